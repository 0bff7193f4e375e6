import _thread
import itertools
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from pathlib import Path

import datafusion
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import datafusion_ctr

DFCTR = Path(sys.executable).with_name("dfctr")
NOON = datetime(2025, 3, 3, 12)
PATHS = {1: "ABC", 2: "BC", 3: "ABAB", 4: "C"}


def visits(paths=PATHS):
    """Trip n starts n hours after noon, and takes a minute a hop."""
    return pa.Table.from_pylist(
        [
            {"trip_id": n, "node": node, "ts": NOON + timedelta(hours=n, minutes=at), "fare": n / 2}
            for n, path in paths.items()
            for at, node in enumerate(path)
        ]
    )


@pytest.fixture
def index(tmp_path):
    return datafusion_ctr.build(visits(), tmp_path / "city.ctr")


@pytest.fixture
def context(index):
    context = datafusion.SessionContext()
    index.register(context)
    return context


def one(context, sql):
    [row] = context.sql(sql).to_pylist()
    [value] = row.values()
    return value


@pytest.mark.parametrize(
    "convert", [pa.Table.to_pandas, pl.from_arrow, duckdb.from_arrow, pa.Table.to_reader]
)
def test_builds_from_anything_with_an_arrow_stream(tmp_path, convert):
    index = datafusion_ctr.build(convert(visits()), tmp_path / "x.ctr")
    rows = index.sql("SELECT trip_id, path FROM trips").to_pylist()
    assert {row["trip_id"]: "".join(row["path"]) for row in rows} == PATHS


@pytest.mark.parametrize(
    ("null", "path"),
    [(None, [7, None, -1]), ([-1, "None"], [7, None, None]), ([], ["7", "None", "-1"])],
)
def test_takes_the_words_for_missing_values_as_a_list(tmp_path, null, path):
    source = tmp_path / "a.csv"
    source.write_text("1,7\n1,None\n1,-1\n")
    index = datafusion_ctr.build(source, tmp_path / "x.ctr", columns=["trip", "node"], null=null)
    assert index.sql("SELECT path FROM trips")["path"].to_pylist() == [path]


def test_nodes_come_from_files_and_frames(tmp_path):
    stops = tmp_path / "stops.csv"
    stops.write_text("code,name\nA,Sol\nB,Goya\n")
    index = datafusion_ctr.build(visits(), tmp_path / "x.ctr", nodes=stops, node_key="code")
    named = "SELECT count(*) FROM visits JOIN nodes USING (node) WHERE name = 'Goya'"
    assert index.sql(named).column(0).to_pylist() == [4]
    assert index.info()["findings"]["nodes not in the nodes table"]["example"] == "C"

    context = datafusion.SessionContext()
    index.register(context)
    assert one(context, named) == 4
    assert one(context, f"SELECT max(name) FROM ctr_nodes('{index.location}')") == "Sol"

    index.set_nodes(None)
    with pytest.raises(datafusion_ctr.Error, match="not found"):
        index.sql(named)
    index.set_nodes(pl.DataFrame({"stop": ["C"], "Name": ["Goya"]}))
    assert index.sql(named).column(0).to_pylist() == [3]


def test_follows_a_folder(tmp_path):
    lake, path = tmp_path / "lake", tmp_path / "x.ctr"
    lake.mkdir()
    pq.write_table(visits(), lake / "a.parquet")
    datafusion_ctr.build(lake, path, resolution=timedelta(hours=1), keep=[], preset="small")
    pq.write_table(visits({5: "CA"}), lake / "b.parquet")
    with pytest.warns(UserWarning, match="dfctr refresh"):
        index = datafusion_ctr.open(path)
    assert index.refresh()["added"] == [str(lake / "b.parquet")]
    index.append(visits({6: "B"}))
    index.compact()
    index.compact(upgrade=True)
    index.verify()
    info = index.info()
    assert (info["trips"], info["segments"], info["last_time"]) == (6, 1, "2025-03-03T18:00:00")
    assert "fare" not in index.sql("SELECT * FROM trips").column_names


def test_follows_a_folder_that_has_moved(tmp_path):
    lake, moved = tmp_path / "lake", tmp_path / "moved"
    lake.mkdir()
    pq.write_table(visits(), lake / "a.parquet")
    index = datafusion_ctr.build(lake, tmp_path / "x.ctr")
    lake.rename(moved)
    with pytest.raises(datafusion_ctr.Error, match="is missing"):
        index.refresh(prune=True)
    assert index.refresh(inputs=moved, prune=True) == {"added": [], "changed": [], "removed": []}
    assert index.info()["visits"] == 10
    moved.rename(lake)
    index.refresh(prune=True, force=True)
    assert index.info()["visits"] == 0


def test_threads_take_turns_to_insert(tmp_path):
    index = datafusion_ctr.build(pa.table({"origin": [1], "destination": [2]}), tmp_path / "x.ctr")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(index.sql, ["INSERT INTO trips (path) VALUES ([3, 4])"] * 8))
    assert index.info()["trips"] == 9


def test_dates_are_local_to_the_zone_of_the_times(tmp_path):
    # The last trip starts at 16:00 in Honolulu, which is the next day in UTC.
    index = datafusion_ctr.build(visits(), tmp_path / "x.ctr", timezone="Pacific/Honolulu")
    day = date(2025, 3, 4)
    sql = "SELECT count(*) AS n FROM trips WHERE start_time < $1"
    assert index.sql(sql, [day])["n"].to_pylist() == [4]
    assert index.starts("C", day - timedelta(days=1), day).to_pylist() == [1]
    median = index.sql("SELECT median(end_time - start_time) AS m FROM trips")
    assert median["m"].to_pylist() == [timedelta(seconds=90)]
    with pytest.warns(UserWarning, match="Pacific/Honolulu"):
        index.register(datafusion.SessionContext())


def test_sql_takes_parameters_as_values_and_uses_the_rewrites(index):
    sql = "SELECT count(*) AS n FROM visits WHERE node = $1 AND ts >= $2"
    assert index.sql(sql, ["B", NOON + timedelta(hours=2)])["n"].to_pylist() == [3]
    assert index.sql(sql, ["B' OR '' = '", NOON])["n"].to_pylist() == [0]
    named = index.sql("SELECT trip_id FROM trips WHERE origin = $at", {"at": "B"})
    assert named["trip_id"].to_pylist() == [2]
    explained = index.sql("EXPLAIN SELECT node, count(*) FROM visits GROUP BY 1").to_pydict()
    plans = dict(zip(explained["plan_type"], explained["plan"], strict=True))
    assert "CtrCountExec" in plans["physical_plan"]
    assert "ctr_shortcut" in plans


def test_sql_measures_in_the_index(index):
    sql = """SELECT node, sum(fare) AS fares, max(path_time(path, times, 'B', 'C')) AS ride
        FROM visits JOIN trips USING (trip_id) WHERE fare < 2 GROUP BY node ORDER BY node"""
    minute = timedelta(minutes=1)
    assert index.sql(sql).to_pydict() == {
        "node": ["A", "B", "C"],
        "fares": [3.5, 4.5, 1.5],
        "ride": [minute, minute, minute],
    }
    plans = "".join(index.sql(f"EXPLAIN {sql}")["plan"].to_pylist())
    assert "CtrMeasureExec" in plans
    assert "JoinExec" not in plans


def test_batch_counts_take_and_return_arrays(index):
    assert index.uses(np.array(["A", "C", "?"])).to_pylist() == [2, 3, 0]
    assert index.starts(pl.Series(["A", None])).to_pylist() == [2, None]
    ends = [NOON + timedelta(hours=hours) for hours in (1, 2, 9)]
    assert index.ends("C", NOON, ends).to_pylist() == [0, 1, 3]
    window = (NOON + timedelta(hours=1, minutes=1), ends[2])
    assert index.from_to(["A"], ["C"], *window).to_pylist() == [0]
    assert index.from_to(["A"], ["C"], *window, mode="weak").to_pylist() == [1]
    assert index.paths([["A", "B"], ["B", "A"]]).to_pylist() == [2, 1]
    assert index.uses(["A", "C"] * 70_000).to_pylist() == [2, 3] * 70_000
    with pytest.raises(ValueError, match="different lengths"):
        index.from_to(["A"], ["B", "C"])


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("origin = 'A'", 2),
        ("path_follows(path, ['B', 'C']) AND start_time >= '2025-03-03 14:00:00'", 1),
        ("array_has(path, 'C') AND date_part('hour', start_time) < 15", 2),
        ("fare > 0.5 AND (origin = 'C' OR end_time - start_time > INTERVAL '2 minutes')", 2),
    ],
)
def test_a_stock_context_counts_in_the_index(context, condition, count):
    sql = f"SELECT count(*) FROM trips WHERE {condition}"
    assert one(context, sql) == count
    plan = context.sql(sql).execution_plan().display_indent()
    assert "PlaceholderRowExec" in plan
    assert "FilterExec" not in plan


def test_a_stock_context_keeps_its_tables_and_functions(context, index):
    context.from_pydict({"stop": ["A", "B"], "zone": [1, 2]}, name="stops")
    is_long = datafusion.udf(
        lambda n: pa.compute.greater(n, 2), [pa.int64()], pa.bool_(), "immutable", "is_long"
    )
    context.register_udf(is_long)
    assert (
        one(context, "SELECT sum(fare) FROM trips JOIN stops ON origin = stop WHERE zone = 1") == 2
    )
    assert one(context, "SELECT count(*) FROM trips WHERE is_long(n_visits)") == 2
    assert one(context, "SELECT sum(ctr_uses('trips', stop)) FROM stops") == 5
    assert one(context, "SELECT count(path_reached(path, times, ['B', 'C'])) FROM trips") == 2
    assert one(context, "SELECT top_k(node, 1) FROM visits") == [{"value": "B", "count": 4}]
    assert one(context, "SELECT peak_window(ts, INTERVAL '1 hour') FROM visits")["count"] == 4
    assert one(context, f"SELECT count(*) FROM ctr_visits('{index.location}')") == 10
    assert one(context, f"SELECT trips FROM ctr_info('{index.location}')") == 4


def test_another_datafusion_version_gets_a_message(index, monkeypatch):
    monkeypatch.setattr(datafusion, "__version__", "54.0.0")
    with pytest.raises(datafusion_ctr.Error, match=r"datafusion 55, and 54\.0\.0"):
        index.register(datafusion.SessionContext())


def test_errors_are_exceptions_that_name_the_cause(index, tmp_path):
    with pytest.raises(datafusion_ctr.Error, match=r'no column "stop".*trip_id, node'):
        datafusion_ctr.build(visits(), tmp_path / "x.ctr", node="stop")
    with pytest.raises(datafusion_ctr.Error, match='no option "colour"'):
        datafusion_ctr.build(visits(), tmp_path / "x.ctr", colour="red")
    [segment] = Path(index.location).glob("*.seg")
    with segment.open("r+b") as file:
        file.seek(-9, os.SEEK_END)
        file.write(b"\xaa")
    with pytest.raises(datafusion_ctr.DamagedError, match=segment.name):
        index.verify()


def test_ctrl_c_stops_a_query_while_other_threads_run(index):
    # A process started in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        index.sql("SELECT sum(value % 7) FROM generate_series(1, 1000000000000000)")
    assert index.uses("A").to_pylist() == [2]


def test_a_build_shows_progress_and_stops_cleanly(tmp_path):
    def interrupt(stage, done, total):
        assert stage == "reading"
        raise KeyboardInterrupt

    [batch] = visits().to_batches()
    endless = pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
    with pytest.raises(KeyboardInterrupt):
        datafusion_ctr.build(endless, tmp_path / "x.ctr", progress=interrupt)
    assert not (tmp_path / "x.ctr").exists()


def test_the_program_and_the_example_run(tmp_path):
    lake = tmp_path / "lake"
    subprocess.run([DFCTR, "generate", "streets", "--trips", "300", "-o", lake], check=True)
    example = Path(__file__).parents[2] / "examples" / "pictures.py"
    subprocess.run([sys.executable, example, lake, tmp_path], check=True)
    assert len(list(tmp_path.glob("*.png"))) == 3
    failed = subprocess.run([DFCTR, "info", lake], capture_output=True, text=True, check=False)
    assert (failed.returncode, "no index" in failed.stderr) == (1, True)


def test_deleted_trips_stay_away_until_they_are_forgotten(tmp_path):
    pq.write_table(visits(), tmp_path / "visits.parquet")
    index = datafusion_ctr.build(tmp_path / "visits.parquet", tmp_path / "x.ctr")
    assert index.delete("origin = $1", ["A"]) == 2
    assert index.sql("DELETE FROM trips WHERE fare > 1.5")["count"].to_pylist() == [1]
    index.compact(purge=True)
    index.refresh(rebuild=True)
    assert index.sql("SELECT trip_id FROM trips")["trip_id"].to_pylist() == [2]
    index.refresh(rebuild=True, forget_deleted=True)
    assert index.info()["trips"] == 4


def test_a_stock_context_refuses_to_delete(context, index):
    with pytest.raises(Exception, match="DELETE"):
        context.sql("DELETE FROM trips WHERE false").collect()
    assert index.info()["trips"] == 4
