"""Predictions and the discrepancy, with their intervals, over the data.

The layout follows the design. Where the observations lie along one input, at a few settings of the
others, each setting gets a panel of curves. Where they are scattered, intervals are drawn at the
observations. Without inputs, the outputs go along the axis, at their coordinates if any.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import checks as check
from .._base.checks import Array, Column
from .._base.errors import InputError
from .._tables import codings
from . import axis
from . import figure as fig
from .subjects import Fit

_MOST_OUTPUTS = 4
_MOST_SETTINGS = 9
_MOST_BARS = 8  # beyond this many positions, intervals merge into a band
_MOST_NAMED = 30  # more outputs than this are taken for a curve
_GRID = 60  # the fewest points of a curve
_EACH_GAP = 4  # points for each observed one
_CURVE_ROWS = 1500  # beyond which a curve has little more than the observed points
_DRAWS = 2000
_FEWEST_DRAWS = 100
_DRAWN_VALUES = 2_000_000
_AXES: dict[str, Callable[[Array], Array]] = {
    "": np.asarray,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "logit": lambda y: np.log(y / (1 - y)),
}


class _Band(NamedTuple):
    """A mean and an interval, each shaped (rows, outputs) until it is cut."""

    mean: Array
    lower: Array
    upper: Array

    def cut(self, *index: Any) -> _Band:
        return _Band(*(part[index] for part in self))

    def relative(self, origin: Array, unit: Array | float = 1.0) -> _Band:
        return _Band(*((part - origin) / unit for part in self))


class Bands:
    """One plot of a fit's predictions or, if discrepancy is set, of its discrepancy."""

    def __init__(
        self, fit: Fit, discrepancy: bool, prob: float, options: Mapping[str, Any]
    ) -> None:
        table = fit.model._numbers(0)
        if table is None:
            raise InputError(
                "an emulator on its own has no observations to plot against; "
                'use kind="validation", or plot fit.predict(table)'
            )
        self._fit, self._table, self._options = fit, table, options
        self._discrepancy, self._prob, self._percent = discrepancy, prob, f"{100 * prob:g}%"
        description = fit.model._description
        self._inputs, self._outputs = description.inputs, description.outputs
        self._scales = description.document.get("transforms") or [""] * len(self._outputs)
        self._codings, self._groups = description.codings, description.group_columns
        self._columns = list(dict.fromkeys([*self._inputs, *self._groups]))
        self._coords = description.document.get("coords") or {}

    def plot(self, x: object, outputs: object) -> tuple[Any, list[str]]:
        names, notes = fig.chosen("outputs", outputs, self._outputs), list[str]()
        if not self._inputs:
            if x is not None and not self._coords:
                raise InputError("x: this model has no inputs, so leave x out")
            first = next(iter(self._coords), None)
            along = first if x is None else check.choice("x", x, list(self._coords))
            return self._by_output(names, along), notes
        if outputs is None:
            names, notes = fig.first("outputs", names, _MOST_OUTPUTS)
        along = None if x is None else check.choice("x", x, self._inputs)
        inputs = [along] if along else self._inputs
        labels = [*self._groups, *(name for name, coding in self._codings.items() if coding.levels)]
        layouts = [(name, self._settings(name)) for name in inputs if name not in labels]
        for best, settings in sorted(layouts, key=lambda layout: len(layout[1]))[:1]:
            if len(settings) <= _MOST_SETTINGS and 2 * len(settings) <= self._table.rows:
                return self._curves(best, settings, names), notes
        return self._scattered(inputs, names), notes

    def _settings(self, x: str) -> list[Column]:
        """Return the rows at each distinct setting of the inputs and groups other than x."""
        others = [self._places(name) for name in self._columns if name != x]
        keys = np.column_stack([np.zeros(self._table.rows), *others])
        group = np.unique(keys, axis=0, return_inverse=True)[1].reshape(-1)
        return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    def _places(self, name: str) -> Column:
        """Return each row's place among the distinct values of a column."""
        return np.unique(self._table[name], return_inverse=True)[1].reshape(-1)

    def _predict(self, kind: str, table: Any = None, draws: int = 0) -> _Band:
        if not (draws or self._fit.model._description.is_normal(kind)):
            rows = self._table.rows if table is None else len(table[self._inputs[0]])
            draws = int(np.clip(_DRAWN_VALUES / (rows * len(self._outputs)), _FEWEST_DRAWS, _DRAWS))
        prediction = self._fit.predict(table, kind, draws, **self._options)
        if kind == "discrepancy" and not (prediction.sd.any() or prediction.mean.any()):
            raise InputError('this model has no discrepancy; use kind="predictions"')
        parts = (prediction.mean, *prediction.interval(self._prob))
        return _Band(*(part.reshape(len(part), -1) for part in parts))

    def _at_observations(self) -> tuple[Array, _Band]:
        """Return the points to draw, and the band that they should lie near."""
        values = np.column_stack([self._table[name] for name in self._outputs])
        if self._discrepancy:
            band = self._predict("discrepancy")
            return self._on_scale(values) - self._on_scale(self._simulator()), band
        return values, self._predict("observation")

    def _simulator(self, table: Any = None) -> Array:
        mean: Array = self._fit.predict(table, "simulator", 0, **self._options).mean
        return mean.reshape(len(mean), -1)

    def _on_scale(self, values: Array) -> Array:
        """Return values on the axis of the discrepancy. A count of zero is not on it."""
        with np.errstate(all="ignore"):
            columns = [_AXES[scale](column) for scale, column in zip(self._scales, values.T)]
        return np.where(np.isfinite(columns), columns, np.nan).T

    def _label(self, output: str) -> str:
        scale = self._scales[self._outputs.index(output)]
        subject = f"{scale}({output})" if scale else output
        return f"Discrepancy in {subject}" if self._discrepancy else output

    def _points(self, ax: Any, x: Array, y: Array) -> None:
        fig.dots(ax, x, y, label="Observed − simulator" if self._discrepancy else "Observed")

    def _intervals(self, ax: Any, x: Array, band: _Band, *, joined: bool) -> None:
        subject = "Discrepancy" if self._discrepancy else "New observation"
        style = {"color": fig.PALE, "label": f"{subject}, {self._percent}", "zorder": 0}
        if joined and len(np.unique(x)) > _MOST_BARS:
            order = np.argsort(x)
            ax.fill_between(x[order], band.lower[order], band.upper[order], linewidth=0, **style)
        else:
            width = float(np.clip(120 / len(np.unique(x)), 1, 9))
            ax.vlines(x, band.lower, band.upper, linewidth=width, rasterized=len(x) > 500, **style)

    def _line(self, column: Array, curves: int) -> Array:
        """Return where a curve is drawn: at least as finely as it was observed.

        A function may be defined only at its own steps, so it is asked for nothing between them.
        """
        observed = np.unique(column)
        if self._fit.model._description.document["simulator"] == "callback":
            return observed
        count = np.clip(_EACH_GAP * len(observed), _GRID, max(_CURVE_ROWS // curves, len(observed)))
        return np.union1d(observed, np.linspace(observed[0], observed[-1], count - len(observed)))

    def _curves(self, x: str, settings: list[Column], names: list[str]) -> Any:
        column = self._table[x]
        line = self._line(column, len(settings))
        heads = [rows[0] for rows in settings]
        grid = {name: self._table[name][heads].repeat(len(line)) for name in self._columns}
        grid[x] = np.tile(line, len(settings))
        grid, coding = codings.as_shown(self._codings, grid), self._codings.get(x)
        column, line = axis.places(coding, column), axis.places(coding, line)
        draws = _DRAWS if _DRAWS * len(grid[x]) * len(self._outputs) <= _DRAWN_VALUES else 0
        smooth = self._predict("discrepancy" if self._discrepancy else "reality", grid, draws)
        simulator = None if self._discrepancy else self._simulator(grid)
        points, band = self._at_observations()
        subject = "Discrepancy" if self._discrepancy else "Reality"

        figure, axes = fig.wrapped(len(names) * len(settings))
        for i, ax in enumerate(axes):
            name, setting = names[i // len(settings)], i % len(settings)
            output, rows = self._outputs.index(name), settings[setting]
            span = slice(setting * len(line), (setting + 1) * len(line))
            mean, lower, upper = smooth.cut(span, output)
            label = f"{subject}, {self._percent}"
            ax.fill_between(line, lower, upper, color=fig.SKY, alpha=0.6, linewidth=0, label=label)
            ax.plot(line, mean, color=fig.BLUE, linewidth=1.4, label=f"{subject}, mean")
            if simulator is None:
                _zero(ax)
            else:
                self._intervals(ax, column[rows], band.cut(rows, output), joined=True)
                label = "Simulator, mean"
                ax.plot(line, simulator[span, output], "--", color=fig.RED, lw=1.2, label=label)
            self._points(ax, column[rows], points[rows, output])
            if setting:
                ax.sharey(axes[i - setting])
                ax.autoscale(axis="y")
            ax.set(ylabel=self._label(name))
            axis.label(ax, x, coding)
            ax.set_title(self._title(x, rows[0]), fontsize=fig.FONT)
        return figure

    def _title(self, x: str, row: int) -> str:
        varied = [name for name in self._columns if name != x and self._places(name).any()]
        values = [axis.text(self._codings.get(name), self._table[name][row]) for name in varied]
        parts = [f"{name}\xa0=\xa0{value}" for name, value in zip(varied, values)]
        return textwrap.fill(", ".join(parts), 42)

    def _scattered(self, inputs: list[str], names: list[str]) -> Any:
        points, bands = self._at_observations()
        figure, axes = fig.wrapped(len(names) * (len(inputs) + (not self._discrepancy)))
        remaining = iter(axes)
        for name in names:
            output = self._outputs.index(name)
            y, band, label = points[:, output], bands.cut(..., output), self._label(name)
            if not self._discrepancy:
                ax = next(remaining)
                self._intervals(ax, band.mean, band, joined=True)
                self._points(ax, band.mean, y)
                ax.set(xlabel=f"Predicted {name}", ylabel=name)
                y, band, label = y - band.mean, band.relative(band.mean), f"{name} − predicted"
            for x, ax in zip(inputs, remaining):
                at = axis.places(self._codings.get(x), self._table[x])
                self._intervals(ax, at, band, joined=False)
                if self._discrepancy:
                    fig.dots(ax, at, band.mean, fig.BLUE, label="Discrepancy, mean")
                else:
                    self._points(ax, at, y)
                _zero(ax)
                ax.set(ylabel=label)
                axis.label(ax, x, self._codings.get(x))
        return figure

    def _by_output(self, names: list[str], along: str | None) -> Any:
        points, bands = self._at_observations()
        outputs = [self._outputs.index(name) for name in names]
        y, band = points[:, outputs].reshape(-1), bands.cut(..., outputs)
        band = _Band(*(part.reshape(-1) for part in band))
        places = np.take(self._coords[along], outputs) if along else np.arange(float(len(names)))
        x = np.tile(places, len(points))
        # Outputs differ in size, so a second panel puts every interval on one scale.
        half = np.where(band.upper > band.lower, (band.upper - band.lower) / 2, np.nan)
        size = (float(np.clip(0.5 * len(names), 4.8, 6.6)), 2.0)
        figure, axes = fig.panels(2, 1, size, sharex=True)
        top, bottom = axes[:, 0]
        joined = len(self._coords) == 1 if along else len(names) > _MOST_NAMED
        self._intervals(top, x, band, joined=joined)
        self._points(top, x, y)
        top.set(ylabel="Discrepancy" if self._discrepancy else "Output")
        self._intervals(bottom, x, band.relative(band.mean, half), joined=joined)
        self._points(bottom, x, (y - band.mean) / half)
        _zero(bottom)
        bottom.set(ylabel="Error / half the interval")
        if along:
            bottom.set(xlabel=along)
        else:
            fig.name_ticks(bottom, names)
        return figure


def _zero(ax: Any) -> None:
    ax.axhline(0, color=fig.GREY, linewidth=0.7, zorder=1)
