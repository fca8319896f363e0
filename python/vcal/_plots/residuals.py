"""The plot of a fit's residuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError
from .._tables.codings import Coding
from .._tables.table import Table
from . import axis
from . import figure as fig

_MOST_INPUTS = 4
_MOST_LABELLED = 5
_MOST_QUANTILES = 2000
_SCORE = "Error / predicted sd"


def residuals(
    table: Table,
    inputs: Mapping[str, Array],
    codings: Mapping[str, Coding],
    failed: Sequence[str],
    x: object,
    outputs: object,
) -> Any:
    """Draw the scores along each input, against the predictions or the outputs, and in order."""
    if not table.rows:
        raise InputError('an emulator on its own has no residuals; use kind="validation"')
    names = fig.chosen("outputs", outputs, list(dict.fromkeys(table["output"])))
    place = {name: float(i) for i, name in enumerate(names)}
    places = np.array([place.get(name, np.nan) for name in table["output"]])
    shown = np.isfinite(places) & np.isfinite(table["z"])
    along, notes = fig.first("inputs", list(inputs), _MOST_INPUTS)
    if x is not None and not inputs:
        raise InputError("x: this model has no inputs, so leave x out")
    if x is not None:
        along = [check.choice("x", x, list(inputs))]
    notes = [f"{note.split(';')[0]} inputs; choose another with x=" for note in notes if x is None]
    panels = [(name, axis.places(codings.get(name), inputs[name])) for name in along]
    panels.append(
        ("Output", places) if len(names) > 1 else (f"Predicted {names[0]}", table["mean"])
    )

    figure, axes = fig.wrapped(len(panels) + 1)
    z, rows = table["z"][shown], table["row"][shown]
    for (label, values), ax in zip(panels, axes):
        _scores(ax, values[shown], z, rows)
        ax.set(xlabel=label, ylabel=_SCORE)
    for name, ax in zip(along, axes):
        axis.label(ax, name, codings.get(name))
    if len(names) > 1:
        fig.name_ticks(axes[-2], names)
    _quantiles(axes[-1], z)
    return fig.finish(figure, [f"Failed: {', '.join(failed)}", *notes] if failed else notes)


def _scores(ax: Any, x: Array, z: Array, rows: Any) -> None:
    ax.axhspan(-1.96, 1.96, color=fig.PALE, linewidth=0, zorder=0, label="95% of a true model's")
    ax.axhline(0, color=fig.GREY, linewidth=0.7, zorder=1)
    fig.dots(ax, x, z, label="Left out in turn")
    unlikely = -NormalDist().inv_cdf(0.025 / max(len(z), 1))
    for i in np.argsort(-np.abs(z))[:_MOST_LABELLED]:
        if abs(z[i]) > unlikely:
            style = {"fontsize": fig.FONT - 2, "color": fig.RED, "textcoords": "offset points"}
            ax.annotate(f"row {rows[i]}", (x[i], z[i]), (-4, 2), ha="right", **style)


def _quantiles(ax: Any, z: Array) -> None:
    """Draw the sorted scores against a normal's. Of very many, more are taken from the tails."""
    steps = np.linspace(0, np.pi, _MOST_QUANTILES)
    kept = np.unique(np.round((len(z) - 1) * (1 - np.cos(steps)) / 2).astype(int))[: len(z)]
    normal = np.array([NormalDist().inv_cdf((i + 0.5) / len(z)) for i in kept])
    ax.axline((0, 0), slope=1, color=fig.BLUE, linewidth=0.9)
    fig.dots(ax, normal, np.sort(z)[kept])
    ax.set(xlabel="Normal quantile", ylabel=_SCORE)
