"""Makes a city's trips, and the tables that the peers are given."""

import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb

# The tables, and how the peers' native copies are sorted.
SORT_ORDERS = {"trips": "origin, destination, start_time", "visits": "node, ts"}

# What the wide lake adds. Weights are quarters, so that their sums do not depend on the order.
TRIP_COLUMNS = {
    "ticket": "['single', 'single', 'pass', 'pass', 'pass', 'youth', 'pensioner', 'tourist']"
    "[CAST(hash('ticket', trip_id) % 8 AS INT) + 1]",
    "purpose": "['commute', 'commute', 'study', 'errand', 'visit', NULL]"
    "[CAST(hash('purpose', trip_id) % 6 AS INT) + 1]",
    "weight": "(4 + hash('weight', trip_id) % 400) / 4",
    "fare": "CAST(120 + 5 * (hash('fare', trip_id) % 60) AS BIGINT)",
    "card": "CAST(hash('card', trip_id) % 400000 AS BIGINT)",
}
VISIT_COLUMNS = {
    "line": "'line ' || (hash('line', node) + hash('branch', trip_id) % 2) % 20",
    "dwell": "CAST(hash('dwell', trip_id, seq) % 60 AS BIGINT)",
}
ZONES = "SELECT DISTINCT node AS stop, 'zone ' || hash('zone', node) % 15 AS zone FROM {files}"

WIDE_LAKE = "SELECT *, {added} FROM {files}"
# The peers need no window or join: all is worked out, and each visit has its trip's columns.
PEER_TABLES = {
    "trips": """
        SELECT trip_id, arg_min(node, seq) AS origin, arg_max(node, seq) AS destination,
               arg_min(ts, seq) AS start_time, arg_max(ts, seq) AS end_time,
               count(*) AS n_visits, list(node ORDER BY seq) AS path, {trip_columns}
        FROM {files} GROUP BY ALL ORDER BY trip_id""",
    "visits": """
        SELECT *, lead(node) OVER trip AS next_node, lead(ts) OVER trip AS next_ts,
               first(node) OVER trip AS origin, last(node) OVER trip AS destination
        FROM {files}
        WINDOW trip AS (PARTITION BY trip_id ORDER BY seq
                        ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
        ORDER BY trip_id, seq""",
}


@dataclass(frozen=True)
class Dataset:
    """One generated city, and where each copy of it is kept."""

    city: str
    trips: int
    work: Path

    def path(self, name: str) -> Path:
        return self.work / f"{self.city}-{self.trips}" / name

    @property
    def plain_lake(self) -> Path:
        return self.path("plain")

    @property
    def wide_lake(self) -> Path:
        return self.path("wide")


def quoted(text: str | Path) -> str:
    """An SQL literal."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))


def all_parquet_in(folder: Path) -> str:
    """An SQL literal of the pattern for the folder's files."""
    return quoted(folder / "*.parquet")


def make_once(folder: Path, fill: Callable[[Path], object]) -> None:
    """Has `fill` make `folder`, unless it is there. It gets its name only when it is complete."""
    if folder.exists():
        return
    partial = folder.with_name(folder.name + ".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    fill(partial)
    partial.rename(folder)


def write_parquet(query: str, file: Path) -> None:
    with duckdb.connect() as database:
        database.execute(f"COPY ({query}) TO {quoted(file)} (FORMAT parquet, COMPRESSION zstd)")


def convert_files(source: Path, target: Path, query: str) -> None:
    """Makes `target` of what `query` gives for each file of `source`, which holds whole trips."""
    added = [f"{value} AS {name}" for name, value in (TRIP_COLUMNS | VISIT_COLUMNS).items()]
    fields = {"added": ", ".join(added), "trip_columns": ", ".join(TRIP_COLUMNS)}

    def fill(folder: Path) -> None:
        for file in parquet_files(source):
            write_parquet(query.format(files=quoted(file), **fields), folder / file.name)

    make_once(target, fill)


def prepare(dfctr: str, data: Dataset) -> None:
    """Makes whatever is missing of the two lakes, and of the peers' tables as Parquet."""
    generate = [dfctr, "generate", data.city, "--trips", str(data.trips), "-o"]
    make_once(
        data.path("generated"), lambda folder: subprocess.run([*generate, folder], check=True)
    )
    # DuckDB writes both lakes, since it makes smaller files than `dfctr generate`.
    convert_files(data.path("generated"), data.plain_lake, "FROM {files}")
    convert_files(data.plain_lake, data.wide_lake, WIDE_LAKE)
    for table, query in PEER_TABLES.items():
        convert_files(data.wide_lake, data.path(table), query)
    zones = ZONES.format(files=all_parquet_in(data.plain_lake))
    make_once(data.path("zones"), lambda folder: write_parquet(zones, folder / "zones.parquet"))
