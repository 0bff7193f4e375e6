"""Times the same questions on an index, on Parquet, and on sorted DuckDB and ClickHouse tables.

    pip install chdb datafusion duckdb
    python benches/peers.py metro --dfctr target/release/dfctr --work target/peers

A time runs from SQL text to Python rows, and all engines must agree. It prints Markdown tables of
the builds, of each question's time, and of each kind's speed-up.
"""

import argparse
import random
import re
import time
from collections import Counter
from collections.abc import Hashable, Iterable
from datetime import date, datetime
from pathlib import Path
from statistics import geometric_mean

from peer_suite.builds import build_index, seconds_to_sort
from peer_suite.data import Dataset, prepare
from peer_suite.engines import (
    Engine,
    clickhouse_engine,
    ctr_engine,
    duckdb_engine,
    parquet_engine,
)
from peer_suite.questions import KINDS, WINDOWS, Draw, Kind, draw

TRIPS_IN_PAPER = {"metro": 10_000_000, "streets": 1_617_774}
STARTS_WITH_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Engines differ in the last digits of a mean.
COMPARED_DIGITS = 9

# The milliseconds of one question, by the engine's name.
Times = dict[str, float]


def comparable(value: object) -> Hashable:
    """`value` in a form that is the same from every engine."""
    if isinstance(value, list | tuple):
        return tuple(map(comparable, value))
    if isinstance(value, date) or (isinstance(value, str) and STARTS_WITH_DATE.match(value)):
        return datetime.fromisoformat(str(value))
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.{COMPARED_DIGITS}g}"
    return value


def time_question(engines: list[Engine], kind: Kind, name: str, draws: list[Draw]) -> Times:
    """Each engine's geometric mean over `draws`, of which the first only warms it up."""
    first_answers: dict[int, Counter[Hashable]] = {}
    times = {}
    for engine in engines:
        seconds = []
        for number, values in enumerate(draws):
            statement = kind(engine.dialect, values)[name]
            started = time.perf_counter()
            rows = engine.run(statement)
            seconds.append(time.perf_counter() - started)

            answer = Counter(map(comparable, rows))
            if answer != first_answers.setdefault(number, answer):
                raise SystemExit(f"{engine.name} disagrees with {engines[0].name} on: {statement}")
        times[engine.name] = 1000 * geometric_mean(seconds[1:])
    return times


def print_row(cells: Iterable[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_table_head(headings: list[str]) -> None:
    print()
    print_row(headings)
    print_row(["---"] + ["---:"] * (len(headings) - 1))


def report_builds(dfctr: str, data: Dataset) -> None:
    """Builds `plain.ctr`, `small.ctr` and `wide.ctr`."""
    sort_seconds = {lake: seconds_to_sort(lake) for lake in (data.plain_lake, data.wide_lake)}
    print_table_head(["Build", "Bits a visit", "Share of Parquet", "s", "DuckDB's sort", "GiB"])
    for name, lake, preset in [
        ("plain", data.plain_lake, "fast"),
        ("small", data.plain_lake, "small"),
        ("wide", data.wide_lake, "fast"),
    ]:
        build = build_index(dfctr, lake, data.path(f"{name}.ctr"), preset)
        size = [f"{build.bits_per_visit:.1f}", f"{build.share_of_lake:.2f}"]
        cost = [f"{build.seconds:.1f}", f"{sort_seconds[lake]:.1f}", f"{build.peak_gib:.2f}"]
        print_row([name, *size, *cost])


def report_speed_ups(times_by_kind: dict[str, list[Times]]) -> None:
    print_table_head(["Speed-up", "over Parquet", "least", "over the faster peer", "least"])
    for kind, questions in times_by_kind.items():
        over_parquet = [times["Parquet"] / times["ctr"] for times in questions]
        over_peer = [
            min(times["DuckDB"], times["ClickHouse"]) / times["ctr"] for times in questions
        ]
        cells = [kind]
        for ratios in (over_parquet, over_peer):
            cells += [f"{geometric_mean(ratios):.1f}", f"{min(ratios):.2f}"]
        print_row(cells)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Time an index beside three other engines.")
    parser.add_argument("city", choices=TRIPS_IN_PAPER)
    parser.add_argument("--dfctr", default="dfctr", help="a release build of the program")
    parser.add_argument("--work", type=Path, required=True, help="where the data are kept")
    parser.add_argument("--trips", type=int, help="default: as many as in the paper")
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS, help="kinds to ask")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    trips = arguments.trips or TRIPS_IN_PAPER[arguments.city]
    data = Dataset(city=arguments.city, trips=trips, work=arguments.work.resolve())
    prepare(arguments.dfctr, data)
    report_builds(arguments.dfctr, data)

    wide = ctr_engine(arguments.dfctr, data, data.path("wide.ctr"))
    small = ctr_engine(arguments.dfctr, data, data.path("small.ctr"))
    duckdb = duckdb_engine(data)
    engines = [wide, parquet_engine(data), duckdb, clickhouse_engine(data)]
    rng = random.Random(1)
    # The widest window comes first too, so that the warm-up reaches all the data.
    draws = [draw(duckdb, trips, window, rng) for window in [WINDOWS[-1], *WINDOWS]]

    print_table_head(["ms", *(engine.name for engine in engines)])
    times_by_kind: dict[str, list[Times]] = {}
    for kind_name in arguments.only:
        kind = KINDS[kind_name]
        for name in kind(wide.dialect, draws[0]):
            times = time_question(engines, kind, name, draws)
            print_row([name, *(f"{milliseconds:.2f}" for milliseconds in times.values())])
            times_by_kind.setdefault(kind_name, []).append(times)
            if kind_name == "paper":
                # Its times replace the wide index's, which has the same name, after the same check.
                on_small = times | time_question([wide, small], kind, name, draws)
                times_by_kind.setdefault("paper, small", []).append(on_small)
    report_speed_ups(times_by_kind)


if __name__ == "__main__":
    main()
