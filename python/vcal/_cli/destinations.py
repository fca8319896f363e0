"""The files that the command writes. They are checked before any long work begins."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .._base.checks import FilePath
from .._base.errors import InputError
from .._system import system
from .._tables.table import Table
from .._tables.writing import check_destination, write_table
from .console import Console


def check(written: Mapping[str, FilePath | None], read: Iterable[FilePath | None]) -> None:
    """Refuse files, given by their options, that cannot be written or would replace another."""
    taken = {system.name_key(os.path.realpath(path)) for path in read if path is not None}
    for option, given in written.items():
        if given is None:
            continue
        path = Path(os.path.realpath(given))
        key = system.name_key(str(path))
        if key in taken:
            cause = "is in use by this command already; choose another name"
        elif path.is_dir():
            cause = "is a folder; name a file"
        elif fault := system.name_fault(Path(given).name):
            cause = f"{fault}; choose another name"
        elif not path.parent.is_dir():
            cause = "is in a folder that does not exist; make that first"
        elif not os.access(path if path.exists() else path.parent, os.W_OK):
            cause = "cannot be written; check its permissions"
        elif _is_held(path):
            cause = "cannot be written; close any program that has it open"
        else:
            taken.add(key)
            continue
        raise InputError(f"{option}: {os.fspath(given)} {cause}")


def _is_held(path: Path) -> bool:
    """On Windows a spreadsheet keeps writers out of a file, whatever its permissions."""
    try:
        if path.is_file():
            os.close(os.open(path, os.O_WRONLY))
    except PermissionError:
        return True
    return False


def check_table(path: Path | None, read: Iterable[FilePath | None]) -> None:
    """`check` the file that --save names for a table, whose suffix gives its format."""
    if path is not None:
        check_destination(path)
    check({"--save": path}, read)


def deliver(table: Table, path: Path | None, console: Console) -> None:
    """Write a table to its file, or as CSV to standard output."""
    if path is None:
        with console.output() as stream:
            write_table(table, stream)
    else:
        write_table(table, path)
        console.note(f"Wrote {path}")
