"""The package's `dfctr serve --postgres`, through the driver psycopg."""

import os
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import psycopg
import pytest

DFCTR = Path(sys.executable).with_name("dfctr")
KATHMANDU = ZoneInfo("Asia/Kathmandu")
VISITS = """trip_id,node,ts,ticket
1,7,2025-03-03 07:00:00,"a ""b"", c"
1,8,2025-03-03 07:04:30.25,"a ""b"", c"
2,8,2025-03-04 00:10:00,NULL
"""


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "visits.csv").write_text(VISITS)
    build = [DFCTR, "build", "visits.csv", "-o", "city.ctr", "--timezone", KATHMANDU.key]
    subprocess.run(build, cwd=folder, check=True)
    serve = [DFCTR, "serve", "city.ctr", "--port", "0", "--postgres", "0"]
    environment = {**os.environ, "DFCTR_TOKEN": "secret"}
    with subprocess.Popen(
        serve, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            server.stdout.readline()
            url = server.stdout.readline().strip()
            with psycopg.connect(url, password="secret") as connection:
                yield connection
        finally:
            server.terminate()


def test_the_tables_are_listed(connection):
    tables = "SELECT table_name FROM information_schema.tables WHERE table_schema = %s ORDER BY 1"
    assert connection.execute(tables, ["public"]).fetchall() == [("trips",), ("visits",)]


@pytest.mark.parametrize("binary", [False, True])
def test_times_and_lists_arrive(connection, binary):
    sql = "SELECT path, times, start_time - end_time, [ticket] FROM trips WHERE trip_id = %s"
    start = datetime(2025, 3, 3, 7, tzinfo=KATHMANDU)
    took = timedelta(minutes=4, seconds=30.25)
    expected = ([7, 8], [start, start + took], -took, ['a "b", c'])
    assert connection.execute(sql, [1], binary=binary).fetchone() == expected


@pytest.mark.parametrize("placeholder", ["%t", "%b"])
@pytest.mark.parametrize(
    ("test", "value", "trip"),
    [
        ("origin = ?", 8, 2),
        ("n_visits > ?", Decimal("1.5"), 1),
        ("ticket = ANY(?)", ['a "b", c', "d"], 1),
        ("path_follows(path, ?)", [7, 8], 1),
        ("start_time >= ?", date(2025, 3, 4), 2),
        ("start_time = ?", datetime(2025, 3, 3, 7), 1),
        ("start_time = ?", datetime(2025, 3, 3, 1, 15, tzinfo=timezone.utc), 1),
        ("end_time - start_time = ?", timedelta(minutes=4, seconds=30.25), 1),
    ],
)
def test_parameters_keep_their_meaning(connection, placeholder, test, value, trip):
    sql = f"SELECT trip_id FROM trips WHERE {test.replace('?', placeholder)}"
    assert connection.execute(sql, [value]).fetchall() == [(trip,)]


def test_text_takes_the_type_of_its_place(connection):
    sql = (
        "SELECT trip_id FROM trips WHERE origin = %s AND start_time = %s AND path_passes(path, %s)"
    )
    assert connection.execute(sql, ["7", "2025-03-03 07:00", "{7,8}"]).fetchall() == [(1,)]


def test_a_refusal_leaves_the_connection_usable(connection):
    count = "SELECT count(*) FROM trips"
    connection.execute(count, prepare=True)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        connection.execute("DELETE FROM trips")
    connection.rollback()
    assert connection.execute(count).fetchone() == (2,)
