"""An input along the x axis, where labels have their names and times their dates."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.extras import require
from .._tables import times
from .._tables.codings import Coding
from . import figure as fig


def places(coding: Coding | None, numbers: Array) -> Array:
    """Return where the numbers of an input are drawn."""
    if coding is not None and coding.levels:
        ranks: Array = np.argsort(_order(coding)).astype(np.float64)
        return ranks[numbers.astype(np.intp)]
    if coding is not None and coding.origin:
        dates = require("matplotlib.dates", "plot")
        return numbers + float(dates.date2num(np.datetime64(coding.origin)))
    return numbers


def label(ax: Any, name: str, coding: Coding | None) -> None:
    """Name the axis, and mark it in the input's own terms."""
    ax.set_xlabel(name)
    if coding is None:
        return
    dates = require("matplotlib.dates", "plot")
    if coding.levels:
        fig.name_ticks(ax, [text(coding, level) for level in _order(coding)])
    elif coding.type == "duration":
        ax.set_xlabel(f"{name} (days)")
    else:
        zone = coding.shown(np.zeros(1))[0].tzinfo if coding.zone else "UTC"
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zone)
            if coding.origin
            else dates.DateFormatter("%H:%M:%S" if np.ptp(ax.get_xlim()) < 0.005 else "%H:%M", zone)
        )


def text(coding: Coding | None, number: float | str) -> str:
    """Return one value of a column, for a title or a tick."""
    if isinstance(number, str):
        return number
    if coding is None:
        return f"{number:.4g}"
    if coding.type == "duration":
        return f"{coding.days[int(number)] if coding.levels else number:.4g} days"
    value = coding.shown(np.array([float(number)]))[0]
    return times.text(value) if isinstance(value, np.datetime64) else str(value)


def _order(coding: Coding) -> Array:
    """Return the levels' numbers in the order of their values, which serves only the reader."""
    values = coding.passed(np.arange(float(len(coding.levels))))
    return np.argsort(values, kind="stable").astype(np.float64)
