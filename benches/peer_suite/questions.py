"""The questions, by kind, and the random values that they are asked with."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from .dialects import Dialect, listed
from .engines import Engine

# A question is timed once with each of these windows.
WINDOWS = [
    timedelta(minutes=5),
    timedelta(hours=1),
    timedelta(hours=6),
    timedelta(days=1),
    timedelta(days=7),
    timedelta(days=30),
    timedelta(days=365),
]
CORRIDOR_NODES = 4
# A zone is the ends of this many trips.
ZONE_TRIPS = 8

COUNT_TRIPS = "SELECT count(*) FROM trips WHERE"
COUNT_VISITS = "SELECT count(*) FROM visits WHERE"
COUNT_USERS = "SELECT count(DISTINCT trip_id) FROM visits WHERE"
TOP_NODES = "GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"
TOP_PAIRS = "GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 20"


@dataclass(frozen=True)
class Draw:
    """A trip, a corridor along it, and a window around its start."""

    trip_id: int
    card: int
    origin: int
    destination: int
    corridor: list[int]
    # A node that the trip passes after the corridor's first.
    later_node: int
    origin_zone: list[int]
    destination_zone: list[int]
    start_time: datetime
    window: timedelta

    @property
    def node(self) -> int:
        return self.corridor[0]

    @property
    def since(self) -> str:
        return f"'{self.start_time - self.window / 2}'"

    @property
    def until(self) -> str:
        return f"'{self.start_time + self.window / 2}'"

    @property
    def pair(self) -> str:
        return f"origin = {self.origin} AND destination = {self.destination}"

    @property
    def link(self) -> str:
        return f"node = {self.node} AND next_node = {self.corridor[1]}"

    @property
    def visited(self) -> str:
        return self.in_window("ts")

    @property
    def started(self) -> str:
        return self.in_window("start_time")

    def in_window(self, time: str) -> str:
        return f"{time} >= {self.since} AND {time} < {self.until}"


def draw(engine: Engine, trips: int, window: timedelta, rng: random.Random) -> Draw:
    """Draws from the first trips that are long enough, after a random one."""
    rows = engine.run(
        "SELECT trip_id, card, path, start_time FROM trips"
        f" WHERE trip_id > {rng.randrange(trips * 9 // 10)} AND n_visits >= {CORRIDOR_NODES}"
        f" ORDER BY trip_id LIMIT {ZONE_TRIPS}"
    )
    trip_id, card, path, start_time = rows[0]
    paths = [path for _, _, path, _ in rows]
    position = rng.randrange(len(path) - CORRIDOR_NODES + 1)
    return Draw(
        trip_id=trip_id,
        card=card,
        origin=path[0],
        destination=path[-1],
        corridor=path[position : position + CORRIDOR_NODES],
        later_node=rng.choice(path[position + 1 :]),
        origin_zone=[path[0] for path in paths],
        destination_zone=[path[-1] for path in paths],
        start_time=start_time,
        window=window,
    )


def paper(_: Dialect, at: Draw) -> dict[str, str]:
    ended = at.in_window("end_time")
    within = f"start_time >= {at.since} AND end_time < {at.until}"
    touching = f"start_time < {at.until} AND end_time >= {at.since}"
    return {
        "starts": f"{COUNT_TRIPS} origin = {at.origin}",
        "ends": f"{COUNT_TRIPS} destination = {at.destination}",
        "from-to": f"{COUNT_TRIPS} {at.pair}",
        "visits": f"{COUNT_VISITS} node = {at.node}",
        "uses": f"{COUNT_USERS} node = {at.node}",
        "top used": f"SELECT node, count(*) FROM visits {TOP_NODES}",
        "top started": f"SELECT origin, count(*) FROM trips {TOP_NODES}",
        "starts*": f"{COUNT_TRIPS} origin = {at.origin} AND {at.started}",
        "ends*": f"{COUNT_TRIPS} destination = {at.destination} AND {ended}",
        "from-to, strong*": f"{COUNT_TRIPS} {at.pair} AND {within}",
        "from-to, weak*": f"{COUNT_TRIPS} {at.pair} AND {touching}",
        "visits*": f"{COUNT_VISITS} node = {at.node} AND {at.visited}",
        "uses*": f"{COUNT_USERS} node = {at.node} AND {at.visited}",
        "all starts*": f"{COUNT_TRIPS} {at.started}",
        "all visits*": f"{COUNT_VISITS} {at.visited}",
        "under way*": f"{COUNT_TRIPS} {touching}",
        "top used*": f"SELECT node, count(*) FROM visits WHERE {at.visited} {TOP_NODES}",
        "top started*": f"SELECT origin, count(*) FROM trips WHERE {at.started} {TOP_NODES}",
    }


def counts(sql: Dialect, at: Draw) -> dict[str, str]:
    at_node = f"FROM visits WHERE node = {at.node}"
    zones = (
        f"origin IN ({listed(at.origin_zone)}) AND destination IN ({listed(at.destination_zone)})"
    )
    evening_peak = f"{sql.weekday('ts')} BETWEEN 1 AND 5 AND {sql.hour('ts')} BETWEEN 17 AND 18"
    return {
        "zone to zone*": f"{COUNT_TRIPS} {zones} AND {at.started}",
        "top flows*": "SELECT origin, destination, count(*) FROM trips"
        f" WHERE {at.started} {TOP_PAIRS}",
        "a link's load*": f"{COUNT_VISITS} {at.link} AND {at.visited}",
        "turns at a node*": f"SELECT next_node, count(*) {at_node} AND {at.visited} GROUP BY 1",
        "trips along a corridor": f"{COUNT_TRIPS} {sql.follows(at.corridor)}",
        "trips through a node": f"{COUNT_TRIPS} {sql.has(at.node)}",
        "a node by hour": f"SELECT {sql.hour('ts')}, count(*) {at_node} GROUP BY 1",
        "a node by day": f"SELECT CAST(ts AS DATE), count(*) {at_node} GROUP BY 1",
        "a node in weekday peaks": f"SELECT count(*) {at_node} AND {evening_peak}",
    }


def routes(sql: Dialect, at: Draw) -> dict[str, str]:
    return {
        "from-to, via a node": f"{COUNT_TRIPS} {at.pair} AND {sql.has(at.node)}",
        "through two nodes": f"{COUNT_TRIPS} {sql.has(at.node)} AND {sql.has(at.later_node)}",
        "through two, in order": f"{COUNT_TRIPS} {sql.passes(at.node, at.later_node)}",
        "along a corridor*": f"{COUNT_TRIPS} {sql.follows(at.corridor)} AND {at.started}",
        "select link*": "SELECT origin, destination, count(*) FROM visits"
        f" WHERE {at.link} AND {at.visited} {TOP_PAIRS}",
    }


def rows(_: Dialect, at: Draw) -> dict[str, str]:
    one_hour = f"ts >= '{at.start_time}' AND ts < '{at.start_time + timedelta(hours=1)}'"
    return {
        "a pair's trips*": "SELECT trip_id, start_time, path FROM trips"
        f" WHERE {at.pair} AND {at.started}",
        "a node's visits in an hour": "SELECT trip_id, seq, ts, origin, destination FROM visits"
        f" WHERE node = {at.node} AND {one_hour}",
        "one trip's visits": f"SELECT seq, node, ts FROM visits WHERE trip_id = {at.trip_id}",
        "a full scan": f"{COUNT_VISITS} seq % 3 = 0 AND next_ts > ts",
    }


def classes(sql: Dialect, at: Draw) -> dict[str, str]:
    return {
        "starts with one ticket*": f"{COUNT_TRIPS} origin = {at.origin} AND ticket = 'youth'"
        f" AND {at.started}",
        "purposes by hour*": f"SELECT purpose, {sql.hour('start_time')}, count(*) FROM trips"
        f" WHERE {at.started} GROUP BY 1, 2",
        "a node by ticket*": f"SELECT ticket, count(*) FROM {sql.visits_of_trips}"
        f" WHERE node = {at.node} AND {at.visited} GROUP BY 1",
        "one ticket's top nodes*": f"SELECT node, count(*) FROM {sql.visits_of_trips}"
        f" WHERE ticket = 'tourist' AND {at.visited} {TOP_NODES}",
        "a node by line": f"SELECT line, count(*) FROM visits WHERE node = {at.node} GROUP BY 1",
    }


def sums(sql: Dialect, at: Draw) -> dict[str, str]:
    zoned = "trips JOIN zones o ON o.stop = origin JOIN zones d ON d.stop = destination"
    return {
        "weighted top flows*": "SELECT origin, destination, sum(weight) FROM trips"
        f" WHERE {at.started} {TOP_PAIRS}",
        "weights between zones*": "SELECT o.zone AS one, d.zone AS other, sum(weight)"
        f" FROM {zoned} WHERE {at.started} GROUP BY 1, 2",
        "a link's weight*": f"SELECT coalesce(sum(weight), 0) FROM {sql.visits_of_trips}"
        f" WHERE {at.link} AND {at.visited}",
        "fares by day": "SELECT CAST(start_time AS DATE), sum(fare) FROM trips GROUP BY 1",
        "dwell at a node": f"SELECT avg(dwell) FROM visits WHERE node = {at.node}",
    }


def travel_times(sql: Dialect, at: Draw) -> dict[str, str]:
    trip_time = sql.seconds("start_time", "end_time")
    link_time = sql.seconds("ts", "next_ts")
    return {
        "times from an origin": f"SELECT destination, avg({trip_time}) FROM trips"
        f" WHERE origin = {at.origin} GROUP BY 1",
        "the longest trip": f"SELECT max({trip_time}) FROM trips",
        "a link's time by hour": f"SELECT {sql.hour('ts')}, avg({link_time}) FROM visits"
        f" WHERE {at.link} GROUP BY 1",
        "the slowest links*": f"SELECT node, next_node, max({link_time}) FROM visits"
        f" WHERE next_node IS NOT NULL AND {at.visited} {TOP_PAIRS}",
    }


def following(sql: Dialect, at: Draw) -> dict[str, str]:
    on_link = f"SELECT trip_id FROM visits WHERE {at.link} AND {at.visited}"
    return {
        "a flow bundle*": "SELECT node, next_node, count(*) FROM visits"
        f" WHERE next_node IS NOT NULL AND trip_id IN ({on_link}) {TOP_PAIRS}",
        "a corridor's cards*": "SELECT count(DISTINCT card) FROM trips"
        f" WHERE {sql.follows(at.corridor)} AND {at.started}",
        "one card's trips": f"SELECT start_time, path FROM trips WHERE card = {at.card}",
    }


# Gives the SQL of each question of one kind, by name. A name with a star has a window.
Kind = Callable[[Dialect, Draw], dict[str, str]]

KINDS: dict[str, Kind] = {
    "paper": paper,
    "counts": counts,
    "routes": routes,
    "rows": rows,
    "classes": classes,
    "sums": sums,
    "travel": travel_times,
    "following": following,
}
