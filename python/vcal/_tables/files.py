"""Tables in files."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._base import checks as check
from .._base.checks import FilePath
from .._base.errors import InputError
from . import codings
from .table import Table


def read_table(path: FilePath, **options: Any) -> Table:
    """Read a table from a file."""
    import pyarrow as pa
    from pyarrow import csv

    file, names = check.path("path", path), options.get("names")
    try:
        table = csv.read_csv(
            file,
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=options.get("delimiter") or ","),
        )
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{file} cannot be read: {error}") from error
    return Table({name: codings.shown(table[name]) for name in table.column_names})


def read_columns(path: FilePath, wanted: Iterable[str], **options: Any) -> Table:
    """Read those of the wanted columns that a file has."""
    table = read_table(path, **options)
    return Table({name: table[name] for name in wanted if name in table})


def column_names(path: FilePath, **options: Any) -> list[str]:
    """Return the names of a file's columns."""
    return list(read_table(path, **options))
