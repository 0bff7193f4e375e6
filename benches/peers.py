"""Times the same SQL on an index, on DataFusion over Parquet, and on sorted DuckDB tables.

    pip install '.[dev]'
    python benches/peers.py metro --dfctr target/release/dfctr --work target/peers

Each time is the median from SQL text to Python rows, and all engines must agree.
"""

import argparse
import json
import random
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import Any

import datafusion
import duckdb

Rows = list[tuple[Any, ...]]
# Runs one SQL statement.
Engine = Callable[[str], Rows]

# Each question is asked once a round, with other values each time.
WARM_UP_ROUNDS = 1
TIMED_ROUNDS = 7
TRIPS_IN_PAPER = {"metro": 10_000_000, "streets": 1_617_774}
# The tables, and how DuckDB's copies are sorted.
SORT_ORDERS = {"trips": "origin, destination, start_time", "visits": "node, ts"}
DUCKDB = "DuckDB, sorted"

VISITED_IN_WEEK = "ts >= '{week_start}' AND ts < '{week_end}'"
STARTED_IN_WEEK = "start_time >= '{week_start}' AND start_time < '{week_end}'"
TOP_FLOWS = "GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 20"

# `draw_values` fills in the fields in braces.
QUESTIONS = {
    "starts at a node": "SELECT count(*) FROM trips WHERE origin = {origin}",
    "users of a node": "SELECT count(DISTINCT trip_id) FROM visits WHERE node = {node}",
    "users in a week": (
        "SELECT count(DISTINCT trip_id) FROM visits WHERE node = {node} AND " + VISITED_IN_WEEK
    ),
    "busiest nodes": "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    "hour profile": (
        "SELECT date_part('hour', ts), count(*) FROM visits WHERE node = {node} GROUP BY 1"
    ),
    "a week's top flows": (
        f"SELECT origin, destination, count(*) FROM trips WHERE {STARTED_IN_WEEK} {TOP_FLOWS}"
    ),
    "select link": (
        "SELECT origin, destination, count(*) FROM visits"
        " WHERE node = {node} AND next_node = {next_node}"
        f" AND {VISITED_IN_WEEK} {TOP_FLOWS}"
    ),
    "through two nodes": (
        "SELECT count(*) FROM trips"
        " WHERE array_has(path, {node}) AND array_has(path, {destination})"
    ),
    "one trip": "SELECT seq, node FROM visits WHERE trip_id = {trip_id}",
    "longest trip": "SELECT max(end_time - start_time) IS NULL, max(n_visits) FROM trips",
    "full scan": "SELECT count(*) FROM visits WHERE seq % 3 = 0 AND next_ts > ts",
}


@dataclass(frozen=True)
class Dataset:
    """One generated city, and where each engine's copy of it is kept."""

    city: str
    trips: int
    folder: Path

    @property
    def lake(self) -> Path:
        return self.folder / f"{self.city}-{self.trips}"

    @property
    def index(self) -> Path:
        return self.folder / f"{self.city}.ctr"

    @property
    def duckdb_file(self) -> Path:
        return self.folder / f"{self.city}.duckdb"

    def parquet_file(self, table: str) -> Path:
        return self.folder / f"{self.city}-{table}.parquet"


def prepare(dfctr: str, data: Dataset) -> None:
    """Builds the index anew. Makes the lake and the other engines' tables if they are not there."""

    def run_dfctr(*arguments: str | Path) -> None:
        subprocess.run([dfctr, *arguments], check=True)

    if not data.lake.exists():
        run_dfctr("generate", data.city, "--trips", str(data.trips), "-o", data.lake)
    run_dfctr("build", data.lake, "-o", data.index, "--force")
    with duckdb.connect(data.duckdb_file) as database:
        for table, sort_order in SORT_ORDERS.items():
            file = data.parquet_file(table)
            if file.exists():
                continue
            # The Parquet files are in order of departure, as a lake holds them.
            escaped_file = str(file).replace("'", "''")
            export = f"COPY (SELECT * FROM {table} ORDER BY trip_id) TO '{escaped_file}'"
            run_dfctr("sql", data.index, "--memory-limit=8G", "-c", export)
            database.execute(
                f"CREATE OR REPLACE TABLE {table} AS FROM read_parquet(?) ORDER BY {sort_order}",
                [str(file)],
            )


def ctr_engine(dfctr: str, data: Dataset) -> Engine:
    """Starts one `dfctr sql`, which answers each statement with a line of JSON."""
    command = [dfctr, "sql", str(data.index), "--format", "json"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(sql: str) -> Rows:
        assert child.stdout
        print(sql + ";", file=child.stdin, flush=True)
        return [tuple(row.values()) for row in json.loads(child.stdout.readline())]

    return run


def datafusion_engine(data: Dataset) -> Engine:
    context = datafusion.SessionContext()
    for table in SORT_ORDERS:
        context.register_parquet(table, data.parquet_file(table))
    return lambda sql: [tuple(row.values()) for row in context.sql(sql).to_pylist()]


def duckdb_engine(data: Dataset) -> Engine:
    database = duckdb.connect(data.duckdb_file)
    return lambda sql: database.execute(sql).fetchall()


def draw_values(engine: Engine, trips: int, rng: random.Random) -> dict[str, Any]:
    """The values for one round: a random trip, some of its nodes, and the week from its start."""
    # The trip is in the first half, so that its week lies within the data.
    least_id = rng.randrange(trips // 2)
    [(trip_id, path, start_time)] = engine(
        "SELECT trip_id, path, start_time FROM trips"
        f" WHERE trip_id >= {least_id} AND n_visits > 1 ORDER BY 1 LIMIT 1"
    )
    position = rng.randrange(len(path) - 1)
    return {
        "trip_id": trip_id,
        "origin": path[0],
        "destination": path[-1],
        "node": path[position],
        "next_node": path[position + 1],
        "week_start": start_time,
        "week_end": start_time + timedelta(days=7),
    }


def median_milliseconds(engines: dict[str, Engine], statements: list[str]) -> list[float]:
    """Each engine's median time for `statements`. Exits if one answers unlike the first."""
    first_answers: dict[int, Rows] = {}
    medians = []
    for name, engine in engines.items():
        seconds = []
        for round_number, statement in enumerate(statements):
            started = time.perf_counter()
            rows = engine(statement)
            seconds.append(time.perf_counter() - started)

            answer = sorted(rows)
            expected = first_answers.setdefault(round_number, answer)
            if answer != expected:
                raise SystemExit(f"{name} disagrees on: {statement}")
        medians.append(1000 * median(seconds[WARM_UP_ROUNDS:]))
    return medians


def print_table_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Time an index beside DataFusion and DuckDB.")
    parser.add_argument("city", choices=TRIPS_IN_PAPER)
    parser.add_argument("--dfctr", default="dfctr", help="a release build of the program")
    parser.add_argument("--work", type=Path, required=True, help="where the data are kept")
    parser.add_argument("--trips", type=int, help="default: as many as in the paper")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    trips = arguments.trips or TRIPS_IN_PAPER[arguments.city]
    data = Dataset(city=arguments.city, trips=trips, folder=arguments.work)
    prepare(arguments.dfctr, data)
    engines = {
        "ctr": ctr_engine(arguments.dfctr, data),
        "DataFusion on Parquet": datafusion_engine(data),
        DUCKDB: duckdb_engine(data),
    }
    rng = random.Random(1)
    round_count = WARM_UP_ROUNDS + TIMED_ROUNDS
    values_by_round = [draw_values(engines[DUCKDB], trips, rng) for _ in range(round_count)]

    print_table_row(["ms", *engines])
    print_table_row(["---"] + ["---:"] * len(engines))
    for question, template in QUESTIONS.items():
        statements = [template.format(**values) for values in values_by_round]
        medians = median_milliseconds(engines, statements)
        print_table_row([question] + [f"{milliseconds:.2f}" for milliseconds in medians])


if __name__ == "__main__":
    main()
