"""Times the builds of indexes, and DuckDB's sort of the same lakes."""

import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from .data import all_parquet_in, parquet_files

# How often a build's peak memory is read. It cannot be read once the build has ended.
POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Build:
    seconds: float
    # 0 where there is no Linux `/proc` to read it from.
    peak_gib: float
    bits_per_visit: float
    share_of_lake: float


def peak_kib_of(process_id: int) -> int:
    """The most resident memory that a running process has had so far, or 0 if it is unknown."""
    with suppress(OSError):
        for line in Path(f"/proc/{process_id}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1])
    return 0


def build_index(dfctr: str, lake: Path, index: Path, preset: str) -> Build:
    command = [dfctr, "build", str(lake), "-o", str(index), "--force", "--preset", preset]
    peak_kib = 0
    started = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    while child.poll() is None:
        peak_kib = max(peak_kib, peak_kib_of(child.pid))
        time.sleep(POLL_SECONDS)
    seconds = time.perf_counter() - started
    if child.returncode != 0:
        raise SystemExit(f"dfctr could not build {index}")

    [(visits,)] = duckdb.execute(f"SELECT count(*) FROM {all_parquet_in(lake)}").fetchall()
    index_bytes = sum(file.stat().st_size for file in index.iterdir())
    lake_bytes = sum(file.stat().st_size for file in parquet_files(lake))
    return Build(seconds, peak_kib / 2**20, 8 * index_bytes / visits, index_bytes / lake_bytes)


def seconds_to_sort(lake: Path) -> float:
    """How long DuckDB takes to make a table of the lake in memory, sorted by node and time."""
    with duckdb.connect() as database:
        started = time.perf_counter()
        database.execute(f"CREATE TABLE visits AS FROM {all_parquet_in(lake)} ORDER BY node, ts")
        return time.perf_counter() - started
