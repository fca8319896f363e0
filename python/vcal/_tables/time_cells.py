"""Dates, times and durations, as people write them."""

from __future__ import annotations

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence
from typing import Any

from . import spellings
from .spellings import Ambiguous, all_match, cast, respell

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_MONTH = "(?i:(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6})"
_PART = rf"(?:\d{{1,4}}|{_MONTH})"
_ZONE = r"Z|UTC|[-+]\d\d(?::?\d\d)?"
_DATE = rf"{_PART}[-/., ]+{_PART}[-/., ]+\d{{1,4}}"
_INSTANT = rf"(?P<date>{_DATE})(?:[T, ]+(?P<clock>{_CLOCK}) ?(?P<zone>{_ZONE})?)?"
_DURATION = r"PT-?\d+(?:\.\d+)?S"

PATTERN = f"{_INSTANT}|{_CLOCK}|{_DURATION}"

_CLEAR = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y")
_DATES = {True: (*_CLEAR, "%d %m %Y", "%d %m %y"), False: (*_CLEAR, "%m %d %Y", "%m %d %y")}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p", "%I:%M:%S.%f%p")


def text(time: datetime.date | datetime.time | datetime.timedelta) -> str:
    """Return a time in ISO 8601, without a date's midnight."""
    if isinstance(time, datetime.timedelta):
        return f"PT{time.total_seconds():f}".rstrip("0").rstrip(".") + "S"
    return str(time).removesuffix(" 00:00:00")


def iso(cells: Any) -> Any:
    """Return cells as timestamps if they are in ISO 8601, and otherwise None."""
    import pyarrow as pa

    kinds = (pa.timestamp(unit, zone) for zone in (None, "UTC") for unit in ("us", "ns"))
    return next((times for kind in kinds if (times := cast(cells, kind)) is not None), None)


def read(cells: Any, dayfirst: bool | None) -> Any:
    """Return cells as timestamps, times of day or durations, or None if one is none of these."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if (times := iso(cells)) is not None:
        return times
    if all_match(cells, _DURATION):
        seconds = pc.utf8_trim(cells, "PTS").cast(pa.float64())
        ticks = cast(pc.round(pc.multiply(seconds, 1e6)), pa.int64())
        return None if ticks is None else ticks.cast(pa.duration("us"))
    if all_match(cells, _CLOCK):
        clocks = respell(cells, _clock)
        times = iso(pc.binary_join_element_wise("1970-01-01", clocks, " "))
        return times.cast(pa.time64("us")) if times.null_count == cells.null_count else None
    return _instants(cells, dayfirst) if all_match(cells, _INSTANT) else None


def stray_row(cells: Any, dayfirst: bool | None) -> int:
    """Return the first row of cells that look like times at which they stop making sense."""
    good, bad = 0, len(cells)
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            fine = read(cells[:middle], dayfirst) is not None
        except Ambiguous:
            fine = True
        good, bad = (middle, bad) if fine else (good, middle)
    return good


def _instants(cells: Any, dayfirst: bool | None) -> Any:
    import pyarrow.compute as pc

    parts = pc.extract_regex(cells, f"^{_INSTANT}$")
    dates, clocks, zones = (pc.struct_field(parts, [place]) for place in range(3))
    # Nobody who writes 03.04.2024 means the month first.
    if dayfirst is None and all_match(dates, r"\d+\. ?\d+\. ?\d+"):
        dayfirst = True
    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = [respell(dates, functools.partial(_date, dayfirst=order)) for order in orders]
    readings = [days for days in readings if days.null_count == cells.null_count]
    if not readings:
        return None
    row = spellings.first(pc.not_equal(readings[0], readings[-1]))
    if row is not None:
        raise Ambiguous(
            row,
            f"can be {readings[0][row]} (dayfirst=True) or {readings[1][row]} (dayfirst=False)",
        )
    zones = pc.replace_substring(zones, "UTC", "Z")
    times = iso(pc.binary_join_element_wise(readings[0], " ", respell(clocks, _clock), zones, ""))
    return times if times is not None and times.null_count == cells.null_count else None


def _date(cell: str, dayfirst: bool) -> str | None:
    if re.fullmatch(r"\d+\.(\d\.\d\d|\d+\.\d)|\d\.\d+\.\d\d", cell):  # a version, such as 1.2.10
        return None
    day = _parse(re.sub("[-/., ]+", " ", cell), _DATES[dayfirst])
    return None if day is None else day.date().isoformat()


def _clock(cell: str) -> str | None:
    time = _parse(cell.replace(" ", "").replace(",", ".") or "0:00", _CLOCKS)
    return None if time is None else time.time().isoformat()


def _parse(cell: str, formats: Sequence[str]) -> datetime.datetime | None:
    for each in formats:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(cell, each)
    return None
