"""Each engine, as a function from SQL text to Python rows."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datafusion
import duckdb
from chdb.session import Session

from .data import SORT_ORDERS, Dataset, all_parquet_in, make_once, quoted
from .dialects import ClickHouseDialect, CtrDialect, Dialect, DuckDbDialect

Rows = list[tuple[Any, ...]]

# The generated times are whole seconds, for which ClickHouse has a quicker type.
TIME = "DateTime('UTC')"
# It would take every column for nullable, which is slower.
CLICKHOUSE_TRIP_COLUMNS = (
    "trip_id Int64, origin Int32, destination Int32, ticket LowCardinality(String),"
    " purpose LowCardinality(Nullable(String)), weight Float64, fare Int64, card Int64"
)
CLICKHOUSE_COLUMNS = {
    "trips": f"{CLICKHOUSE_TRIP_COLUMNS}, start_time {TIME}, end_time {TIME}, n_visits Int64,"
    " path Array(Int32)",
    "visits": f"{CLICKHOUSE_TRIP_COLUMNS}, seq Int32, node Int32, ts {TIME}, dwell Int64,"
    f" next_node Nullable(Int32), next_ts Nullable({TIME}), line LowCardinality(String)",
    "zones": "stop Int32, zone LowCardinality(String)",
}
# The lookup of zones is sorted too.
NATIVE_TABLES = SORT_ORDERS | {"zones": "stop"}


@dataclass(frozen=True)
class Engine:
    name: str
    dialect: Dialect
    run: Callable[[str], Rows]


def ctr_engine(dfctr: str, data: Dataset, index: Path) -> Engine:
    """Starts one `dfctr sql`, which answers each statement with a line of JSON."""
    command = [dfctr, "sql", str(index), "--format", "json"]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(sql: str) -> Rows:
        assert child.stdout
        print(sql + ";", file=child.stdin, flush=True)
        line = child.stdout.readline()
        if not line:
            raise SystemExit(f"dfctr failed on: {sql}")
        return [tuple(row.values()) for row in json.loads(line)]

    run(f"CREATE TABLE zones AS SELECT * FROM {quoted(data.path('zones') / 'zones.parquet')}")
    return Engine("ctr", CtrDialect(), run)


def parquet_engine(data: Dataset) -> Engine:
    """DataFusion, on files in order of departure, as a lake holds them."""
    context = datafusion.SessionContext()
    for table in NATIVE_TABLES:
        context.register_parquet(table, data.path(table))

    def run(sql: str) -> Rows:
        return [tuple(row.values()) for row in context.sql(sql).to_pylist()]

    return Engine("Parquet", Dialect(), run)


def duckdb_engine(data: Dataset) -> Engine:
    file_name = "tables.duckdb"

    def load(folder: Path) -> None:
        with duckdb.connect(folder / file_name) as database:
            for table, order in NATIVE_TABLES.items():
                files = all_parquet_in(data.path(table))
                database.execute(f"CREATE TABLE {table} AS FROM {files} ORDER BY {order}")

    make_once(data.path("duckdb"), load)
    database = duckdb.connect(data.path("duckdb") / file_name)
    return Engine("DuckDB", DuckDbDialect(), lambda sql: database.execute(sql).fetchall())


def clickhouse_engine(data: Dataset) -> Engine:
    def load(folder: Path) -> None:
        with Session(str(folder)) as session:
            for table, order in NATIVE_TABLES.items():
                files, columns = all_parquet_in(data.path(table)), CLICKHOUSE_COLUMNS[table]
                session.query(
                    f"CREATE TABLE {table} ({columns}) ENGINE MergeTree ORDER BY ({order})"
                    " SETTINGS old_parts_lifetime = 0"
                )
                source = f"file({files}, Parquet, {quoted(columns)})"
                session.query(f"INSERT INTO {table} SELECT * FROM {source}")
                session.query(f"OPTIMIZE TABLE {table} FINAL")

    make_once(data.path("clickhouse"), load)
    session = Session(str(data.path("clickhouse")))
    session.query("SET output_format_json_quote_64bit_integers = 0")

    def run(sql: str) -> Rows:
        lines = session.query(sql, "JSONCompactEachRow").bytes().splitlines()
        return [tuple(json.loads(line)) for line in lines]

    return Engine("ClickHouse", ClickHouseDialect(), run)
