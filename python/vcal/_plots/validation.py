"""Held-out values against their predictions."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.display import number
from .._base.errors import InputError
from .._tables.report import Report, Row
from .._tables.table import Table
from . import figure as fig

_MOST_VALIDATED = 2  # outputs that get their own panels, unless they are asked for
_PARTS = {"emulator": "Held-out runs", "observations": "Held-out observations"}


def validation(result: Report, held: Table, prob: float, outputs: object) -> Any:
    """Draw held-out values against their predictions, and the errors against a standard normal."""
    if not held.rows:
        raise InputError("nothing was held out, so there is nothing to plot; see the warnings")
    names = fig.chosen("outputs", outputs, list(dict.fromkeys(held["output"])))
    pooled = outputs is None and len(names) > _MOST_VALIDATED
    observed = held["table"] == "observations"
    selections = [
        (part, name, rows if name is None else rows & (held["output"] == name))
        for part, rows in (("emulator", ~observed), ("observations", observed))
        for name in ([None] if pooled else list[Any](names))
    ]
    selections = [selection for selection in selections if selection[2].any()]
    figure, axes = fig.panels(len(selections), 2, (3.3, 2.8))
    for (part, name, rows), (left, right) in zip(selections, axes):
        scores = result[part]
        if name is None:
            _coverages(left, scores["output"].tolist(), scores["coverage"], prob)
            left.set_title(_PARTS[part], fontsize=fig.FONT)
        else:
            _held_out(
                left, *(held[k][rows] for k in ("value", "mean", "lower", "upper")), prob=prob
            )
            left.set(xlabel=f"Predicted {name}", ylabel=name)
            title = _scores(scores[name] if "output" in result._labels else scores)
            left.set_title(f"{_PARTS[part]}\n{title}", fontsize=fig.FONT)
        _errors(right, held["z"][rows])
    return fig.finish(figure)


def _scores(row: Row) -> str:
    return f"RMSE {number(row.rmse, row.rmse / 10)}, coverage {row.coverage:.0%}"


def _held_out(ax: Any, value: Array, mean: Array, *ends: Array, prob: float) -> None:
    label = f"{100 * prob:g}% interval"
    ax.vlines(
        mean,
        *ends,
        color=fig.SKY,
        lw=0.7,
        label=label,
        rasterized=len(mean) > 500,
    )
    span = [np.nanmin(mean), np.nanmax(mean)]
    ax.plot(span, span, color=fig.BLUE, linewidth=0.9)
    fig.dots(ax, mean, value, label="Held out")


def _coverages(ax: Any, outputs: list[str], coverage: Array, prob: float) -> None:
    ax.axhline(prob, color=fig.RED, linestyle="--", linewidth=1, label="Intended coverage")
    fig.dots(ax, np.arange(len(outputs), dtype=float), coverage)
    ax.set(ylim=(0, 1.04), ylabel=f"Coverage of {100 * prob:g}% intervals")
    fig.name_ticks(ax, outputs)


def _errors(ax: Any, errors: Array) -> None:
    errors = errors[np.isfinite(errors)]
    reach = max(3.5, float(np.abs(errors).max(initial=0)))
    if errors.size:
        bins = int(np.clip(2 * np.sqrt(errors.size), 10, 50))
        ax.hist(errors, bins, range=(-reach, reach), density=True, color=fig.SKY)
    z = np.linspace(-3.5, 3.5, 141)
    ax.plot(z, list(map(NormalDist().pdf, z)), color=fig.INK, lw=1.1, label="Standard normal")
    ax.set(xlabel="Error / predicted sd", ylabel="Density")
