"""Excel workbooks."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any, BinaryIO

from .._base.display import listing
from .._base.errors import InputError
from . import file_options, grid, header, time_cells
from .file_options import Options
from .grid import Grid, Places, Stored
from .header import Row


def read(file: str, stream: BinaryIO, wanted: Collection[str], options: Options) -> Grid:
    import openpyxl

    with _library(file):
        size = sum(part.file_size for part in zipfile.ZipFile(stream).infolist())
        file_options.check_size(file, size, file_options.MOST_WORKBOOK_BYTES, "bytes, unpacked")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    sheet = _sheet(file, book.worksheets, wanted, options)
    places = Places(f'{file}, sheet "{sheet.title}"', [], in_sheet=True)
    rows = _rows(places.file, sheet)
    sample = list(itertools.islice(rows, header.SAMPLE))
    start = header.find(places.file, sample, wanted, options)
    if options.names:  # They start at the first column that is in use.
        margin = min(next(p for p, cell in enumerate(row.cells) if cell) for row in sample)
        start = start._replace(names=[*[""] * margin, *start.names])
    return grid.from_rows(places, start, itertools.chain(sample, rows), options)


@contextlib.contextmanager
def _library(file: str) -> Iterator[None]:
    """openpyxl warns of features that it ignores, and raises errors of any type on damage."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{file} cannot be read as an Excel workbook ({error}); save it as .xlsx or .csv"
        ) from error


def _sheet(file: str, sheets: list[Any], wanted: Collection[str], options: Options) -> Any:
    """Return the sheet that was asked for, or the only one that is like the table wanted."""
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        numbered = [str(place + 1) for place in range(len(sheets))]
        for names in (titles, numbered):
            for sheet, name in zip(sheets, names):
                if header.key(name) == header.key(str(options.sheet)):
                    return sheet
        raise InputError(f'{file} has no sheet="{options.sheet}"; it has {listing(titles)}')
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(shown) == 1:
        return shown[0]
    if not shown:
        raise InputError(f"{file} is empty")
    scores = [_promise(f'{file}, sheet "{sheet.title}"', sheet, wanted) for sheet in shown]
    best = [sheet for sheet, score in zip(shown, scores) if score == max(scores)]
    if len(best) > 1 and any(max(scores)):
        choices = listing([f'sheet="{sheet.title}"' for sheet in best])
        raise InputError(f"{file} has several sheets with data; give one of {choices}")
    return best[0]


def _promise(file: str, sheet: Any, wanted: Collection[str]) -> tuple[int, int, bool]:
    """Rank a sheet by the wanted names that it has, and then by having rows of numbers."""
    rows: list[Row] = []
    with contextlib.suppress(InputError):  # Only the sheet that is chosen can be refused.
        for row in itertools.islice(_rows(file, sheet), 100):
            rows.append(row)
    named = max((header.found(row.cells, wanted) for row in rows), default=0)
    valued = sum(bool(row.valued) for row in rows)
    return named if valued else 0, (valued > 0) + (2 * valued >= len(rows) > 0), bool(rows)


def _rows(file: str, sheet: Any) -> Iterator[Row]:
    from openpyxl.utils import get_column_letter

    sheet.reset_dimensions()  # What a sheet says of its own size is often wrong.
    rows, width = enumerate(sheet.iter_rows(values_only=True), 1), 1
    while True:
        with _library(file):
            batch = list(itertools.islice(rows, 100))
        if not batch:
            return
        for number, values in batch:
            width = max(width, len(values))
            if number * width > file_options.MOST_SHEET_CELLS:
                raise InputError(
                    f"{file} reaches to row {number} and column {get_column_letter(width)}, and "
                    f"the limit is {file_options.MOST_SHEET_CELLS:,} cells. Delete the rows and "
                    "columns beyond the table, or save it as .csv."
                )
            if any(cells := [_text(value) for value in values]):
                yield Row(number, cells)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return Stored(value)
    if isinstance(value, (datetime.date, datetime.time, datetime.timedelta)):
        return time_cells.text(value)
    return str(value).strip()
