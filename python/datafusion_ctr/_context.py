"""Adds an index to a `datafusion.SessionContext`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pyarrow as pa

from ._native import DATAFUSION_MAJOR, Error, ExportedTable, Functions, NativeIndex

if TYPE_CHECKING:
    from datafusion import SessionContext

# Each context has one set of functions, which knows all the indexes registered in it.
_FUNCTIONS: WeakKeyDictionary[SessionContext, Functions] = WeakKeyDictionary()


def _table_function(name: str, table: Callable[[str], Any]) -> Any:
    """The SQL function `name(location)`, which gives `table(location)`."""
    from datafusion import udtf

    def call(location: Any) -> Any:
        return table(location.python_value().as_py())

    return udtf(call, name)


def _trips(location: str) -> ExportedTable:
    return NativeIndex.open(location).trips_table()


def _visits(location: str) -> ExportedTable:
    return NativeIndex.open(location).visits_table()


def _nodes(location: str) -> ExportedTable:
    return NativeIndex.open(location).nodes_table()


def _info(location: str) -> Any:
    import pyarrow.dataset

    quoted = location.replace("'", "''")
    query = f"SELECT * FROM ctr_info('{quoted}')"
    row = NativeIndex.open(location).sql(query, values=None, named=False)
    return pyarrow.dataset.dataset(pa.table(row))


def register(context: SessionContext, tables: dict[str, ExportedTable]) -> None:
    import datafusion

    # The structs that cross the boundary differ between major versions.
    if datafusion.__version__.split(".")[0] != str(DATAFUSION_MAJOR):
        raise Error(
            f"this datafusion-ctr works with datafusion {DATAFUSION_MAJOR}, and"
            f" {datafusion.__version__} is installed; run `pip install"
            f" 'datafusion=={DATAFUSION_MAJOR}.*'`, or use Index.sql, which needs neither"
        )
    functions = _FUNCTIONS.setdefault(context, Functions())
    for name, table in tables.items():
        context.register_table(name, table)
        functions.add_table(name, table)
    for scalar in functions.scalars():
        context.register_udf(datafusion.udf(scalar))
    for aggregate in functions.aggregates():
        context.register_udaf(datafusion.udaf(aggregate))
    context.register_udtf(_table_function("ctr_trips", _trips))
    context.register_udtf(_table_function("ctr_visits", _visits))
    context.register_udtf(_table_function("ctr_nodes", _nodes))
    context.register_udtf(_table_function("ctr_info", _info))
