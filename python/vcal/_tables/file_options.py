"""The options that settle what is ambiguous in a file, and the limits on its size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._base import checks as check
from .._base.errors import InputError

MOST_ROWS = 50_000_000
MOST_COLUMNS = 100_000
MOST_CELLS = 500_000_000
MOST_TEXT_BYTES = 4 * 2**30
MOST_WORKBOOK_BYTES = 512 * 2**20
MOST_SHEET_CELLS = 20_000_000

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    """The options of `read_table`, checked. None leaves a choice to the file's contents."""

    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    names: list[str] | None = None
    dayfirst: bool | None = None
    labels: list[str] | None = None

    def __post_init__(self) -> None:
        checks = {
            "delimiter": _delimiter,
            "decimal": check.one_of(".", ","),
            "thousands": check.one_of(",", ".", " ", "'"),
            "encoding": _encoding,
            "sheet": lambda what, v: v if isinstance(v, str) else check.count(what, v),
            "header": check.count,
            "names": check.names,
            "dayfirst": check.flag,
            "labels": check.names,
        }
        for name, checked in checks.items():
            object.__setattr__(self, name, check.optional(checked, name, getattr(self, name)))
        if self.decimal and self.decimal == self.thousands:
            raise InputError(f'decimal and thousands are both "{self.decimal}"; they must differ')

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the options settle it."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")


def _delimiter(what: str, value: Any) -> str:
    if isinstance(value, str):
        value = _DELIMITERS.get(value, value)
        if len(value) == 1 and value.isascii() and value not in '"\r\n\0':
            return str(value)
    raise check.wrong(what, 'one character, such as ";", or "tab" or "space"', value)


def _encoding(what: str, value: Any) -> str:
    try:
        "a".encode(value)
    except (LookupError, TypeError, ValueError):
        raise check.wrong(what, 'the name of an encoding, such as "cp1251"', value) from None
    return str(value)


def check_size(file: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{file} has more than {most:,} {unit}, which is the limit; "
            "save only the rows and columns that are needed"
        )


def check_shape(file: str, rows: int, columns: int) -> None:
    check_size(file, rows, MOST_ROWS, "rows")
    check_size(file, columns, MOST_COLUMNS, "columns")
    check_size(file, rows * columns, MOST_CELLS, "cells")
