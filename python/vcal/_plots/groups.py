"""Each level of a grouped parameter, beside its population."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from . import figure as fig
from .subjects import Fit

_MOST_PANELS = 6
_MOST_NAMED = 40  # levels; more are sorted, and only some are named


def groups(fit: Fit, var_names: object, prob: float, seed: int) -> tuple[Any, list[str]]:
    description = fit.model._description
    if not description.groups:
        raise InputError('this model has no parameter that is ByGroup; use kind="pairs"')
    names, notes = fig.chosen("var_names", var_names, list(description.groups)), list[str]()
    if var_names is None:
        names, notes = fig.first("var_names", names, _MOST_PANELS)
    levels = max(description.variables[name].shape[0] for name in names)
    figure, axes = fig.wrapped(len(names), (3.6, 1.4 + 0.17 * min(levels, _MOST_NAMED)))
    for ax, name in zip(axes, names):
        group = description.groups[name]
        _levels(ax, fit.draws[name], description.variables[name].labels[0], prob)
        if group["population"]:
            _population(ax, _new_level(fit, group, seed), prob)
        ax.set(xlabel=name, ylabel=group["column"])
    return figure, notes


def _interval(draws: Array, prob: float) -> Array:
    found: Array = np.quantile(draws, [(1 - prob) / 2, 0.5, (1 + prob) / 2], axis=0)
    return found


def _levels(ax: Any, draws: Array, labels: tuple[str, ...], prob: float) -> None:
    lower, median, upper = _interval(draws, prob)
    rows = np.arange(len(labels))
    order = rows if len(labels) <= _MOST_NAMED else np.argsort(median)
    width = float(np.clip(120 / len(labels), 0.5, 2))
    label = f"Level, {100 * prob:g}%"
    ax.hlines(rows, lower[order], upper[order], color=fig.BLUE, linewidth=width, label=label)
    fig.dots(ax, median[order], rows, label="Level, median")
    named = rows[:: math.ceil(len(labels) / _MOST_NAMED)]
    ax.set_yticks(named, [labels[i] for i in order[named]], **fig.LITERAL)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def _new_level(fit: Fit, group: Mapping[str, Any], seed: int) -> Array:
    """Return a draw of the population for each of the posterior's."""
    mu, sigma = (fit.draws[each] if isinstance(each, str) else each for each in group["population"])
    draws: Array = np.random.default_rng(seed).normal(mu, sigma, fit.draws.rows)
    return np.exp(draws) if group["log"] else draws


def _population(ax: Any, draws: Array, prob: float) -> None:
    lower, median, upper = _interval(draws, prob)
    label = f"Population, {100 * prob:g}%"
    ax.axvspan(lower, upper, color=fig.PALE, linewidth=0, zorder=0, label=label)
    ax.axvline(median, color=fig.GREY, linewidth=1, zorder=1, label="Population, median")
