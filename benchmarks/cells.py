"""Figures as the pages of the benchmarks show them."""

import math


def figure(value: float) -> str:
    """Return three significant digits, without an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    decimals = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    for unit, size, start in (("h", 3600, 7200), ("min", 60, 180), ("s", 1, 1)):
        if seconds >= start:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(1000 * seconds)} ms"


def memory(mb: float) -> str:
    return f"{figure(mb / 1000)} GB" if mb >= 1000 else f"{figure(mb)} MB"


def closeness(found: dict) -> str:
    return f"{found['shift']:.2f} sd, {found['sd_error']:.0%}"


def converged(fit: dict) -> str:
    return "yes" if fit["converged"] else "**no**"
