"""The files that hold the command's tables, each with the options that settle how it is read."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._tables.file_options import Options
from .._tables.source import File

# The options of read_table that the command has too.
READING = {
    "delimiter": "what separates the cells: a character, tab or space",
    "decimal": "the decimal mark: . or ,",
    "thousands": "what groups the digits",
    "encoding": "that of a text file, such as cp1251",
    "sheet": "a workbook's sheet, by its name",
    "header": "the line or row that has the columns' names, counting from 1",
    "names": "the columns' names, joined by commas, for a file that has none",
    "dayfirst": "whether 03/04/2024 is 3 April: true or false",
}


def source(what: str, entry: object, folder: Path) -> File:
    """Return the file that TOML names, as a path or as ``{ path = ..., decimal = "," }``."""
    options: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"path": entry}
    path = folder / Path(check.path(what, options.pop("path", None))).expanduser()
    for key in options:
        check.choice(f"each key of {what}", key, ["path", *READING])
    return File(path, Options(**options))


def settled(files: list[File], given: argparse.Namespace) -> list[File]:
    """Return the files with the command's options, each given once for all or once for each."""
    for name in READING:
        texts = getattr(given, name) or [""]
        if len(texts) not in (1, len(files)):
            raise InputError(f"give --{name} once, or once for each table; there are {len(files)}")
        pairs = zip(files, texts * len(files))
        files = [_with(file, name, text) if text else file for file, text in pairs]
    return files


def _with(file: File, name: str, text: str) -> File:
    value: Any = text
    if name == "header" and text.isdecimal():
        value = int(text)
    elif name == "dayfirst":
        value = {"true": True, "false": False}.get(text.lower(), text)
    elif name == "names":
        value = text.split(",")
    return file.overridden(Options(**{name: value}))
