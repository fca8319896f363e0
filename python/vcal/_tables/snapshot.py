"""Users' tables, copied into Arrow columns."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import checks as check
from .._base.errors import InputError
from . import columns, files, frames, labels
from .frames import Frame, Unusable
from .grid import Places

# A file's path, a data frame, anything with __arrow_c_stream__, an xarray Dataset, or a dict of
# arrays or lists.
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
    index: Any = None  # pandas' labels of the rows
    places: Places | None = None  # where the rows are in a file

    def only(self, names: Collection[str]) -> Snapshot:
        """Return these columns, and no trace of the others."""
        return Snapshot(self.name, self.rows, [each for each in self.columns if each[0] in names])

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


class Originals(NamedTuple):
    """The whole tables that a model was built from. Any column may name a group.

    A pickle leaves them out, since columns that the model never used must not travel with it.
    """

    observations: Snapshot | None = None
    runs: Snapshot | None = None

    def __reduce__(self) -> tuple[type[Originals], tuple[()]]:
        return Originals, ()

    def __deepcopy__(self, _memo: object) -> Originals:
        return self


def snapshot(
    name: str,
    table: TableLike,
    used: Collection[str] | None = None,
    *,
    levels: Collection[str] | None = None,
    exact: bool = False,
    is_label: Mapping[str, bool] | None = None,
) -> Snapshot:
    """Copy a table, so that later changes to it change nothing here.

    Args:
        name: What errors call it.
        table: The user's table.
        used: The columns that decide the rows, where columns have labels or dimensions of their
            own. None is all of them. A file's names match these whatever their case and spaces.
        levels: The named levels of a pandas index that count as columns. None is all of them.
        exact: Whether an integer that a float would round makes its column unusable.
        is_label: Whether a column holds labels, where that is known. In a file, labels are read as
            written, and the other columns must hold numbers or times.
    """
    if files.is_path(table):
        rows, given, index, places = files.frame(table, used or levels or (), is_label or {})
    else:
        rows, given, index, places = _frame(name, table, used)
    named = [(labels.text(label), column) for label, column in given]
    taken = {label for label, _ in named}
    for place, level in enumerate(() if index is None else index.names):
        label = labels.text(level)
        if level is not None and label not in taken and (levels is None or label in levels):
            named.append((label, index.get_level_values(place)))
    copies = [(k, columns.copy(columns.check_exact(c) if exact else c)) for k, c in named]
    if rows is None:
        rows = next((len(column) for _, column in copies if not isinstance(column, str)), 0)
    return Snapshot(name, rows, copies, index, places)


@contextlib.contextmanager
def locating(*tables: Snapshot | None) -> Iterator[None]:
    """Make errors about these tables' rows give the line or the row of the file."""
    try:
        yield
    except InputError as error:
        for table in tables:
            if table and table.places and str(error).startswith(f"{table.name}: "):
                error.args = (_located(str(error), table.places),)
        raise


def _located(message: str, places: Places) -> str:
    def place(found: re.Match[str]) -> str:
        rows = [int(row) for row in re.findall(r"\d+", found[1])]
        return " and ".join(map(places.of, rows)) if max(rows) < len(places.rows) else found[0]

    return re.sub(r"rows? (\d+(?:(?:, | and )\d+)*) \(counting from 0\)", place, message)


def _frame(name: str, table: Any, used: Collection[str] | None) -> Frame:
    if frames.is_xarray(table) and (isinstance(table, Mapping) or table.name is not None):
        return frames.long_form(table if isinstance(table, Mapping) else table.to_dataset(), used)
    if isinstance(table, Mapping):
        return _aligned(dict(table), used)
    if frames.is_indexed(table) and table.ndim == 1 and table.name is not None:
        table = table.to_frame()
    frame = frames.columns_of(name, table)
    if frame is not None:
        return frame
    expected = "a pandas or Polars frame, an Arrow table, an xarray Dataset, a dict or a path"
    raise check.wrong(name, expected, table)


def _aligned(table: dict[object, Any], used: Collection[str] | None) -> Frame:
    """Put the columns that have an index in the order of the first one that is used."""
    vectors = (key for key, column in table.items() if getattr(column, "ndim", 0) == 1)
    indexes = {key: i for key in vectors if (i := frames.index_of(table[key])) is not None}
    leading = [key for key in indexes if used is None or labels.text(key) in used]
    if not leading:
        return Frame(None, list(table.items()))
    lead, index = leading[0], indexes[leading[0]]
    moved = [key for key in indexes if not indexes[key].equals(index)]
    for key in moved:
        places = labels.positions(indexes[key], index) if len(indexes[key]) == len(index) else None
        if places is None or not index.is_unique:
            table[key] = Unusable(
                f'has another index than column "{lead}", so their rows cannot be paired. Give '
                f"them the same labels, each once; or, {labels.BY_POSITION}."
            )
        else:
            table[key] = getattr(table[key], "iloc", table[key])[places]
    if reordered := [key for key in moved if key in leading]:
        for key in table.keys() - indexes.keys():
            table[key] = Unusable(
                f'has no index, while columns "{lead}" and "{reordered[0]}" have different ones, '
                "so its rows cannot be paired with theirs. Put the columns in one frame."
            )
    return Frame(None, list(table.items()), index)
