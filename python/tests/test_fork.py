"""A forked child has none of the threads that serve its parent's connections."""

import multiprocessing
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pyarrow as pa
import pytest

import datafusion_ctr


class Objects(SimpleHTTPRequestHandler):
    """Serves files as S3 serves objects, and keeps its connections open."""

    protocol_version = "HTTP/1.1"

    def send_head(self):
        with open(self.translate_path(self.path), "rb") as file:
            contents = file.read()
        first = 0
        last = len(contents) - 1
        if wanted := self.headers["Range"]:
            first, last = map(int, wanted.removeprefix("bytes=").split("-"))
        self.send_response(206 if wanted else 200)
        self.send_header("Content-Range", f"bytes {first}-{last}/{len(contents)}")
        self.send_header("Content-Length", str(last + 1 - first))
        self.send_header("Last-Modified", self.date_time_string(0))
        self.send_header("ETag", '"1"')
        self.end_headers()
        return pa.BufferReader(contents[first : last + 1])


@pytest.fixture
def url(tmp_path, monkeypatch):
    trips = pa.table({"origin": ["A", "A", "B"], "destination": ["B", "C", "C"]})
    datafusion_ctr.build(trips, tmp_path / "forked" / "x.ctr")
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Objects, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    # A child that waited on a dead connection would otherwise get there in the end, by a retry.
    monkeypatch.setenv("AWS_TIMEOUT", "1h")
    monkeypatch.setenv("DFCTR_CACHE_DIR", str(tmp_path / "cache"))
    yield "s3://forked/x.ctr"
    server.shutdown()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_reads_s3_through_its_parents_index_and_its_own(url):
    inherited = datafusion_ctr.open(url)

    def ask():
        assert inherited.starts("A").to_pylist() == [2]
        assert datafusion_ctr.open(url).ends("C").to_pylist() == [2]

    child = multiprocessing.get_context("fork").Process(target=ask, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    ask()
