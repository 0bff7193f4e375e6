"""The pieces of SQL that the engines spell differently. Each has its quickest that we know."""

# No trip is longer.
MOST_VISITS = 1_000_000


def listed(nodes: list[int]) -> str:
    return ", ".join(map(str, nodes))


class Dialect:
    """Plain DataFusion's, from which the others differ."""

    # The visits, each with its trip's columns.
    visits_of_trips = "visits"

    def hour(self, time: str) -> str:
        return f"date_part('hour', {time})"

    def weekday(self, time: str) -> str:
        """Monday to Friday are 1 to 5."""
        return f"date_part('dow', {time})"

    def seconds(self, start: str, end: str) -> str:
        return f"(to_unixtime({end}) - to_unixtime({start}))"

    def has(self, node: int) -> str:
        return f"array_has(path, {node})"

    def follows(self, nodes: list[int]) -> str:
        """A trip passes `nodes` in a row."""
        wanted = ",".join(["", *map(str, nodes), ""])
        found = f"strpos(',' || array_to_string(path, ',') || ',', '{wanted}') > 0"
        return f"CASE WHEN {self.has(nodes[0])} THEN {found} END"

    def passes(self, first: int, later: int) -> str:
        """A trip passes one node, and at some time after it the other."""
        after_first = f"CAST(array_position(path, {first}) AS BIGINT) + 1"
        found = f"array_has(array_slice(path, {after_first}, {MOST_VISITS}), {later})"
        return f"CASE WHEN {self.has(first)} THEN {found} END"


class CtrDialect(Dialect):
    visits_of_trips = "visits JOIN trips USING (trip_id)"

    def follows(self, nodes: list[int]) -> str:
        return f"path_follows(path, [{listed(nodes)}])"

    def passes(self, first: int, later: int) -> str:
        return f"path_passes(path, [{first}, {later}])"


class DuckDbDialect(Dialect):
    def seconds(self, start: str, end: str) -> str:
        return f"date_diff('second', {start}, {end})"


class ClickHouseDialect(Dialect):
    def hour(self, time: str) -> str:
        return f"toHour({time})"

    def weekday(self, time: str) -> str:
        return f"toDayOfWeek({time})"

    def seconds(self, start: str, end: str) -> str:
        return f"dateDiff('second', {start}, {end})"

    def has(self, node: int) -> str:
        return f"has(path, {node})"

    def follows(self, nodes: list[int]) -> str:
        return f"hasSubstr(path, [{listed(nodes)}])"

    def passes(self, first: int, later: int) -> str:
        return f"{self.has(first)} AND has(arraySlice(path, indexOf(path, {first}) + 1), {later})"
