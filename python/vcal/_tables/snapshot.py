"""Users' tables, copied into Arrow columns."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.errors import InputError

# A pandas or Polars frame, anything with __arrow_c_stream__, or a dict of arrays or lists.
TableLike = Any


@dataclass(frozen=True)
class Snapshot:
    """A private copy of a table. It keeps every column, since any may later name a group.

    A column that cannot be used holds the reason in place of its Arrow array, and is an error
    only once it is asked for.
    """

    name: str
    rows: int
    columns: list[tuple[str, Any]]

    def select(self, wanted: Iterable[str], optional: Iterable[str] = ()) -> Any:
        """Return a pyarrow table of these columns, for the library to check and read."""
        import pyarrow as pa

        required = set(wanted)
        used = required.union(optional)
        chosen = [(name, column) for name, column in self.columns if name in used]
        for name, column in chosen:
            if isinstance(column, str):
                raise InputError(f'{self.name}: column "{name}" {column}')
        rows = len(chosen[0][1]) if chosen else self.rows
        for name, column in chosen:
            if len(column) != rows:
                raise InputError(
                    f'{self.name}: column "{name}" has {len(column)} rows but column '
                    f'"{chosen[0][0]}" has {rows}; give every column the same length'
                )
        # The other names let the library suggest a near match for one that is missing, and
        # a table needs some column to have a length.
        others = [name for name, _ in self.columns if name not in used]
        spare = others if not required.issubset(name for name, _ in chosen) else []
        if spare or not chosen:
            blank = pa.array(np.zeros(rows))
            chosen += [(name, blank) for name in spare or ["(rows)"]]
        return pa.Table.from_arrays([c for _, c in chosen], names=[name for name, _ in chosen])


def snapshot(name: str, table: TableLike) -> Snapshot:
    """Copy a table, so that later changes to it change nothing here."""
    rows, columns = _split(name, table)
    copies = [(_label(label), _copy(column)) for label, column in columns]
    if rows is None:
        rows = next((len(column) for _, column in copies if not isinstance(column, str)), 0)
    return Snapshot(name, rows, copies)


def _label(label: object) -> str:
    return str(label).encode(errors="replace").decode().replace("\0", " ")


def _split(name: str, table: Any) -> tuple[int | None, list[tuple[object, Any]]]:
    """Return a table's number of rows, if it has one of its own, and its labelled columns."""
    import pyarrow as pa

    if isinstance(table, Mapping):
        return None, list(table.items())
    if not isinstance(table, type):
        if hasattr(table, "iloc") and table.ndim == 2:
            return len(table), list(table.items())
        if hasattr(table, "get_columns") and hasattr(table, "height"):
            return table.height, [(column.name, column) for column in table.get_columns()]
        if isinstance(table, np.ndarray) and table.dtype.names and table.ndim == 1:
            return len(table), [(field, table[field]) for field in table.dtype.names]
        if hasattr(table, "__arrow_c_stream__"):
            try:
                arrow = pa.table(table)
            except (pa.ArrowException, TypeError, ValueError) as error:
                raise InputError(f"{name} cannot be read as an Arrow table: {error}") from error
            return arrow.num_rows, list(zip(arrow.column_names, arrow.columns))
    expected = "a pandas or Polars frame, an Arrow table or a dict of arrays"
    if isinstance(table, (str, os.PathLike)):
        expected += " (read a file first, with pandas.read_csv for one)"
    raise check.wrong(name, expected, table)


def _copy(column: Any) -> Any:
    """Return a column as an Arrow array that shares no memory with it, or say why it is none."""
    import pyarrow as pa

    if isinstance(column, (pa.Array, pa.ChunkedArray)):
        return _copy_arrow(column)
    if not check.is_list(column) or not hasattr(column, "__len__"):
        shape = getattr(column, "shape", ())
        found = f"has shape {tuple(shape)}" if shape else f"is a lone {type(column).__name__}"
        return f"{found}; give a list or a one-dimensional array, with a value for each row"
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        with np.errstate(over="ignore"):
            data = np.array(column, dtype=np.float64 if column.dtype.kind == "f" else column.dtype)
        data = data.astype(data.dtype.newbyteorder("="), copy=False)
        return pa.array(data, mask=np.ma.getmaskarray(column) if np.ma.is_masked(column) else None)
    try:
        if not hasattr(column, "to_arrow"):
            return _copy_arrow(pa.array(column, from_pandas=True))
        if str(column.dtype) != "Object":  # Polars would export the objects' addresses.
            return _copy_arrow(column.to_arrow())
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    return _from_cells(list(column))


def _copy_arrow(column: Any) -> Any:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        chunks = getattr(column, "chunks", [column])
        values = kind.value_type if _is_plain(kind.value_type) else None
        if values is not None:
            return _copy_arrow(pa.chunked_array([c.dictionary_decode() for c in chunks], values))
    if not _is_plain(kind):
        try:
            return _from_cells(column.to_pylist())
        except (pa.ArrowException, ValueError, OverflowError):
            return f"has the Arrow type {kind}; convert it to numbers"
    # Concatenation allocates, and the empty array keeps it from being skipped for one chunk.
    return pa.concat_arrays([*getattr(column, "chunks", [column]), pa.array([], kind)])


def _is_plain(kind: Any) -> bool:
    from pyarrow import types

    plain = (types.is_primitive, types.is_decimal128, types.is_string, types.is_large_string)
    return any(test(kind) for test in plain) and not types.is_null(kind)


def _from_cells(cells: list[Any]) -> Any:
    """Return cells of mixed types as numbers if they all are, and otherwise as text."""
    import pyarrow as pa

    cells = [None if _is_missing(cell) else cell for cell in cells]
    if all(c is None or check.is_number(c) or isinstance(c, (bool, np.bool_)) for c in cells):
        return pa.array([None if c is None else _float(c) for c in cells], pa.float64())
    return pa.array([None if c is None else _label(c) for c in cells], pa.large_string())


def _is_missing(cell: object) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def _float(cell: Any) -> float:
    try:
        return float(cell)
    except (OverflowError, ValueError):
        return math.inf
