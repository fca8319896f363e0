"""What a run leaves in its folder, as outputs at the inputs that were asked for."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Union

import numpy as np

from .._base import checks as check
from .._base.checks import Array, Column
from .._base.display import listing
from .._base.errors import InputError
from .._tables import codings, files, labels
from .._tables.snapshot import Snapshot, snapshot
from . import matching
from .program import STDOUT, Fault

Read = Union[str, Callable[[Path], Any]]  # a file's name, or a function of the folder
Columns = dict[str, Column]

_ECHO, _TWO_DECIMALS = 0.05, 0.00501  # what printing may lose: relative, and absolute
_LONGEST_NUMBER = 100  # bytes, with the spaces around it
_NUMBER = re.compile(
    rb"\s*[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf|infinity)\s*", re.IGNORECASE
)


def table_in(folder: Path, read: Read, inputs: Columns, outputs: Sequence[str]) -> Columns:
    """Return the outputs, and those inputs that the table has. No outputs stands for all."""
    try:
        result = read(folder) if callable(read) else Path(read)
    except Exception as error:
        raise Fault(f"left files on which read raised {type(error).__name__}: {error}") from error
    try:
        if isinstance(result, (str, os.PathLike)):
            return _from_file(folder / result, inputs, outputs)
        return _from_function(result, list(inputs), outputs)
    except InputError as error:
        reason = str(error).replace(f"{folder}{os.sep}", "").rstrip(".")
        raise Fault(f"gave a table that cannot be used: {reason}") from None


def _from_file(path: Path, inputs: Columns, outputs: Sequence[str]) -> Columns:
    if not path.is_file():
        raise Fault(f"wrote no file {path.name}")
    if path.stat().st_size <= _LONGEST_NUMBER:
        text = path.read_bytes()
        if not text.strip():
            raise Fault("printed nothing" if path.name == STDOUT else f"left {path.name} empty")
        if _NUMBER.fullmatch(text):
            return _one_row(np.array([float(text.lower().replace(b"d", b"e"))]), outputs)
    wanted = [*inputs, *outputs] if outputs else files.column_names(path, inputs)
    texts = [name for name, column in inputs.items() if column.dtype.kind == "O"]
    table = files.read_columns(path, wanted, labels=texts)
    if not set(outputs) <= set(table):
        raise _lacks(outputs, table, files.column_names(path, wanted))
    return as_passed(snapshot("its table", table))


def _from_function(result: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Columns:
    plain = isinstance(result, np.ndarray) and not result.dtype.names
    if plain or result is None or check.is_number(result) or isinstance(result, (list, tuple)):
        return _one_row(check.floats("the result of read", result).reshape(-1), outputs)
    if isinstance(result, dict):
        result = {name: c if np.ndim(c) else [c] for name, c in result.items()}
    table = snapshot("its table", result)
    names = [name for name, _ in table.columns]
    if not set(outputs) <= set(names):
        raise _lacks(outputs, names, names)
    return as_passed(table.only([*inputs, *outputs]) if outputs else table)


def _one_row(values: Array, outputs: Sequence[str]) -> Columns:
    names = outputs or ["y"]
    if len(values) != len(names):
        raise Fault(
            f"gave {len(values)} number(s) without names for {len(names)} output(s); give one for "
            f"each, or a table with columns for the inputs and {listing(names)}"
        )
    return dict(zip(names, values[:, None]))


def as_passed(table: Snapshot) -> Columns:
    """Return a table's columns in the types that a model gives its inputs."""
    names = [name for name, _ in table.columns]
    arrow = table.select(names)
    if len(set(names)) < len(names):
        raise InputError(f"{table.name} needs a different name for each column: {listing(names)}")
    return {name: codings.passed(arrow[name].combine_chunks()) for name in names}


def _lacks(outputs: Sequence[str], found: Collection[str], names: Sequence[str]) -> Fault:
    name = next(name for name in outputs if name not in found)
    near = labels.nearest(name, set(names) - set(outputs))
    return Fault(
        f'wrote no column "{name}"; its table has {listing(names)}'
        + (f' (is it "{near}"?)' if near else "")
    )


def outputs_at(
    table: Columns, wanted: Columns, given: Columns, outputs: Sequence[str]
) -> dict[str, Array]:
    """Return the outputs at the wanted inputs, or with none of those a single row.

    The program was told the inputs in given, so they choose rows only if it wrote other values too.
    """
    told = {name: c for name, c in given.items() if len(set(table.get(name, ()))) > 1}
    wanted = wanted | told
    for name in (name for name in given if name in table and name not in told):
        _check_echo(name, given[name], table[name])
    rows = len(next(iter(table.values()), ()))
    if not rows:
        raise Fault("wrote a table with no rows")
    for name in wanted.keys() - table.keys():
        raise Fault(
            f'wrote no column "{name}", by which to find the row for each input; have it write '
            f"one, or pass it {{{name}}} to run it once for each value"
        )
    places = matching.rows_at(wanted, table) if wanted else [list(range(rows))]
    return {name: _values(name, table[name], places, wanted) for name in outputs}


def _check_echo(name: str, given: Column, cells: Column) -> None:
    """A program may print an input with few digits, but must not have run at another value."""
    if given.dtype.kind == "f" and len(cells):
        echo = matching.numbers(cells[:1])[0]
        if abs(echo - given[0]) > max(_ECHO * abs(given[0]), _TWO_DECIMALS):
            raise Fault(f"wrote its result for {name} = {echo:g} instead")


def _values(
    name: str, cells: Column, places: list[list[int]], wanted: Mapping[str, Column]
) -> Array:
    column = matching.numbers(cells)
    for row, same in enumerate(places):
        differ = len(same) > 1 and len(np.unique(column[same])) > 1
        text = isinstance(cells[same[0]], str) and np.isnan(column[same[0]])
        if differ or text:
            at = f" for {matching.setting(wanted, row)}" if wanted else ""
            if text:
                raise Fault(f'wrote {cells[same[0]]!r} as "{name}"{at}, which is no number')
            raise Fault(
                f'wrote {len(same):,} rows{at} that differ in "{name}", where one is needed; list '
                "the column that tells them apart in inputs, or choose a row with read"
            )
    return column[[same[0] for same in places]]
