"""The cells of a text file or a sheet, by column, before they are read as values."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Column
from .._base.errors import InputError, warn
from . import header, label_cells, number_cells, spellings, statistics
from .cells import Reader
from .file_options import Options, check_shape
from .frames import Unusable
from .header import Row, Start

_BATCH = 10_000
_LEFT_OUT = "holds the totals or the means, or the like, and is left out."


class Stored(str):
    """A number that a workbook holds as a number, which no option applies to."""


class Places(NamedTuple):
    """Where a table's cells are in its file."""

    file: str
    rows: list[int] | Column
    in_sheet: bool = False

    def of(self, row: int, column: int | None = None) -> str:
        if not self.in_sheet:
            return f"{self.file}, line {self.rows[row]}"
        if column is None:
            return f"{self.file}, row {self.rows[row]}"
        from openpyxl.utils import get_column_letter

        return f"{self.file}, cell {get_column_letter(column + 1)}{self.rows[row]}"


@dataclass(frozen=True)
class Grid:
    names: list[str]  # empty where a column has none
    columns: list[Any]  # Arrow strings, null if empty
    stored: list[Any]  # for each column, which cells are `Stored`, or None if none is
    places: Places
    options: Options
    delimiter: str = ""

    @property
    def rows(self) -> int:
        return len(self.places.rows)

    def values(self, place: int, is_label: bool | None = None, *, strict: bool = False) -> Any:
        """Return a column's values, or why it has none. If strict, only labels can be text."""
        import pyarrow as pa

        cells = self.columns[place]
        try:
            values = self._reader.read(cells, self.stored[place], is_label=is_label)
        except spellings.Ambiguous as doubt:
            if is_label:
                return label_cells.read(cells)
            hint = "; read the file with vcal.read_table and one of these options" if strict else ""
            return Unusable(f"{self._cell(doubt.row, place)}, which {doubt}{hint}")
        if strict and is_label is False and pa.types.is_string(values.type):
            return Unusable(
                f"{self._cell(self._reader.stray_row(cells), place)}, which is not a number or a "
                "time like the others. Correct or empty the cell; or, if the column is an input "
                "that holds labels, list it in categorical."
            )
        return values

    def without_footer(self) -> Grid:
        """Return the grid without the notes and the totals at its foot."""
        grid = self
        while grid.rows > 1 and grid._ends_in_note():
            grid = grid.part(slice(-1))
        data = grid.rows
        while data > 2 and statistics.is_named(grid.row(data - 1)):
            data -= 1
        for first in range(data, grid.rows):
            if all(grid._sums_up(first, row) for row in range(first, grid.rows)):
                warn([f"{grid.places.of(row)} {_LEFT_OUT}" for row in range(first, grid.rows)])
                return grid.part(slice(first))
            warn([f"{grid.places.of(first)} looks like a total or a mean, but is kept as data."])
        return grid

    @functools.cached_property
    def _reader(self) -> Reader:
        typed = [
            cells if stored is None else spellings.blanked(cells, stored)
            for cells, stored in zip(self.columns, self.stored)
        ]
        shown = functools.cache(lambda: number_cells.marks_shown(typed))
        return Reader(self.options, shown, self.delimiter)

    def _cell(self, row: int, place: int) -> str:
        return (
            f'has "{self.columns[place][row].as_py().strip()[:60]}" in {self.places.of(row, place)}'
        )

    def row(self, row: int) -> list[str]:
        return [(cells[row].as_py() or "").strip() for cells in self.columns]

    def part(self, rows: slice) -> Grid:
        return dataclasses.replace(
            self,
            columns=[cells[rows] for cells in self.columns],
            stored=[None if mask is None else mask[rows] for mask in self.stored],
            places=self.places._replace(rows=self.places.rows[rows]),
        )

    def _ends_in_note(self) -> bool:
        """A note is words alone in the first column: after a gap, or below numbers."""
        last, top = self.row(-1), self.row(0)
        filled = [place for place, cell in enumerate(top) if cell]
        if len(filled) < 2 or [place for place, cell in enumerate(last) if cell] != filled[:1]:
            return False
        words = last[filled[0]]
        gap = self.places.rows[-1] - self.places.rows[-2] > 1
        apart = gap or header.is_value(top[filled[0]])
        return apart and not header.is_value(words) and words not in spellings.MISSING

    def _sums_up(self, data: int, row: int) -> bool:
        """Say whether most of a row's numbers are statistics of that many first rows."""
        import pyarrow as pa

        found = []
        for place, text in enumerate(self.row(row)):
            values = self.values(place)
            if not isinstance(values, str) and values.type in (pa.int64(), pa.float64()):
                parts, value = values[:data].to_numpy(), values[row : row + 1].to_numpy()[0]
                if np.isfinite(value) and np.isfinite(parts).any():
                    found.append(statistics.is_one(value, text, parts[np.isfinite(parts)]))
        return 2 * sum(found) > len(found)


def from_rows(
    places: Places, start: Start, rows: Iterable[Row], options: Options, *, aligned: bool = False
) -> Grid:
    """Gather the rows below the start. In aligned text, a short row would shift its cells."""
    import pyarrow as pa

    width = len(start.names)
    check_shape(places.file, 0, width)
    data = (row for row in rows if row.number > start.after and not row.is_comment)
    chunks, masks = collections.defaultdict(list), collections.defaultdict(list)
    numbers: list[int] = []
    while batch := list(itertools.islice(data, _BATCH)):
        numbers += (row.number for row in batch)
        check_shape(places.file, len(numbers), width)
        for row in batch:
            if len(row.cells) != width:
                _fit(places, row, start.names, aligned)
        for place, cells in enumerate(zip(*(row.cells for row in batch))):
            chunks[place].append(pa.array([cell or None for cell in cells], pa.string()))
            if places.in_sheet:
                masks[place].append(pa.array([isinstance(cell, Stored) for cell in cells]))
    columns = [pa.chunked_array(chunks[place], pa.string()) for place in range(width)]
    stored = [pa.chunked_array(masks[place], pa.bool_()) for place in range(width)]
    stored = [None if spellings.first(mask) is None else mask for mask in stored]
    return Grid(start.names, columns, stored, places._replace(rows=numbers), options)


def _fit(places: Places, row: Row, names: Collection[str], aligned: bool) -> None:
    """Pad or cut a row to the width of the names. A sheet's cells cannot have shifted."""
    if not places.in_sheet and (row.extent > len(names) or aligned):
        raise InputError(
            f"{places.file}, line {row.number} has {row.extent} cell(s), but there are "
            f"{len(names)} name(s): {', '.join(itertools.islice(names, 12))}. Correct the line, "
            "with quotes around any cell that holds the delimiter; or give delimiter= or "
            "header= if the file has been misunderstood."
        )
    row.cells[:] = [*row.cells, *[""] * len(names)][: len(names)]
