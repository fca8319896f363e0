"""Times as NumPy and Python have them: into Arrow, which would misread some, and into text."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from .frames import Unusable

_ARROW_UNITS = ("s", "ms", "us", "ns")


def uniform(column: Any) -> Any:
    """Return times in one unit that Arrow has, or why that cannot be. Other columns stay."""
    if isinstance(column, np.ndarray) and column.dtype.kind != "O":
        return _in_arrow_unit(column) if column.dtype.kind in "mM" else column
    first = next((cell for cell in column if cell is not None), None)
    for kind in (np.datetime64, np.timedelta64):
        if isinstance(first, kind) and all(c is None or isinstance(c, kind) for c in column):
            return _in_arrow_unit(np.array([kind("NaT", "D") if c is None else c for c in column]))
    if not isinstance(first, (datetime.date, datetime.time)):
        return column
    # pandas' NaT is a datetime, and is not equal to itself.
    present = [cell for cell in column if isinstance(cell, datetime.date) and cell == cell]
    if len({getattr(cell, "tzinfo", None) is None for cell in present}) > 1:
        return Unusable("has times with a time zone and times without; give them all a zone")
    if any(isinstance(cell, datetime.time) and cell.tzinfo for cell in column):
        return Unusable("has times of day with a time zone; give whole timestamps, or no zone")
    if len({isinstance(cell, datetime.datetime) for cell in present}) > 1:
        midnight = datetime.time()
        return [
            datetime.datetime.combine(cell, midnight) if type(cell) is datetime.date else cell
            for cell in column
        ]
    return column


def text(time: np.datetime64 | np.timedelta64) -> str:
    """Return a time without the digits that it does not need."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="auto")).replace("T", " ")
    return str(time.item() if isinstance(time.item(), datetime.timedelta) else time)


def _in_arrow_unit(times: Any) -> Any:
    unit, count = np.datetime_data(times.dtype)
    if times.dtype.kind == "m" and unit in ("Y", "M"):
        return Unusable("has durations in months or years, whose length varies; give them in days")
    if unit in _ARROW_UNITS and count == 1:
        return times
    finer = "ns" if unit in ("ps", "fs", "as") else "s"
    return times.astype(f"{times.dtype.kind}8[{unit if unit in _ARROW_UNITS else finer}]")
