"""A history match, projected onto pairs of parameters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.extras import require
from .._native.arrow import Result
from . import figure as fig

_LEAST, _SHARE = "Least implausibility", "Share not ruled out"
_WIDE = 30  # the ratio of an axis's ends above which it may be logarithmic


def projections(result: Result, threshold: float, notes: Iterable[str]) -> Any:
    names: list[str] = result.info["names"]
    edges = {name: np.array(result.info["edges"][name]) for name in names}
    cells, columns = len(edges[names[0]]) - 1, result.columns
    least, share = (
        dict(zip(zip(columns["x"], columns["y"]), columns[key].reshape(-1, cells, cells)))
        for key in ("implausibility", "share")
    )
    if len(names) == 1:
        pair = names[0], names[0]
        return fig.finish(
            _alone(names[0], edges[names[0]], least[pair], share[pair], threshold), notes
        )

    side = float(np.clip(6.6 / len(names), 1.35, 2.8))
    figure, axes = fig.panels(len(names), len(names), (side + 1 / len(names), side))
    styles = _styles(threshold, [grid for (x, y), grid in share.items() if x != y])
    meshes = {}
    for (row, column), ax in np.ndenumerate(axes):
        x, y = names[column], names[row]
        if row == column:
            _marginal(ax, edges[x], share[x, x])
        else:
            label, grid = (_LEAST, least[x, y].T) if row > column else (_SHARE, share[y, x])
            shown = np.minimum(grid, 3 * threshold) if row > column else np.ma.masked_equal(grid, 0)
            meshes[label] = ax.pcolormesh(edges[x], edges[y], shown, **styles[label])
            _scale(ax, "y", edges[y], len(names))
            if column in (0, len(names) - 1):
                ax.set_ylabel(y)
            else:
                ax.tick_params(labelleft=False)
            if column == len(names) - 1:
                ax.spines["right"].set_visible(True)
                ax.yaxis.set_ticks_position("right")
                ax.yaxis.set_label_position("right")
        _scale(ax, "x", edges[x], len(names))
        ax.tick_params(labelbottom=row == len(names) - 1)
        if row == len(names) - 1:
            ax.set_xlabel(x)
    for label, place, extend in ((_LEAST, "bottom", "max"), (_SHARE, "right", "neither")):
        bar = figure.colorbar(
            meshes[label], ax=axes, location=place, extend=extend, shrink=0.6, aspect=30, pad=0.02
        )
        bar.ax.tick_params(labelsize=fig.FONT - 1)
        detail = f"; above {threshold:g} is ruled out" if label == _LEAST else "; white is none"
        bar.set_label(label + detail, size=fig.FONT)
    return fig.finish(figure, notes)


def _styles(threshold: float, shares: list[Array]) -> dict[str, dict[str, Any]]:
    """Return the colours of each kind of panel. Implausibility changes hue at the threshold."""
    colors = require("matplotlib.colors", "plot")
    steps = [fig.BLUE, fig.SKY, fig.PALE, "#fbe3c0", fig.AMBER, fig.RED]
    bounds = threshold * np.array([0, 1 / 3, 2 / 3, 1, 4 / 3, 2, 3])
    greens = colors.LinearSegmentedColormap.from_list("share", ["#d9f0e8", fig.GREEN, "#003d2c"])
    most = np.nanmax(shares, initial=0) or 1
    return {
        _LEAST: {"cmap": colors.ListedColormap(steps), "norm": colors.BoundaryNorm(bounds, 6)},
        _SHARE: {"cmap": greens, "vmin": 0, "vmax": most},
    }


def _marginal(ax: Any, edges: Array, share: Array) -> None:
    heights = np.nan_to_num(np.diag(share))
    ax.stairs(heights, edges, fill=True, color=fig.GREEN, alpha=0.6)
    ax.set(yticks=[], ylim=(0, 1.08 * (heights.max() or 1)))
    ax.spines["left"].set_visible(False)


def _alone(name: str, edges: Array, least: Array, share: Array, threshold: float) -> Any:
    figure, axes = fig.panels(1, 2)
    left, right = axes.flat
    lowest = np.diag(least)
    left.stairs(np.where(np.isfinite(lowest), lowest, np.nan), edges, baseline=None, color=fig.BLUE)
    left.axhline(threshold, color=fig.RED, linestyle="--", linewidth=1, label="Threshold")
    right.stairs(np.nan_to_num(np.diag(share)), edges, fill=True, color=fig.GREEN, alpha=0.6)
    for ax, label in ((left, _LEAST), (right, _SHARE)):
        ax.set(xlabel=name, ylabel=label, ylim=(0, None))
        _scale(ax, "x", edges, 1)
    return figure


def _scale(ax: Any, axis: str, edges: Array, panels: int) -> None:
    """Make an axis logarithmic if it is wide, and its cells are then more alike."""

    def unevenness(ends: Array) -> float:
        return float(np.diff(ends).max() / np.ptp(ends))

    if (
        edges[0] > 0
        and edges[-1] > _WIDE * edges[0]
        and unevenness(np.log(edges)) < unevenness(edges)
    ):
        ax.set(**{f"{axis}scale": "log"})
    else:
        ax.locator_params(axis=axis, nbins=3 if panels > 2 else 5)
    ax.set(**{f"{axis}lim": (edges[0], edges[-1])})
