"""Tables written to files."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping
from typing import TextIO

from .._base.checks import Column, FilePath


def write_table(table: Mapping[str, Column], path: FilePath | TextIO) -> None:
    """Write a table to a file, or as CSV to a stream of text."""
    if isinstance(path, (str, os.PathLike)):
        with open(path, "w", encoding="utf-8", newline="") as stream:
            return write_table(table, stream)
    csv.writer(path, lineterminator="\n").writerows([list(table), *zip(*table.values())])
