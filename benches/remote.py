"""Asks an index behind a slow loopback S3, from an empty cache, and counts what that moves."""

import argparse
import os
import re
import statistics
import subprocess
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from through_nodes import build_index

ROUNDS = 3
REQUEST_SECONDS = 0.03
A_DAY = "ts >= '2025-03-04' AND ts < '2025-03-05'"
QUESTIONS = {
    "visits to a node, in a day": f"SELECT count(*) FROM visits WHERE node = 74 AND {A_DAY}",
    "visits to a node": "SELECT count(*) FROM visits WHERE node = 74",
    "`count(*)`": "SELECT count(*) FROM visits",
    "the ten busiest nodes, in a day": (
        f"SELECT node, count(*) FROM visits WHERE {A_DAY} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"
    ),
    "mean trip time from a node": "SELECT avg(end_time - start_time) FROM trips WHERE origin = 74",
    "every trip's path and times": "SELECT sum(path[2]), max(times[2]) FROM trips",
}
COMMANDS = {"`info`": "info", "a refresh with nothing new": "refresh"}


class Bucket(ThreadingHTTPServer):
    """Serves the files of a folder as the objects of the bucket `lake`, and notes each reply."""

    request_queue_size = 256

    def __init__(self, folder: Path) -> None:
        super().__init__(("127.0.0.1", 0), ObjectHandler)
        self.folder = folder
        self.reply_sizes: list[int] = []


class ObjectHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Bucket

    def send_head(self) -> tuple[Path, range]:
        time.sleep(REQUEST_SECONDS)
        file = self.server.folder / self.path.removeprefix("/lake/")
        size = file.stat().st_size
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        span = range(int(wanted[1]), min(int(wanted[2]) + 1, size)) if wanted else range(size)
        self.send_response(206 if wanted else 200)
        if wanted:
            self.send_header("Content-Range", f"bytes {span.start}-{span.stop - 1}/{size}")
        self.send_header("Content-Length", str(len(span)))
        self.send_header("Last-Modified", self.date_time_string(file.stat().st_mtime))
        self.send_header("ETag", f'"{file.stat().st_mtime_ns}"')
        self.end_headers()
        return file, span

    def do_HEAD(self) -> None:
        self.server.reply_sizes.append(0)
        self.send_head()

    def do_GET(self) -> None:
        file, span = self.send_head()
        self.server.reply_sizes.append(len(span))
        with file.open("rb") as contents:
            self.connection.sendfile(contents, span.start, len(span))

    def log_message(self, *_: object) -> None:
        pass


def timed(command: list[str], environment: dict[str, str]) -> tuple[float, str]:
    started = time.perf_counter()
    output = subprocess.check_output(command, env=environment, text=True)
    return time.perf_counter() - started, output


def measure(command: list[str], index: Path, bucket: Bucket) -> list[str]:
    """The table's cells for a `command`, whose last argument is to be the index."""
    url = f"s3://lake/{index.name}"
    _, expected = timed([*command, str(index)], dict(os.environ))
    cold_seconds = []
    warm_seconds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            environment = {
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{bucket.server_port}",
                "AWS_ACCESS_KEY_ID": "bench",
                "AWS_SECRET_ACCESS_KEY": "bench",
                "DFCTR_CACHE_DIR": cache,
            }
            bucket.reply_sizes.clear()
            seconds, answer = timed([*command, url], environment)
            if answer.replace(url, str(index)) != expected:
                raise SystemExit(f"{command} gives {answer}, and locally {expected}")
            reply_sizes = list(bucket.reply_sizes)
            cold_seconds.append(seconds)
            warm_seconds.append(timed([*command, url], environment)[0])
    index_bytes = sum(file.stat().st_size for file in index.iterdir())
    return [
        f"{100 * sum(reply_sizes) / index_bytes:.2f}%",
        f"{len(reply_sizes):,}",
        f"{statistics.median(cold_seconds):.2f}",
        f"{statistics.median(warm_seconds):.2f}",
    ]


def print_table(dfctr: str, index: Path) -> None:
    bucket = Bucket(index.parent)
    threading.Thread(target=bucket.serve_forever, daemon=True).start()
    commands = {name: [dfctr, "sql", "-c", sql] for name, sql in QUESTIONS.items()}
    commands |= {name: [dfctr, command] for name, command in COMMANDS.items()}
    print("| | Of the index | Requests | Cold, s | Warm, s |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, command in commands.items():
        print(f"| {name} | {' | '.join(measure(command, index, bucket))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dfctr", required=True, help="a release build of the program")
    parser.add_argument("--trips", type=int, default=10_000_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(arguments.dfctr, build_index(arguments.dfctr, arguments.trips, Path(folder)))


if __name__ == "__main__":
    main()
