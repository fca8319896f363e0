"""What all plots share: colours, the grid of panels, the legend and the choice of what to show."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.display import listing
from .._base.errors import InputError
from .._base.extras import require
from .._native.description import Variable
from .._tables.table import Table
from .subjects import Model

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, SKY, RED, AMBER, GREEN = "#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73"
PALE, GREY, INK = "#cfe6f5", "#808080", "#222222"

FONT = 9
LITERAL = {"parse_math": False}  # for users' names, in which a $ is a $
_MOST_TICKS = 14


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.3, 2.5), **options: Any
) -> tuple[Any, Any]:
    """Return a figure and its axes, shaped (rows, columns), each of about size inches."""
    figure, axes = require("matplotlib.pyplot", "plot").subplots(
        rows,
        columns,
        figsize=(max(size[0] * columns, 4.8), max(size[1] * rows + 0.5, 3.4)),
        squeeze=False,
        constrained_layout=True,
        **options,
    )
    for ax in axes.flat:
        for side in ("top", "right"):
            ax.spines[side].set_visible(False)
        ax.title.set(**LITERAL)
        ax.tick_params(labelsize=FONT - 1)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set(size=FONT, **LITERAL)
            axis.get_offset_text().set_size(FONT - 1)
    return figure, axes


def wrapped(count: int, size: tuple[float, float] = (3.3, 2.5)) -> tuple[Any, list[Any]]:
    """Return a figure with count panels, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    figure, axes = panels(math.ceil(count / columns), columns, size)
    for ax in axes.flat[count:]:
        ax.remove()
    return figure, list(axes.flat[:count])


def finish(figure: Any, notes: Iterable[str] = ()) -> Any:
    """Put one legend for all panels below them, and any notes above."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    if entries:
        wide = figure.get_figwidth() > 0.085 * sum(len(label) + 5 for label in entries)
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=len(entries) if wide else 2 + (figure.get_figwidth() > 6),
            frameon=False,
            fontsize=FONT - 1,
        )
    text = "\n".join(notes)
    if text:
        figure.suptitle(text, fontsize=FONT, **LITERAL)
    return figure


def dots(ax: Any, x: Array, y: Array, color: str = INK, **options: Any) -> None:
    """Scatter points: the more there are, the smaller."""
    size = float(np.clip(900 / max(len(x), 1), 1.5, 11))
    style = {"s": size, "linewidths": 0, "zorder": 3, "rasterized": len(x) > 500}
    ax.scatter(x, y, color=color, **{**style, **options})


def name_ticks(ax: Any, names: Sequence[str]) -> None:
    """Label positions 0, 1, ... of the x axis with as many of the names as fit."""
    positions = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    shown = [names[i] for i in positions]
    slanted = sum(len(name) + 2 for name in shown) > 36
    style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(positions, shown, **style, **LITERAL)
    ax.set_xlim(-0.6, len(names) - 0.4)


def chosen(what: str, wanted: object, known: Sequence[str]) -> list[str]:
    """Check a choice among names. None chooses all."""
    if wanted is None:
        return list(known)
    names = check.names(what, wanted)
    if not names:
        raise InputError(f"{what} is empty; choose among {listing(known)}")
    for name in names:
        if name not in known:
            raise InputError(f'{what}: there is no "{name}"; choose among {listing(known)}')
    return list(dict.fromkeys(names))


def first(what: str, names: list[str], most: int) -> tuple[list[str], list[str]]:
    """Return the first few names, and a note if that is not all."""
    note = f"The first {most} of {len(names):,}; choose others with {what}=[...]"
    return names[:most], [note] if len(names) > most else []


def scalars(model: Model, draws: Table) -> dict[str, dict[str, Array]]:
    """Return, for each variable, the draws of its entries under their names in the summary."""
    return {
        name: {
            f"{name}[{', '.join(entry)}]" if entry else name: column
            for entry, column in zip(
                itertools.product(*variable.labels), draws[name].reshape(draws.rows, -1).T
            )
        }
        for name, variable in model._description.variables.items()
    }


def _levels_last(entry: tuple[str, Variable]) -> bool:
    return bool(entry[1].shape)


def chosen_scalars(
    model: Model, draws: Table, var_names: object, most: int
) -> tuple[dict[str, Array], list[str]]:
    """Return the draws to plot, and notes. The default is the parameters, if they were inferred."""
    groups = scalars(model, draws)
    entries = {label: column for group in groups.values() for label, column in group.items()}
    if var_names is not None:
        names = chosen("var_names", var_names, list({**groups, **entries}))
        return {k: entries[k] for name in names for k in groups.get(name, [name])}, []
    parameters = [
        label
        for name, variable in sorted(model._description.variables.items(), key=_levels_last)
        for label in groups[name]
        if variable.parameter
    ]
    others = [label for label in entries if label not in parameters]
    inferred = parameters if model._description.document["observations"] else []
    labels, notes = first("var_names", inferred or others or parameters, most)
    if not labels:
        raise InputError("this model has no variables to plot, since every value in it is fixed")
    return {label: entries[label] for label in labels}, notes
