"""Tables written to files, so that they read back the same and their text stays text."""

from __future__ import annotations

import contextlib
import csv
import datetime
import math
import os
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

from .._base import checks as check
from .._base.checks import FilePath
from .._base.errors import InputError
from .._system import system
from . import label_cells, time_cells
from .cells import Reader
from .file_options import Options
from .snapshot import snapshot
from .spellings import Ambiguous
from .table import flattened

_SHEET_ROWS, _SHEET_COLUMNS = 2**20 - 1, 2**14


def write_table(table: Mapping[str, Any], path: FilePath | TextIO) -> None:
    """Write a table in the format of the path's suffix, or as CSV to a stream of text.

    A file is replaced only once the new one is complete.
    """
    flat = flattened(table)
    arrow = snapshot("the table", flat).select(flat)
    if not isinstance(path, (str, os.PathLike)):
        _write_text(arrow, path, ",")
        return
    write = _WRITERS[check_destination(path)]
    try:
        with _replacing(Path(path).expanduser().resolve()) as draft:
            write(arrow, draft)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from error


def check_destination(path: FilePath) -> str:
    """Return a path's suffix, or refuse it. This can be asked before a table is computed."""
    suffix = Path(check.path("path", path)).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path} must end in one of {', '.join(_WRITERS)}, to give its format")
    return suffix


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{secrets.token_hex(8)}{path.suffix}")
    try:
        yield draft
        system.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _cells(column: Any, *, in_sheet: bool) -> list[Any]:
    """Return a column's values, with an apostrophe before text that needs one."""
    import pyarrow as pa

    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return list(column.to_pylist())
    texts = [text or None for text in column.to_pylist()]
    for spelt in (*([texts] if in_sheet else []), [t and label_cells.guarded(t) for t in texts]):
        if _read_back(spelt) == [text and label_cells.normal(text.rstrip()) for text in texts]:
            return spelt
    return [text and f"'{text}" for text in texts]


def _read_back(texts: list[str | None]) -> list[Any] | None:
    import pyarrow as pa

    with contextlib.suppress(Ambiguous):
        return list(Reader(Options()).read(pa.chunked_array([texts], pa.string())).to_pylist())
    return None


def _write_text(table: Any, stream: TextIO, delimiter: str) -> None:
    def text(value: Any) -> Any:
        is_time = isinstance(value, (datetime.date, datetime.time, datetime.timedelta))
        return time_cells.text(value) if is_time else value

    # With \r\n as the line's end, csv quotes cells that have either character.
    writer = csv.writer(_Lines(stream), delimiter=delimiter)
    writer.writerow(map(label_cells.guarded, table.column_names))
    writer.writerows(zip(*(map(text, _cells(column, in_sheet=False)) for column in table.columns)))


class _Lines:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, line: str) -> None:
        self._stream.write(f"{line[:-2]}\n")


def _text_file(table: Any, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    # Excel needs a byte-order mark to see UTF-8, but many programs stumble over one.
    texts = [c for c in table.columns if c.type in (pa.string(), pa.large_string())]
    texts.append(pa.array(table.column_names, pa.string()))
    plain = all(pc.all(pc.string_is_ascii(c), min_count=0).as_py() for c in texts)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
        _write_text(table, stream, "," if path.suffix.lower() == ".csv" else "\t")


def _workbook(table: Any, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if table.num_rows > _SHEET_ROWS or table.num_columns > _SHEET_COLUMNS:
        raise InputError(
            f"a sheet holds at most {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns; "
            "write a .csv or a .parquet file"
        )

    def cell(value: Any) -> Any:
        kind = "s"
        if isinstance(value, (int, float)) and not isinstance(value, bool):
            # openpyxl would round a number to 16 digits.
            value, kind = repr(value), "n" if math.isfinite(value) else "s"
        elif any(getattr(value, part, 0) for part in ("tzinfo", "microsecond", "microseconds")):
            value = time_cells.text(value)
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        made.data_type = kind
        return made

    with path.open("wb") as stream:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("table")
        names = table.column_names
        sheet.append([cell(label_cells.guarded(n) if n[:1] in "'# " else n) for n in names])
        for row in zip(*(_cells(column, in_sheet=True) for column in table.columns)):
            sheet.append([cell(value) for value in row])
        book.save(stream)


def _parquet(table: Any, path: Path) -> None:
    import pyarrow.parquet as pq

    with path.open("wb") as stream:
        pq.write_table(table, stream)


def _arrow(table: Any, path: Path) -> None:
    import pyarrow as pa

    with path.open("wb") as stream, pa.ipc.new_file(stream, table.schema) as writer:
        writer.write_table(table)


_WRITERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), _text_file),
    ".xlsx": _workbook,
    ".parquet": _parquet,
    **dict.fromkeys((".arrow", ".feather"), _arrow),
}
