"""One column of a user's table, copied into Arrow."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from .._base import checks as check
from . import times
from .frames import Unusable, is_xarray
from .labels import text


def copy(column: Any) -> Any:
    """Return a column as an Arrow array that shares no memory with it, or say why it is none."""
    import narwhals.stable.v1 as nw
    import pyarrow as pa

    if isinstance(column, Unusable):
        return column
    if is_xarray(column):
        column = column.values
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
    if isinstance(column, (list, tuple, np.ndarray)):
        column = times.uniform(column)
        if isinstance(column, Unusable):
            return column
    try:
        if not hasattr(column, "to_arrow"):
            return _copy_arrow(pa.array(column, from_pandas=True))
        series = nw.from_native(column, series_only=True)
        if series.dtype != nw.Object:  # Polars would export the objects' addresses.
            return _copy_arrow(series.to_arrow())
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    return _from_cells(list(column))


def check_exact(column: Any) -> Any:
    """Return a column, or why it is unusable if it has an integer that a float would round."""
    import pyarrow as pa

    if isinstance(column, (pa.Array, pa.ChunkedArray)):
        cells = column.to_pylist()
    else:
        column = column.values if is_xarray(column) else column
        cells = column if check.is_list(column) and hasattr(column, "__len__") else ()
    for row, cell in enumerate(cells):
        if isinstance(cell, numbers.Integral) and _float(cell) != int(cell):
            return Unusable(f"has {cell} in row {row} (counting from 0), {check.ROUNDED}")
    return column


def _copy_arrow(column: Any) -> Any:
    import pyarrow as pa

    kind = column.type
    chunks = [chunk for chunk in getattr(column, "chunks", [column]) if len(chunk)]
    if getattr(kind, "extension_name", "") == "pandas.period":
        periods = kind.to_pandas_dtype().__from_arrow__(column)
        return pa.array(periods.to_timestamp().to_numpy(), from_pandas=True)
    if pa.types.is_dictionary(kind):
        values = kind.value_type
        if _is_plain(values) or isinstance(values, pa.BaseExtensionType):
            return _copy_arrow(pa.chunked_array([c.dictionary_decode() for c in chunks], values))
    if not _is_plain(kind):
        try:
            return _from_cells(column.to_pylist())
        except (pa.ArrowException, ValueError, OverflowError):
            return f"has the Arrow type {kind}; convert it to numbers"
    # Concatenation allocates, and the empty array keeps it from being skipped for one chunk.
    return pa.concat_arrays([*chunks, pa.array([], kind)])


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
    return pa.array([None if c is None else text(c) for c in cells], pa.large_string())


def _is_missing(cell: object) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def _float(cell: Any) -> float:
    try:
        return float(cell)
    except (OverflowError, ValueError):
        return math.inf
