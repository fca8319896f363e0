"""Finding the rows of a program's table that are at the inputs which were asked for.

Labels and times must be equal. A number may differ by what printing or arithmetic loses, if no
other row is nearly as close and no other input is given the same row.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._base.checks import Array, Column
from .fields import written
from .program import Fault

Key = tuple[Any, ...]  # a row's labels and times, and then its numbers

_NOISE = 1e-5  # relative: six printed digits, or sums in single precision
_COARSEST = 1e-3  # relative: the most that is put down to printing fewer digits
_CLEAR = 100  # how many times further off any other row must be
_SAME = 1e-12  # relative: two inputs this close are one, worked out in two ways


def numbers(column: Column) -> Array:
    """Return a column as floats, with NaN for each cell that is no number."""
    if column.dtype.kind in "biuf":
        return column.astype(np.float64)
    return np.array([_number(cell) for cell in column])


def _number(cell: Any) -> float:
    try:
        return float(str(cell))
    except ValueError:
        return math.nan


def setting(columns: Mapping[str, Column], row: int) -> str:
    return ", ".join(f"{name} = {written(column[row])}" for name, column in columns.items())


def rows_at(wanted: Mapping[str, Column], table: Mapping[str, Column]) -> list[list[int]]:
    """Return, for each wanted row, the rows of the table that have its inputs."""
    numeric = [name for name, column in wanted.items() if column.dtype.kind == "f"]
    pairs = [_keys(name, wanted[name], table[name]) for name in wanted if name not in numeric]
    pairs += [(wanted[name].tolist(), numbers(table[name]).tolist()) for name in numeric]
    asked, held = (list(zip(*side)) for side in zip(*pairs))
    places = collections.defaultdict(list)
    for place, key in enumerate(held):
        places[key].append(place)
    exact = len(wanted) - len(numeric)
    near = {} if all(key in places for key in asked) else _by_labels(places, exact)
    given: dict[Key, int] = {}
    found = []
    for row, key in enumerate(asked):
        match: Key | None = key
        if key not in places:
            labels = key[:exact]
            close = near[labels].find(key[exact:]) if labels in near else None
            match = close and labels + close
        if not match:
            advice = _advice(wanted, table, row, numeric)
            raise Fault(f"wrote no row for {setting(wanted, row)}{advice}")
        first = given.setdefault(match, row)
        if first != row and not all(_same(c[first], c[row]) for c in wanted.values()):
            raise Fault(
                f"wrote one row that could be for {setting(wanted, first)} or for "
                f"{setting(wanted, row)}; have it write both, with more digits"
            )
        found.append(places[match])
    return found


def _by_labels(keys: Iterable[Key], labels: int) -> dict[Key, _Near]:
    groups = collections.defaultdict(list)
    for key in keys:
        groups[key[:labels]].append(key[labels:])
    return {group: _Near(points) for group, points in groups.items()}


def _same(one: Any, other: Any) -> bool:
    return bool(math.isclose(one, other, rel_tol=_SAME) if isinstance(one, float) else one == other)


def _keys(name: str, wanted: Column, cells: Column) -> tuple[list[Hashable], list[Hashable]]:
    """Return both columns in a form in which equal labels or times are equal."""
    kind = wanted.dtype.kind
    if kind in "mM":
        if cells.dtype.kind != kind:
            what = "dates, such as 2024-05-31" if kind == "M" else "times, such as 14:30:00"
            raise Fault(f'wrote a column "{name}" that does not hold {what}')
        return wanted.astype(f"{kind}8[us]").tolist(), cells.astype(f"{kind}8[us]").tolist()
    if cells.dtype.kind in "iuf":  # A reader takes labels such as 01 for numbers.
        return (wanted if kind in "biu" else numbers(wanted)).tolist(), cells.tolist()
    if "b" in (kind, cells.dtype.kind):
        return [str(cell).lower() for cell in wanted], [str(cell).lower() for cell in cells]
    return [written(cell).strip() for cell in wanted], [written(cell).strip() for cell in cells]


class _Near:
    """Distinct points, among which to find the one that a point was printed as."""

    def __init__(self, points: list[tuple[float, ...]]) -> None:
        finite = [point for point in points if point and all(map(math.isfinite, point))]
        self._points = np.array(sorted(finite))
        self._digits = [_Digits(np.unique(column)) for column in self._points.T]

    def find(self, point: tuple[float, ...]) -> tuple[float, ...] | None:
        if not self._digits:
            return None
        slack = np.array([digits.slack(value) for digits, value in zip(self._digits, point)])
        reach = point[0] + _CLEAR * slack[0] * np.array([-1, 1])
        low, high = np.searchsorted(self._points[:, 0], reach)
        around = self._points[low : high + 1]
        with np.errstate(over="ignore"):
            distances = (np.abs(around - point) / slack).max(axis=1)
        least, second = np.sort(np.append(distances, [math.inf, math.inf]))[:2]
        if least > 1 or second < _CLEAR * least:
            return None
        return tuple(around[distances.argmin()].tolist())


class _Digits:
    """How finely a column was printed, to judge by its distinct values in order."""

    def __init__(self, values: Array) -> None:
        steps = np.diff(values)
        self._at_zero = _NOISE * float(np.median(steps)) if steps.size else np.finfo(float).tiny
        # Whole numbers and even steps are short because they are round, and not from rounding.
        even = steps.size > 1 and np.ptp(steps) <= 1e-9 * steps[0]
        self._rounded = not even and bool((values % 1).any())
        sample = np.abs(values[values != 0])[:: 1 + len(values) // 1000]
        shown = [f"{value:.14e}".split("e") for value in sample]
        counts = [(len(digits.rstrip("0")) - 1, int(power)) for digits, power in shown]
        self._significant = max((count for count, _ in counts), default=1)
        self._decimals = max((count - 1 - power for count, power in counts), default=0)

    def slack(self, value: float) -> float:
        """Return how far from this value its printed form may be."""
        size, lost = abs(value), 0.0
        if self._rounded and size:
            last = max(-self._decimals, math.floor(math.log10(size)) + 1 - self._significant)
            lost = min(0.501 * 10.0**last, _COARSEST * size)
        return float(max(lost, _NOISE * size, self._at_zero))


def _advice(
    wanted: Mapping[str, Column], table: Mapping[str, Column], row: int, numeric: list[str]
) -> str:
    if not numeric:
        return ""
    if len(wanted) > 1:
        return " (if the row is there, have it write the inputs with more digits)"
    gaps = np.abs(numbers(table[numeric[0]]) - wanted[numeric[0]][row])
    if np.isnan(gaps).all():
        return ""
    return f" (the nearest is at {written(table[numeric[0]][np.nanargmin(gaps)])})"
