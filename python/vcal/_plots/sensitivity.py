"""Each column's share of the simulator's variance."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import InputError
from .._tables.report import Report
from . import figure as fig

_MOST_BAR_CHARTS = 6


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
