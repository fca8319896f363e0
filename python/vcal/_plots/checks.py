"""Plots of convergence, cross-validation and sensitivity."""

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
from .subjects import Fit

_MOST_TRACES = 6
_MOST_VALIDATED = 2  # outputs that get their own panels, unless they are asked for
_MOST_BAR_CHARTS = 6
_MOST_STEPS = 1000
_CHAIN_COLOURS = (fig.BLUE, fig.AMBER, fig.GREEN, fig.RED)
_PARTS = {"emulator": "Held-out runs", "observations": "Held-out observations"}


def convergence(fit: Fit, var_names: object) -> tuple[Any, list[str]]:
    """Draw a row for each variable: the variational steps, and then the final draws."""
    draws, notes = fig.chosen_scalars(fit.model, fit.draws, var_names, _MOST_TRACES)
    stepped = fit.trace.rows > 1
    figure, axes = fig.panels(len(draws), 1 + stepped, (3.3, 1.4), sharex="col", sharey="row")
    chains = fit._chains()
    for (name, values), row in zip(draws.items(), axes):
        row[0].set_ylabel(name.replace("[", "\n[", 1))
        if stepped and name in fit.variational.names:
            _steps(row[0], fit, fit.variational.names.index(name))
        if chains:
            for i, members in enumerate(chains):
                colour = _CHAIN_COLOURS[i % len(_CHAIN_COLOURS)]
                row[-1].plot(values[members], color=colour, linewidth=0.5, alpha=0.75)
        else:
            fig.dots(row[-1], np.arange(len(values), dtype=float), values, fig.BLUE)
        for ax in row:
            ax.axhline(values.mean(), color=fig.INK, ls="--", lw=0.9, label="Mean of the draws")
    if stepped:
        axes[-1, 0].set_xlabel("Variational step")
        axes[-1, 0].locator_params(axis="x", integer=True)
    axes[-1, -1].set_xlabel("Draw, chain by chain" if chains else "Draw")
    return figure, [fit.diagnostics._notes()[0], *notes]


def _steps(ax: Any, fit: Fit, index: int) -> None:
    rows = np.linspace(0, fit.trace.rows - 1, min(fit.trace.rows, _MOST_STEPS)).astype(int)
    step = fit.trace["step"][rows]
    mean, sd = (fit.trace[k].reshape(fit.trace.rows, -1)[rows, index] for k in ("mean", "sd"))
    ax.fill_between(step, mean - sd, mean + sd, color=fig.PALE, lw=0, label="± 1 sd")
    ax.plot(step, mean, color=fig.BLUE, linewidth=1.3, label="Variational mean")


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


def sensitivity(result: Report, outputs: object) -> Any:
    """Draw bars for each of a few outputs, or maps for many."""
    if "output" not in result._labels:
        if outputs is not None:
            raise InputError("outputs: this model has one output, so leave outputs out")
        reports = {"": result}
    else:
        reports = {name: result[name] for name in fig.chosen("outputs", outputs, list(result))}
    names = list(next(iter(reports.values())))
    height = 0.3 * len(names) + 1
    if len(reports) > _MOST_BAR_CHARTS:
        return _sensitivity_maps(reports, names, height)
    figure, axes = fig.wrapped(len(reports), (3.3, height))
    y, spread = np.arange(len(names)), {"elinewidth": 0.9, "ecolor": fig.INK}
    for (output, report), ax in zip(reports.items(), axes):
        for index, shift, colour in (("main", -0.19, fig.BLUE), ("total", 0.19, fig.AMBER)):
            style = {"color": colour, "error_kw": spread, "label": f"{index.title()} ± 1 sd"}
            ax.barh(
                y + shift,
                getattr(report, index),
                0.36,
                xerr=getattr(report, f"{index}_sd"),
                **style,
            )
        ax.set_yticks(y, names, **fig.LITERAL)
        ax.set(xlabel="Share of the variance", xlim=(0, 1.05), ylim=(len(names) - 0.4, -0.6))
        ax.set_title(output, fontsize=fig.FONT)
    return fig.finish(figure)


def _sensitivity_maps(reports: dict[str, Any], names: list[str], height: float) -> Any:
    figure, axes = fig.panels(2, 1, (6.6, height - 0.3), sharex=True)
    for index, ax in zip(("main", "total"), axes.flat):
        values = np.column_stack([getattr(report, index) for report in reports.values()])
        image = ax.imshow(values, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        ax.set_yticks(range(len(names)), names, **fig.LITERAL)
        ax.set_title(f"{index.title()} index", fontsize=fig.FONT)
    fig.name_ticks(axes[-1, 0], list(reports))
    bar = figure.colorbar(image, ax=axes[:, 0])
    bar.set_label("Share of the variance", size=fig.FONT)
    bar.ax.tick_params(labelsize=fig.FONT - 1)
    return figure
