"""The posterior's pairs, against the priors and the runs' range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.display import number
from . import figure as fig
from .subjects import Fit

_MOST = 12
_BINS = 48
_REACH = 1.0  # how far an axis stretches to a landmark, in widths of the posterior
_PRIOR_VALUES = 40_000
_RUNS: dict[str, Any] = {"color": fig.RED, "linestyle": "--", "linewidth": 1}


def pairs(fit: Fit, var_names: object) -> tuple[Any, list[str]]:
    model, description = fit.model, fit.model._description
    posterior, notes = fig.chosen_scalars(model, fit.draws, var_names, _MOST)
    count = int(np.clip(_PRIOR_VALUES // len(fit.variational.names), 1000, 10_000))
    groups = fig.scalars(model, model.sample_prior(count, random_seed=0))
    prior = {label: column for group in groups.values() for label, column in group.items()}
    ranges = description.document.get("ranges") or {}
    runs = {
        label: ranges.get(name, ()) if name in description.parameters else ()
        for name, group in groups.items()
        for label in group
    }
    limits = {name: _limits(posterior[name], prior[name], runs[name]) for name in posterior}

    names = list(posterior)
    side = float(np.clip(6.6 / len(names), 1.25, 2.6))
    figure, axes = fig.panels(len(names), len(names), (side, side))
    for (row, column), ax in np.ndenumerate(axes):
        x, y = names[column], names[row]
        if column > row:
            ax.remove()
            continue
        if column == row:
            _marginal(ax, posterior[x], prior[x], limits[x])
            ax.set_title(_beyond(runs[x], limits[x]), fontsize=fig.FONT - 2, color=fig.RED, pad=2)
        else:
            fig.dots(
                ax, prior[x][:800], prior[y][:800], "#b8b8b8", s=2, zorder=0, label="Prior draws"
            )
            _joint(ax, posterior[x], posterior[y])
            for end in runs[y]:
                ax.axhline(end, **_RUNS)
            ax.set(ylim=limits[y], ylabel="" if column else _folded(y))
            ax.locator_params(axis="y", nbins=4)
        for end in runs[x]:
            if limits[x][0] <= end <= limits[x][1]:
                ax.axvline(end, label="Range of the runs", **_RUNS)
        last = row == len(names) - 1
        ax.set(xlim=limits[x], xlabel=_folded(x) if last else "")
        ax.locator_params(axis="x", nbins=3 if len(names) > 2 else 5)
        ax.tick_params(labelbottom=last, labelleft=column == 0)
    return figure, notes


def _folded(label: str) -> str:
    return label.replace("[", "\n[", 1) if len(label) > 16 else label


def _limits(posterior: Array, prior: Array, runs: Sequence[float]) -> tuple[float, float]:
    """Take in the prior and the runs, as far as that leaves the posterior legible."""
    low, high = np.quantile(posterior, [0.001, 0.999])
    width = high - low or abs(low) or 1.0
    landmarks = [*np.quantile(prior, [0.005, 0.995]), *runs]
    ends = [
        at
        if low - _REACH * width <= at <= high + _REACH * width
        else np.clip(at, low - width / 4, high + width / 4)
        for at in (low, high, *landmarks)
    ]
    start, end = min(ends), max(ends)
    margin = 0.04 * (end - start or width)
    return float(start - margin), float(end + margin)


def _blurred(counts: Array, width: float) -> Array:
    """Blur each axis by a Gaussian of width bins. Edges reflect, so a bound keeps its density."""
    reach = int(np.ceil(3 * width))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)

    def blur(line: Array) -> Array:
        return np.convolve(np.pad(line, reach, "symmetric"), kernel / kernel.sum(), "valid")

    for axis in range(counts.ndim):
        counts = np.apply_along_axis(blur, axis, counts.astype(float))
    return counts


def _density(draws: Array) -> tuple[Array, Array]:
    """Return a smooth curve of the draws' density, without the far end of a heavy tail."""
    lower, upper = np.quantile(draws, [0.25, 0.75])
    reach = 6 * (upper - lower)
    ends = max(draws.min(), lower - reach), min(draws.max(), upper + reach)
    counts, edges = np.histogram(draws, 200, ends)
    step = edges[1] - edges[0]
    bandwidth = (upper - lower) * len(draws) ** -0.2
    density = _blurred(counts / (len(draws) * step), max(bandwidth / step, 1))
    return np.r_[edges[0], edges[:-1] + step / 2, edges[-1]], np.pad(density, 1, "edge")


def _beyond(runs: Sequence[float], limits: tuple[float, float]) -> str:
    """Give the runs' range in words, if the axis stops short of it."""
    if all(limits[0] <= end <= limits[1] for end in runs):
        return ""
    return "Runs: " + " to ".join(number(end, (runs[1] - runs[0]) / 10) for end in runs)


def _marginal(ax: Any, posterior: Array, prior: Array, limits: tuple[float, float]) -> None:
    visible = max(limits[0], posterior.min()), min(limits[1], posterior.max())
    counts, edges = np.histogram(posterior, 24, visible)
    density = counts / (len(posterior) * np.diff(edges))
    ax.stairs(density, edges, fill=True, color=fig.SKY, label="Posterior")
    x, y = _density(prior)
    ax.plot(x, y, color=fig.INK, linewidth=1.1, label="Prior")
    peak = np.interp(np.linspace(*limits, _BINS), x, y, left=0, right=0).max()
    ax.set(yticks=[], ylim=(0, 1.08 * np.clip(peak, density.max(), 3 * density.max())))
    ax.spines["left"].set_visible(False)


def _joint(ax: Any, x: Array, y: Array) -> None:
    """Draw the densest regions that hold 50% and 90% of the draws, over the draws themselves."""
    fig.dots(ax, x[:2000], y[:2000], fig.SKY, s=2, zorder=1)
    if len(x) < 100 or not (np.ptp(x) and np.ptp(y)):
        return
    # The blur follows the draws' correlation, or it would fatten a narrow ridge.
    slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1)
    across = y - slope * x
    box = [np.quantile(v, [0.001, 0.999]) for v in (x, across)]
    counts, *edges = np.histogram2d(x, across, _BINS, box)
    density = _blurred(counts, 7 * len(x) ** (-1 / 6))
    order = np.argsort(density, axis=None)[::-1]
    held = np.cumsum(counts.flat[order]) / len(x)
    levels = np.unique(density.flat[order[np.searchsorted(held, [0.9, 0.5])]])
    u, v = np.meshgrid(*[(e[:-1] + e[1:]) / 2 for e in edges], indexing="ij")
    ax.contour(u, v + slope * u, density, levels, colors=fig.BLUE, linewidths=1, zorder=2)
    ax.plot([], [], color=fig.BLUE, linewidth=1, label="50% and 90% of the posterior")
