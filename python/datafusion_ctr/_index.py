"""Building, opening and querying an index."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

import pyarrow as pa

from . import _context
from ._native import NativeIndex
from ._progress import Progress, showing

if TYPE_CHECKING:
    from datafusion import SessionContext

Location = str | os.PathLike[str]

# Batches of this many counts keep Ctrl-C prompt.
_BATCH_ROWS = 65_536


@runtime_checkable
class ArrowStream(Protocol):
    """A pyarrow table, a pandas or Polars frame, a DuckDB relation, or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def _option_text(name: str, value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value // timedelta(microseconds=1)}us"
    if isinstance(value, list | tuple):
        # No columns are spelled "none", which as a word for a missing value would be that word.
        nothing = "" if name == "null" else "none"
        return ",".join(str(item) for item in value) or nothing
    return str(value)


def _locations(given: Location | Iterable[Location]) -> list[str]:
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return [os.fspath(location) for location in given]


def build(
    source: Location | Iterable[Location] | ArrowStream,
    path: Location,
    *,
    force: bool = False,
    progress: Progress = None,
    **options: object,
) -> Index:
    """Build an index at `path` from files, folders and patterns, or from Arrow data.

    `options` are the flags of `dfctr build`, as in `node="stop_id"` or `trip=["day", "run"]`.
    `progress` is a bool, or a function of the stage, the units done and all its units.
    """
    if isinstance(options.get("nodes"), ArrowStream):
        raise TypeError("nodes= takes a path or 'input'; give Arrow data to Index.set_nodes")
    inputs = source if isinstance(source, ArrowStream) else _locations(source)
    given = {name: value for name, value in options.items() if value is not None}
    texts = [(name, _option_text(name, value)) for name, value in given.items()]
    with showing(progress) as show:
        return Index(NativeIndex.build(inputs, os.fspath(path), texts, force, show))


def open(path: Location) -> Index:
    """Open the index in a folder or at an s3:// URL. Warns if its sources have changed."""
    return Index(NativeIndex.open(os.fspath(path)))


def _column(values: Any) -> Any:
    """An Arrow array of many values, or a scalar of one."""
    if isinstance(values, pa.Array | pa.ChunkedArray | pa.Scalar):
        return values
    if hasattr(values, "__arrow_c_stream__"):
        return pa.chunked_array(values)
    if isinstance(values, str) or not hasattr(values, "__len__"):
        return pa.array([values], from_pandas=True)[0]
    return pa.array(values, from_pandas=True)


def _argument_table(arguments: list[Any]) -> pa.Table:
    """A column for each argument. A single value is repeated to the length of the arrays."""
    columns = [_column(argument) for argument in arguments]
    lengths = {len(column) for column in columns if not isinstance(column, pa.Scalar)}
    if len(lengths) > 1:
        raise ValueError(f"the arrays have different lengths: {sorted(lengths)}")
    rows = lengths.pop() if lengths else 1
    arrays = {}
    for position, column in enumerate(columns):
        is_single = isinstance(column, pa.Scalar)
        arrays[f"argument {position}"] = pa.repeat(column, rows) if is_single else column
    return pa.table(arrays)


class Index:
    """An index of trips. Get one from `build` or `open`.

    The counts take arrays, and repeat any argument that is a single value. A window is
    `[start, end)`. Each returns a `pyarrow.Int64Array`, which is null where an argument is.
    """

    def __init__(self, native: NativeIndex) -> None:
        self._native = native

    def __repr__(self) -> str:
        return f"datafusion_ctr.open({self.location!r})"

    def __str__(self) -> str:
        return self._native.info_text()

    @property
    def location(self) -> str:
        """The index's folder, as an absolute path or a URL."""
        return self._native.location()

    def info(self) -> dict[str, Any]:
        """What the index holds and what was found in its input, as `dfctr info --json` has it."""
        report: dict[str, Any] = json.loads(self._native.info_json())
        return report

    def refresh(
        self,
        *,
        prune: bool = False,
        rebuild: bool = False,
        force: bool = False,
        forget_deleted: bool = False,
        inputs: Location | Iterable[Location] | None = None,
        progress: Progress = None,
    ) -> dict[str, list[str]]:
        """Take in new and changed source files. Returns those added, changed and removed.

        `inputs` is the sources' new place, if they have moved. `force` lets `prune` go ahead
        when the folder of every input is missing. With `forget_deleted`, deleted trips come back
        when their files are read again, as all are by `rebuild`.
        """
        places = None if inputs is None else _locations(inputs)
        with showing(progress) as show:
            added, changed, removed = self._native.refresh(
                prune, rebuild, force, forget_deleted, places, show
            )
        return {"added": added, "changed": changed, "removed": removed}

    def append(self, trips: ArrowStream, *, progress: Progress = None) -> None:
        """Add whole trips whose ids the index does not have."""
        with showing(progress) as show:
            self._native.append(trips, show)

    def delete(
        self, condition: str, params: Sequence[Any] | Mapping[str, Any] | None = None
    ) -> int:
        """Remove the trips that pass an SQL condition, for good, and return how many they were.

        `params` are as for `sql`, as in `delete("card = $1", [card])`.
        """
        count: int = self.sql(f"DELETE FROM trips WHERE {condition}", params)[0][0].as_py()
        return count

    def set_nodes(
        self,
        source: Location | ArrowStream | None,
        *,
        key: str | None = None,
        progress: Progress = None,
    ) -> None:
        """Give the index the table `nodes`, from a file or from Arrow data. `None` removes it.

        With `"input"` it is made of the names and coordinates in the trips' own files. `key` is
        the column of ids, if it has none of the usual names.
        """
        nodes = "none" if source is None else source
        given = nodes if isinstance(nodes, ArrowStream) else os.fspath(nodes)
        with showing(progress) as show:
            self._native.set_nodes(given, key, show)

    def compact(
        self, *, upgrade: bool = False, purge: bool = False, progress: Progress = None
    ) -> None:
        """Merge small segments and remove unused files.

        With `upgrade`, also rewrite the segments that have an earlier format. With `purge`, delete
        a remote index's replaced files now, and not an hour later.
        """
        with showing(progress) as show:
            if upgrade:
                self._native.upgrade(show)
            else:
                self._native.compact(show)
        if purge:
            self._native.purge()

    def verify(self, *, progress: Progress = None) -> None:
        """Check every byte and the structure. Raises `DamagedError`, which names the file."""
        with showing(progress) as show:
            self._native.verify(show)

    def register(
        self,
        context: SessionContext,
        *,
        trips: str = "trips",
        visits: str = "visits",
        nodes: str = "nodes",
    ) -> None:
        """Add the tables, under these names, and the functions to a DataFusion context.

        `nodes` is left out if the index has none, or the context has a table by that name.
        """
        tables = {trips: self._native.trips_table(), visits: self._native.visits_table()}
        if self._native.has_nodes():
            if context.table_exist(nodes):
                message = f"the context has a table {nodes}; name the index's with nodes="
                warnings.warn(message, stacklevel=2)
            else:
                tables[nodes] = self._native.nodes_table()
        _context.register(context, tables)
        if zone := self._native.time_zone():
            warnings.warn(
                f"this index's times are in {zone}, but a DataFusion context compares them with a"
                " DATE at midnight UTC; write bounds as text, as in '2025-03-03', or use Index.sql",
                stacklevel=2,
            )

    def sql(self, text: str, params: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        """Run one statement on the index's tables. `params` fill `$1, $2, …` or `$name`."""
        named = isinstance(params, Mapping)
        items = params.items() if isinstance(params, Mapping) else enumerate(params or ())
        row = {str(name): pa.array([value]) for name, value in items}
        return pa.table(self._native.sql(text, pa.table(row) if row else None, named))

    def _count(self, function: str, subjects: list[Any], start: Any, end: Any, *mode: str) -> Any:
        """Call the SQL count `function` on each row. `mode` is passed only with a window."""
        if (start is None) != (end is None):
            raise ValueError("a window needs both a start and an end")
        arguments = subjects if start is None else [*subjects, start, end, *mode]
        table = _argument_table(arguments)
        counts = self._native.count(function, table.to_reader(_BATCH_ROWS))
        return pa.table(counts).column(0).combine_chunks()

    def starts(self, nodes: Any, start: Any = None, end: Any = None) -> pa.Int64Array:
        """The trips that start at each node."""
        return self._count("ctr_starts", [nodes], start, end)

    def ends(self, nodes: Any, start: Any = None, end: Any = None) -> pa.Int64Array:
        """The trips that end at each node."""
        return self._count("ctr_ends", [nodes], start, end)

    def uses(self, nodes: Any, start: Any = None, end: Any = None) -> pa.Int64Array:
        """The distinct trips that visit each node."""
        return self._count("ctr_uses", [nodes], start, end)

    def from_to(
        self,
        origins: Any,
        destinations: Any,
        start: Any = None,
        end: Any = None,
        mode: Literal["strong", "weak"] = "strong",
    ) -> pa.Int64Array:
        """The trips between each pair: wholly in the window if strong, partly if weak."""
        return self._count("ctr_from_to", [origins, destinations], start, end, mode)

    def paths(self, paths: Any, start: Any = None, end: Any = None) -> pa.Int64Array:
        """The distinct trips that pass each list of nodes in a row."""
        return self._count("ctr_path", [paths], start, end)
