"""Times a build and some queries in one process, and on a loopback cluster of two executors."""

import argparse
import os
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from through_nodes import median_milliseconds

BUILD_ROUNDS = 3
EXECUTORS = 2
START_SECONDS = 30
QUESTIONS = {
    "visits to a node": "SELECT count(*) FROM visits WHERE node = 74",
    "the ten busiest nodes": (
        "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"
    ),
    "trips through two nodes, in order": (
        "SELECT count(*) FROM trips WHERE path_passes(path, [74, 80])"
    ),
    "every trip's path and times": "SELECT sum(path[2]), max(times[2]) FROM trips",
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_for(port: int) -> None:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise SystemExit(f"no server has started on port {port}")


@contextmanager
def cluster(dfctr: str, folder: Path) -> Iterator[str]:
    """The URL of a scheduler whose executors have one core each, and work in `folder`."""
    with ExitStack() as servers:

        def start(role: str, *flags: str) -> int:
            port = free_port()
            command = [dfctr, "cluster", role, "--port", str(port), *flags]
            environment = os.environ | {"TMPDIR": str(folder)}
            server = subprocess.Popen(command, env=environment)
            servers.enter_context(server)
            servers.callback(server.kill)
            wait_for(port)
            return port

        url = f"df://127.0.0.1:{start('scheduler')}"
        for _ in range(EXECUTORS):
            start("executor", "--scheduler", url, "--task-port", str(free_port()), "--cores", "1")
        yield url


def build_seconds(dfctr: str, lake: Path, index: Path, flags: list[str]) -> float:
    seconds = []
    for _ in range(BUILD_ROUNDS):
        shutil.rmtree(index, ignore_errors=True)
        started = time.perf_counter()
        subprocess.check_output([dfctr, "build", lake, "-o", index, *flags])
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def ask(dfctr: str, index: Path, flags: list[str], sql: str) -> tuple[str, float]:
    """The answer, and the milliseconds that it takes in a session which has started."""
    command = [dfctr, "sql", str(index), "--format", "json", *flags]
    answer = subprocess.check_output([*command, "-c", sql], text=True)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as shell:
        return answer, median_milliseconds(shell, sql)


def print_table(dfctr: str, lake: Path, folder: Path, url: str) -> None:
    # Each way builds an index of its own, and is asked of that.
    ways = {folder / "local.ctr": [], folder / "cluster.ctr": ["--cluster", url]}
    print("| | One process | The cluster |")
    print("| --- | ---: | ---: |")
    builds = [f"{build_seconds(dfctr, lake, index, flags):.1f} s" for index, flags in ways.items()]
    print(f"| the build | {' | '.join(builds)} |", flush=True)
    for name, sql in QUESTIONS.items():
        results = [ask(dfctr, index, flags, sql) for index, flags in ways.items()]
        answers = {answer for answer, _ in results}
        if len(answers) > 1:
            raise SystemExit(f"{sql} has different answers: {answers}")
        cells = [f"{milliseconds:,.1f} ms" for _, milliseconds in results]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dfctr", required=True, help="a release build with the feature ballista")
    parser.add_argument("--trips", type=int, default=10_000_000)
    arguments = parser.parse_args()
    dfctr = arguments.dfctr
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lake = folder / "lake"
        trips = str(arguments.trips)
        subprocess.check_output([dfctr, "generate", "metro", "--trips", trips, "-o", lake])
        with cluster(dfctr, folder) as url:
            print_table(dfctr, lake, folder, url)


if __name__ == "__main__":
    main()
