"""The columns of a data frame, whichever library made it."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError


class Frame(NamedTuple):
    """A table's columns as they came, each with its label. A column may be why there is none."""

    rows: int | None
    columns: list[tuple[object, Any]]
    index: Any = None  # pandas' labels of the rows
    places: Any = None  # where the rows are in a file


class Unusable(str):
    """Stands for a column that cannot be used, and completes the sentence 'column "x" ...'."""


def is_indexed(value: object) -> bool:
    """Say whether value is a frame or a series of pandas, or of a library that follows it."""
    return hasattr(type(value), "iloc") and hasattr(type(value), "to_numpy")


def is_xarray(value: object) -> bool:
    return all(hasattr(type(value), name) for name in ("isel", "indexes"))


def columns_of(name: str, table: Any) -> Frame | None:
    """Return the columns of a frame, or None if table is not one. A lazy frame is computed."""
    import narwhals.stable.v1 as nw
    import pyarrow as pa

    # narwhals refuses a repeated name, which is harmless in a column that is not used.
    if is_indexed(table):
        return Frame(len(table), list(table.items()), table.index) if table.ndim == 2 else None
    if isinstance(table, (pa.Table, pa.RecordBatch)):
        return Frame(table.num_rows, list(zip(table.schema.names, table.columns)))
    if isinstance(table, np.ndarray):
        fields = table.dtype.names if table.ndim == 1 else None
        return Frame(len(table), [(field, table[field]) for field in fields]) if fields else None
    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        return columns_of(name, frame.collect().to_native())
    if isinstance(frame, nw.DataFrame) and nw.get_level(frame) == "full":
        return Frame(len(frame), [(key, frame[key].to_native()) for key in frame.columns])
    if isinstance(frame, nw.Series) or not hasattr(type(table), "__arrow_c_stream__"):
        return None
    try:
        return columns_of(name, pa.table(table))
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as an Arrow table: {error}") from error


def long_form(dataset: Any, used: Collection[str] | None) -> Frame:
    """Return an xarray Dataset with a row for each point of the grid that the used names span."""
    variables = dataset.variables
    spanning = [each for key, each in variables.items() if used is None or str(key) in used]
    spanning = sorted(spanning or variables.values(), key=lambda each: -each.ndim)
    sizes = {dim: dataset.sizes[dim] for each in spanning for dim in each.dims}
    elsewhere = Unusable(f"has a dimension beyond {', '.join(map(str, sizes))}; select or drop it")
    columns = [
        (key, each.set_dims(sizes).values.reshape(-1) if {*each.dims} <= {*sizes} else elsewhere)
        for key, each in variables.items()
    ]
    return Frame(math.prod(sizes.values()), columns)


def index_of(column: Any) -> Any:
    """Return the pandas index that labels the first axis, or None."""
    if is_indexed(column):
        return column.index
    return column.indexes.get(column.dims[0]) if is_xarray(column) and column.dims else None
