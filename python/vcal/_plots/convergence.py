"""How a fit settled, and its final draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import figure as fig
from .subjects import Fit

_MOST_TRACES = 6
_MOST_STEPS = 1000
_CHAIN_COLOURS = (fig.BLUE, fig.AMBER, fig.GREEN, fig.RED)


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
