"""The totals, means and the like that people put below a table."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._base.checks import Column

_NAME = re.compile(
    r"(?i)((grand )?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|s\.?d|sem|st(d|andard)?\.? ?(dev(iation)?|err(or)?)|std|var(iance)?)[.:]?"
)


def is_named(cells: Sequence[str]) -> bool:
    return bool(_NAME.fullmatch(next(filter(None, cells), "")))


def is_one(value: float, text: str, parts: Column) -> bool:
    """Say whether a value, written as that text, is some statistic of the parts."""
    count, decimals = len(parts), re.search(r"[.,](\d+)$", text)
    variances = parts.var() * np.array([1, count / max(count - 1, 1), 1 / max(count - 1, 1)])
    known = [parts.sum(), parts.mean(), np.median(parts), parts.min(), parts.max(), count]
    rounding = 0.501 * 10.0 ** -len(decimals[1]) if decimals else 0
    return bool(np.isclose([*known, *variances, *np.sqrt(variances)], value, 5e-3, rounding).any())
