"""Labels and times, from the numbers that the library has in their place.

A table shows them as they were given. A function gets the same, except that it gets only NumPy's
own types for times: an instant with a zone is in UTC, and a time of day is a duration.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Column, Document

_TEMPORAL = ("instant", "time", "duration")
_SECONDS_EACH_DAY = 86400


@dataclass(frozen=True)
class Coding:
    """How one column stands as numbers: a label's place among the levels, or a time in days."""

    type: str
    levels: Sequence[str] = ()
    days: Sequence[float] = ()  # of each level, if labels are times
    origin: str = ""
    zone: str = ""
    nanoseconds: bool = False

    def numbers(self, column: Column) -> Array:
        """Return a column of one of the library's tables, which has labels as text."""
        if not self.levels:
            return column
        place = {level: float(i) for i, level in enumerate(self.levels)}
        return np.array([place[word] for word in column], dtype=np.float64)

    def passed(self, numbers: Array) -> Column:
        """Return numbers as a function gets them."""
        return self._levels[numbers.astype(np.intp)] if self.levels else self._times(numbers)

    def shown(self, numbers: Array) -> Column:
        """Return numbers as a table shows them."""
        import pyarrow as pa

        values = self.passed(numbers)
        if not self.zone and self.type != "time":
            return values
        unit = np.datetime_data(values.dtype)[0]
        kind = pa.timestamp(unit, self.zone) if self.zone else pa.time64(unit)
        return shown(pa.array(values.view(np.int64), kind))

    @functools.cached_property
    def _levels(self) -> Column:
        if self.type in _TEMPORAL:
            return self._times(np.array(self.days))
        if self.type == "text":
            return np.array(self.levels, dtype=object)
        # Only the first table's levels are sure to be of its type.
        read: Any = {"integer": int, "boolean": {"0": False, "1": True}.__getitem__}
        try:
            values = np.array([read.get(self.type, float)(level) for level in self.levels])
        except (KeyError, ValueError):
            return np.array(self.levels, dtype=object)
        # On Windows, NumPy 1 gives integers 32 bits.
        return values.astype(np.int64) if values.dtype.kind == "i" else values

    def _times(self, days: Array) -> Column:
        unit, each_second = ("ns", 10**9) if self.nanoseconds else ("us", 10**6)
        whole, each_day = np.trunc(days), _SECONDS_EACH_DAY * each_second
        ticks = whole.astype(np.int64) * each_day + np.rint((days - whole) * each_day).astype("i8")
        spans: Column = ticks.view(f"m8[{unit}]")
        return np.datetime64(self.origin) + spans if self.origin else spans


def read(document: Document) -> dict[str, Coding]:
    """Return the codings in a model's description or a design's info, by column."""
    return {name: Coding(**entry) for name, entry in (document.get("codings") or {}).items()}


def _coded(codings: Mapping[str, Coding], name: str, column: Column) -> bool:
    """A column of times in one table may be no more than a noise's labels in the other."""
    return name in codings and bool(codings[name].levels or column.dtype.kind == "f")


def as_numbers(codings: Mapping[str, Coding], table: Mapping[str, Column]) -> dict[str, Column]:
    """Return one of the library's tables with numbers for its labels."""
    return {k: codings[k].numbers(c) if _coded(codings, k, c) else c for k, c in table.items()}


def as_shown(codings: Mapping[str, Coding], numbers: Mapping[str, Column]) -> dict[str, Column]:
    return {k: codings[k].shown(c) if _coded(codings, k, c) else c for k, c in numbers.items()}


def as_passed(codings: Mapping[str, Coding], numbers: Mapping[str, Column]) -> dict[str, Column]:
    return {k: codings[k].passed(c) if _coded(codings, k, c) else c for k, c in numbers.items()}


def shown(cells: Any) -> Column:
    """Return an Arrow array as a table shows it."""
    if getattr(cells.type, "tz", None):
        return np.array(cells.to_pylist(), dtype=object)
    return np.array(cells.to_numpy(zero_copy_only=False))


def passed(cells: Any) -> Column:
    """Return an Arrow array as a function gets it."""
    import pyarrow as pa

    if pa.types.is_time(cells.type):
        cells = cells.cast(pa.time64("ns")).view(pa.duration("ns"))
    values: Column = np.array(cells.to_numpy(zero_copy_only=False))
    if values.dtype.kind not in "mM":
        return values
    coarse = values.astype(f"{values.dtype.kind}8[us]")
    return coarse if np.array_equal(coarse, values) else values


def to_bytes(column: Column) -> bytes:
    """Return what tells a column from any other, for a hash."""
    if column.dtype.kind == "f":
        return column.astype("<f8").tobytes()
    return json.dumps([str(cell) for cell in column]).encode()
