"""CSV files, and other text with a line for each row."""

from __future__ import annotations

import collections
import csv
import dataclasses
import functools
import itertools
import os
import re
from collections.abc import Collection, Iterator
from typing import BinaryIO

import numpy as np

from .._base.errors import InputError
from . import file_options, grid, header
from .file_options import Options, check_shape, check_size
from .grid import Grid, Places
from .header import Row, Start

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_END = "\uffff"  # A last line, which a quote that is never closed would swallow.


def read(file: str, stream: BinaryIO, wanted: Collection[str], options: Options) -> Grid:
    _check_size(file, stream)
    data = stream.read()
    text = _decode(file, data, options.encoding)
    declared = re.match(r'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    check_size(file, _widest(text), file_options.MOST_COLUMNS, "columns")
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(file, text, options))
    rows = _aligned(file, text) if delimiter == " " else _rows(file, text, delimiter)
    sample = list(itertools.islice(rows, header.SAMPLE))
    start = header.find(file, sample, wanted, options)
    cells = None
    if len(sample) == header.SAMPLE and len(sample[-1].cells) == len(start.names):
        data = data if text.isascii() and len(text) == len(data) else text.encode()
        above = "".join(itertools.islice(_lines(text), start.after))
        cells = _at_once(file, data, len(above.encode()), delimiter, start, options)
    if cells is None:
        rows = itertools.chain(sample, rows)
        rows = _without_closing_words(rows, start) if delimiter == " " else rows
        cells = grid.from_rows(Places(file, []), start, rows, options, aligned=delimiter == " ")
    return dataclasses.replace(cells, delimiter=delimiter)


def _check_size(file: str, stream: BinaryIO) -> None:
    """Refuse a file that is too large, without holding it in memory."""
    size = os.fstat(stream.fileno()).st_size
    check_size(file, size, file_options.MOST_TEXT_BYTES, "bytes")
    if size > 2 * file_options.MOST_ROWS:
        ends = 0
        for block in iter(functools.partial(stream.read, 2**20), b""):
            ends += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            check_size(file, ends - 1, file_options.MOST_ROWS, "rows")
        stream.seek(0)


def _decode(file: str, data: bytes, encoding: str | None) -> str:
    from bs4.dammit import UnicodeDammit

    if encoding is None:
        text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup
    else:
        try:
            text = data.decode(encoding).removeprefix("\ufeff")
        except UnicodeError as error:
            raise InputError(f'{file} is not in encoding="{encoding}": {error}') from None
    text = (text or "").removesuffix("\x1a")
    return text.replace("\0", "") if "\0" in text else text


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _widest(text: str) -> int:
    """Return about the number of columns, which is quicker to count than to parse."""
    lines = itertools.islice(_lines(text), 20)
    return max((line.count(mark) + 1 for line in lines for mark in ",;\t|"), default=0)


def _delimiter(file: str, text: str, options: Options) -> str:
    """Ask CleverCSV, showing it rows of data, since a title's punctuation would mislead it."""
    import clevercsv

    head = [line[:1000] for line in itertools.islice(_lines(text), header.SAMPLE) if line.strip()]
    lines = [line for line in head[len(head) // 2 :][-20:] if line[0] != "#"] or head
    # A comma that never stands between two names is a decimal mark.
    worded = options.names is not None or options.header or re.search(r"\D,|,\D", "".join(head))
    marks = ";\t|," if worded else ";\t|"
    offered = [mark for mark in marks if 2 * sum(mark in line for line in lines) > len(lines)]
    sample = "".join(f"{line.strip(' ').rstrip()}\n" for line in lines)
    dialect = clevercsv.Sniffer().sniff(sample, offered or [" "])
    if dialect is None:
        raise InputError(f'{file}: it is unclear what separates the cells; give delimiter=","')
    return str(dialect.delimiter or ";")


def _rows(file: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = itertools.chain(_lines(text), [_END])
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            check_size(file, len(cells), file_options.MOST_COLUMNS, "columns")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        f"{file}, line {number} has a quote that is not closed, or a cell of more than "
        f"{csv.field_size_limit():,} characters"
    )


def _aligned(file: str, text: str) -> Iterator[Row]:
    """Yield rows whose cells are set apart by spaces. Where gaps are wider, cells may have some."""
    text = text.replace("\t", "  ")
    rows = _rows(file, text, " ")
    sample = list(itertools.islice(rows, header.SAMPLE))
    widths = collections.Counter(row.extent for row in sample[-50:] if row.valued)
    width = max(widths, key=widths.__getitem__, default=0)
    lines = functools.cache(lambda: list(_lines(text)))
    for number, cells in itertools.chain(sample, rows):
        cells = cells if cells[-1] else cells[:-1]
        if cells[0] in ("#", "%") and len(cells) > 1:
            cells[:2] = [f"# {cells[1]}"]
        if len(cells) > width:
            wide = re.split(" {2,}", lines()[number - 1].strip())
            cells = wide if len(wide) == width else cells
        yield Row(number, cells)


def _without_closing_words(rows: Iterator[Row], start: Start) -> Iterator[Row]:
    """Leave out the last lines that begin with a word, below rows that begin with a number."""
    held: list[Row] = []
    numbered = False
    for row in rows:
        leads = header.is_value(row.cells[0])
        held.append(row)
        if leads or not numbered or len(row.cells) == len(start.names) and len(row.valued) > 1:
            yield from held
            held, numbered = [], leads and row.number > start.after and len(start.names) > 1


def _at_once(
    file: str, data: bytes, offset: int, delimiter: str, start: Start, options: Options
) -> Grid | None:
    """The fast twin of `grid.from_rows`, for lines that are all alike. Returns None for others."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv as arrow_csv

    quoted, width = data.find(b'"', offset) >= 0, len(start.names)
    if delimiter == " " or (quoted and data.find(f'{delimiter} "'.encode(), offset) >= 0):
        return None
    keys = [str(place) for place in range(width)]
    try:
        columns = arrow_csv.read_csv(
            pa.py_buffer(data)[offset:],
            arrow_csv.ReadOptions(column_names=keys),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(keys, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    count = len(columns[0])
    check_shape(file, count, width)
    if quoted and count != data.count(b"\n", offset) + (not data.endswith(b"\n")):
        return None
    leads = pc.unique(pc.binary_slice(columns[0].cast(pa.binary()), 0, 2)).to_pylist()
    if any(re.match(rb"[#`]|[-=_+|]{2}", lead or b"") for lead in leads):  # comments and rules
        return None
    numbers = np.arange(count) + start.after + 1
    if all(column.null_count for column in columns):
        filled = functools.reduce(pc.or_, (column.is_valid() for column in columns))
        columns, numbers = [c.filter(filled) for c in columns], numbers[filled.to_numpy()]
    return Grid(start.names, columns, [None] * width, Places(file, numbers), options)
