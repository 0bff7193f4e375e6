"""Times a matrix of districts, which goes through the nodes table, beside that of the nodes."""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ROUNDS = 9
A_DAY = "start_time >= '2025-03-04' AND start_time < '2025-03-05'"
# Each has its measure, and the trips that it takes.
QUESTIONS = {
    "trips": ("count(*)", "true"),
    "trips, in a day": ("count(*)", A_DAY),
    "trips, in morning peaks": ("count(*)", "hour(start_time) BETWEEN 7 AND 9"),
    "their visits, summed": ("sum(n_visits)", "true"),
    "mean travel time": ("avg(epoch(end_time - start_time))", "true"),
}
DISTRICTS = (
    "o.district AS one, d.district AS other"
    " FROM trips JOIN {0} o ON origin = o.node JOIN {0} d ON destination = d.node"
)
MATRICES = {
    "Of nodes": "origin, destination FROM trips",
    "Of districts, by `nodes`": DISTRICTS.format("nodes"),
    "…by a copy in memory": DISTRICTS.format("copied"),
}


def build_index(dfctr: str, trips: int, folder: Path) -> Path:
    lake = folder / "lake"
    index = folder / "metro.ctr"
    generate = [dfctr, "generate", "metro", "--trips", str(trips), "-o", str(lake)]
    build = [dfctr, "build", str(lake), "-o", str(index), "--nodes", str(lake / "_nodes.geojson")]
    for command in (generate, build):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return index


def median_milliseconds(shell: subprocess.Popen[str], sql: str) -> float:
    assert shell.stdin and shell.stdout
    seconds = []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        print(sql + ";", file=shell.stdin, flush=True)
        if not shell.stdout.readline():
            raise SystemExit(f"dfctr failed on: {sql}")
        seconds.append(time.perf_counter() - started)
    return 1000 * statistics.median(seconds)


def print_table(shell: subprocess.Popen[str]) -> None:
    print(f"| Matrix, ms | {' | '.join(MATRICES)} |")
    print("| --- |" + " ---: |" * len(MATRICES))
    for name, (measure, condition) in QUESTIONS.items():
        cells = []
        for matrix in MATRICES.values():
            rows = f"SELECT {measure} AS cell, {matrix} WHERE {condition} GROUP BY 2, 3"
            # The matrix of nodes is far larger, and printing it is not what is compared.
            cells.append(median_milliseconds(shell, f"SELECT max(cell) FROM ({rows})"))
        print(f"| {name} | {' | '.join(f'{cell:.1f}' for cell in cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dfctr", required=True, help="a release build of the program")
    parser.add_argument("--trips", type=int, default=10_000_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        index = build_index(arguments.dfctr, arguments.trips, folder)
        init = folder / "init.sql"
        init.write_text("CREATE TABLE copied AS SELECT * FROM nodes")
        command = [arguments.dfctr, "sql", str(index), "--format", "json", "--init", str(init)]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as shell:
            print_table(shell)


if __name__ == "__main__":
    main()
