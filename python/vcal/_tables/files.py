"""Tables in files: which reader a file needs, and which of its columns has which name."""

from __future__ import annotations

import collections
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Union

import numpy as np

from .._base import checks as check
from .._base.checks import Column, FilePath
from .._base.errors import InputError
from .._system import system
from . import arrow_file, codings, header, text_file, workbook
from .arrow_file import Typed
from .file_options import Options
from .frames import Frame, Unusable
from .grid import Grid
from .source import File
from .table import Table

Contents = Union[Grid, Typed]

# A file is known by its first bytes, since instruments call their text files .xls.
_TYPED = {
    b"PAR1": arrow_file.parquet,
    b"ARRO": arrow_file.arrow,
    b"\xff\xff\xff\xff": arrow_file.arrow_stream,
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as .xlsx or .csv",
    b"\x1f\x8b": "compressed; unpack it",
    b"\x89HDF": "an HDF5 or NetCDF file; open it with xarray, and pass the Dataset",
    b"\x93NUM": "a NumPy file; load it, and pass a dict of its columns",
}


def read_table(
    path: FilePath,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    labels: Sequence[str] | None = None,
) -> Table:
    """Read a CSV or other text file, an Excel workbook, or a Parquet or Arrow file.

    A path goes wherever a table does, so this is needed only to look at a file, or to settle
    what is ambiguous in it. An option that does not apply to the kind of file is ignored.

    Args:
        path: The file.
        delimiter: What separates the cells: a character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        thousands: What groups the digits. "," implies a decimal point, and "." a decimal comma.
        encoding: That of a text file which is not in UTF-8, UTF-16 or Windows-1252.
        sheet: A workbook's sheet, by name or by number from 1.
        header: The line or row that has the names, counting from 1 as an editor does.
        names: The columns' names, for a file that has none. With `header` they replace its own.
        dayfirst: Whether 03/04/2024 is 3 April.
        labels: The columns that hold labels, where 1.10 is not 1.1. In the others, 007 is then 7.

    Returns:
        The columns that have names. A missing value is NaN, NaT or None.
    """
    given = delimiter, decimal, thousands, encoding, sheet, header, names, dayfirst, labels
    options = Options(*given)  # type: ignore[arg-type]
    contents = _open(path, (), options)
    counts = collections.Counter(contents.names)
    places = {
        name if counts[name] == 1 else f"{name} (column {place + 1})": [place]
        for place, name in enumerate(contents.names)
        if name
    }
    return _table(path, contents, places, options.labels)


def read_columns(path: FilePath, wanted: Iterable[str], **options: Any) -> Table:
    """Read those of the wanted columns that a file has, whatever their case and spaces."""
    names, checked = list(wanted), Options(**options)
    contents = _open(path, names, checked)
    places = _places(contents.names, names)
    chosen = {name: places[name] for name in names if name in places}
    return _table(path, contents, chosen, checked.labels)


def column_names(path: FilePath, wanted: Iterable[str] = (), **options: Any) -> list[str]:
    """Return the names in a file, with those that are wanted spelt as they are wanted."""
    names = list(wanted)
    return list(_places(_open(path, names, Options(**options)).names, names))


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def frame(path: FilePath, used: Collection[str], is_label: Mapping[str, bool]) -> Frame:
    """Return all of a file's columns. Those known not to be labels must be numbers or times."""
    contents = _open(path, used, Options())
    columns = _columns(contents, _places(contents.names, used), is_label, strict=True)
    return Frame(contents.rows, list(columns.items()), places=contents.places)


def matrix(path: FilePath) -> tuple[list[Any], list[Sequence[str]]]:
    """Return the columns of a matrix, and the labels of both its axes if it has a header."""
    contents = _open(path, (), Options(names=[]))
    places, axes = range(len(contents.names)), []
    if isinstance(contents, Typed):
        axes = [contents.names, contents.names]
    elif contents.rows > len(places) or not header.is_value(contents.row(0)[0]):
        top, contents = contents.row(0), contents.part(slice(1, None))
        places = places[len(places) > contents.rows :]
        down = [str(c).strip() for c in contents.columns[0].to_pylist()] if places.start else top
        axes = [down, top[places.start :]]
    named = {str(place + 1): [place] for place in places}
    columns = _columns(contents, named, dict.fromkeys(named, False), strict=True)
    return list(_arrays(path, columns).values()), list(axes)


def _open(path: FilePath, wanted: Collection[str], options: Options) -> Contents:
    file = check.path("path", path)
    if isinstance(path, File):
        options = path.overridden(options).options
    try:
        with open(os.path.expanduser(file), "rb") as stream:
            magic = stream.peek(4)[:4]
            for start, what in _UNREAD.items():
                if magic.startswith(start):
                    raise InputError(f"{file} is {what}")
            if magic in _TYPED:
                return arrow_file.read(file, stream, _TYPED[magic])
            read = workbook.read if magic == b"PK\x03\x04" else text_file.read
            return read(file, stream, wanted, options).without_footer()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}") from error


def _places(names: Sequence[str], wanted: Collection[str]) -> dict[str, list[int]]:
    """Return the columns that go by each name. One that is wanted as it stands has no other."""
    absent = collections.defaultdict(list)
    for name in dict.fromkeys(wanted):
        if name not in names:
            absent[header.key(name)].append(name)
    places = collections.defaultdict(list)
    for place, name in enumerate(names):
        meant = [] if name in wanted else absent.get(header.key(name), [])
        if name:
            places[meant[0] if len(meant) == 1 else name].append(place)
    return dict(places)


def _columns(
    contents: Contents,
    places: dict[str, list[int]],
    is_label: Mapping[str, bool],
    *,
    strict: bool = False,
) -> dict[str, Any]:
    def column(name: str) -> Any:
        if len(places[name]) > 1:
            both = " or ".join(f'"{contents.names[p]}" (column {p + 1})' for p in places[name])
            return Unusable(f"could be the file's {both}; rename all but one")
        return contents.values(places[name][0], is_label.get(name), strict=strict)

    if contents.rows < 100_000:
        return {name: column(name) for name in places}
    with ThreadPoolExecutor(system.cores()) as pool:  # Arrow releases the interpreter's lock.
        return dict(zip(places, pool.map(column, places)))


def _table(
    path: FilePath, contents: Contents, places: dict[str, list[int]], labels: list[str] | None
) -> Table:
    keys = set(map(header.key, labels or ()))
    is_label = {} if labels is None else {name: header.key(name) in keys for name in places}
    return _arrays(path, _columns(contents, places, is_label))


def _arrays(path: FilePath, columns: dict[str, Any]) -> Table:
    for name, column in columns.items():
        if isinstance(column, str):
            raise InputError(f'{os.path.basename(path)}: column "{name}" {column}')
    return Table({name: _array(column) for name, column in columns.items()})


def _array(column: Any) -> Column:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if getattr(column.type, "tz", None):
        return codings.shown(column)
    values: Column
    if pa.types.is_string(column.type):  # One object for each label, however often it occurs.
        coded = column.dictionary_encode(null_encoding="encode").combine_chunks()
        values = codings.shown(coded.dictionary)[coded.indices.to_numpy()]
    else:
        values = column.to_numpy()
    return values if values.flags.writeable else np.array(values)
