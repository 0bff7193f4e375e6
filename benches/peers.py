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
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import Any

import datafusion
import duckdb

Rows = list[tuple[Any, ...]]
Engine = Callable[[str], Rows]

ROUNDS = 7
TRIPS = {"metro": 10_000_000, "streets": 1_617_774}
ORDERS = {"trips": "origin, destination, start_time", "visits": "node, ts"}
DURING = "{0} >= '{{start}}' AND {0} < '{{end}}'"
TS, START = DURING.format("ts"), DURING.format("start_time")
RANKED = "GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 20"

QUESTIONS = {
    "starts at a node": "SELECT count(*) FROM trips WHERE origin = {o}",
    "users of a node": "SELECT count(DISTINCT trip_id) FROM visits WHERE node = {x}",
    "users in a week": f"SELECT count(DISTINCT trip_id) FROM visits WHERE node = {{x}} AND {TS}",
    "busiest nodes": "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    "hour profile": "SELECT date_part('hour', ts), count(*) FROM visits"
    " WHERE node = {x} GROUP BY 1",
    "a week's top flows": f"SELECT origin, destination, count(*) FROM trips WHERE {START} {RANKED}",
    "select link": "SELECT origin, destination, count(*) FROM visits"
    f" WHERE node = {{x}} AND next_node = {{y}} AND {TS} {RANKED}",
    "through two nodes": "SELECT count(*) FROM trips"
    " WHERE array_has(path, {x}) AND array_has(path, {d})",
    "one trip": "SELECT seq, node FROM visits WHERE trip_id = {id}",
    "longest trip": "SELECT max(end_time - start_time) IS NULL, max(n_visits) FROM trips",
    "full scan": "SELECT count(*) FROM visits WHERE seq % 3 = 0 AND next_ts > ts",
}


def prepare(dfctr: str, city: str, trips: int, work: Path) -> None:
    """Makes the index, and both of its tables as Parquet and in DuckDB, if they are not there."""
    lake, index = work / f"{city}-{trips}", work / f"{city}.ctr"
    if not lake.exists():
        subprocess.run([dfctr, "generate", city, "--trips", str(trips), "-o", lake], check=True)
    subprocess.run([dfctr, "build", lake, "-o", index, "--force"], check=True)
    with duckdb.connect(work / f"{city}.duckdb") as database:
        for table, order in ORDERS.items():
            file = work / f"{city}-{table}.parquet"
            if not file.exists():
                # In order of departure, as a lake holds them.
                target = str(file).replace("'", "''")
                export = f"COPY (SELECT * FROM {table} ORDER BY trip_id) TO '{target}'"
                subprocess.run([dfctr, "sql", index, "--memory-limit=8G", "-c", export], check=True)
                source = f"read_parquet(?) ORDER BY {order}"
                database.execute(f"CREATE OR REPLACE TABLE {table} AS FROM {source}", [str(file)])


def engines(dfctr: str, city: str, work: Path) -> dict[str, Engine]:
    command = [dfctr, "sql", str(work / f"{city}.ctr"), "--format", "json"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    database, context = duckdb.connect(work / f"{city}.duckdb"), datafusion.SessionContext()
    for table in ORDERS:
        context.register_parquet(table, work / f"{city}-{table}.parquet")

    def ctr(sql: str) -> Rows:
        assert child.stdout
        print(sql + ";", file=child.stdin, flush=True)
        return [tuple(row.values()) for row in json.loads(child.stdout.readline())]

    return {
        "ctr": ctr,
        "DataFusion on Parquet": lambda sql: [
            tuple(row.values()) for row in context.sql(sql).to_pylist()
        ],
        "DuckDB, sorted": lambda sql: database.execute(sql).fetchall(),
    }


def draw(ask: Engine, trips: int, rng: random.Random) -> dict[str, Any]:
    """The nodes and a week around a random trip."""
    sql = "SELECT trip_id, path, start_time FROM trips WHERE trip_id >= {} AND n_visits > 1"
    [(trip, path, start)] = ask(sql.format(rng.randrange(trips // 2)) + " ORDER BY 1 LIMIT 1")
    at, end = rng.randrange(len(path) - 1), start + timedelta(days=7)
    nodes = {"o": path[0], "d": path[-1], "x": path[at], "y": path[at + 1]}
    return {"id": trip, "start": start, "end": end, **nodes}


def main() -> None:
    parser = argparse.ArgumentParser(description="Time an index beside DataFusion and DuckDB.")
    parser.add_argument("city", choices=TRIPS)
    parser.add_argument("--dfctr", default="dfctr", help="a release build of the program")
    parser.add_argument("--work", type=Path, required=True, help="where the data are kept")
    parser.add_argument("--trips", type=int, help="default: as many as in the paper")
    arguments = parser.parse_args()
    city, work, trips = arguments.city, arguments.work, arguments.trips or TRIPS[arguments.city]
    prepare(arguments.dfctr, city, trips, work)
    all_engines, rng = engines(arguments.dfctr, city, work), random.Random(1)
    draws = [draw(all_engines["DuckDB, sorted"], trips, rng) for _ in range(ROUNDS + 1)]

    print("| ms | " + " | ".join(all_engines) + " |\n| --- |" + " ---: |" * len(all_engines))
    for question, template in QUESTIONS.items():
        medians, expected = [], dict[int, Rows]()
        for name, ask in all_engines.items():
            spent = []
            for turn, values in enumerate(draws):
                started = time.perf_counter()
                rows = ask(template.format(**values))
                spent.append(time.perf_counter() - started)
                if sorted(rows) != expected.setdefault(turn, sorted(rows)):
                    raise SystemExit(f"{name} disagrees on: {template.format(**values)}")
            medians.append(f"{1000 * median(spent[1:]):.2f}")
        print(f"| {question} | " + " | ".join(medians) + " |", flush=True)


if __name__ == "__main__":
    main()
