"""The posterior at N = 225 from the paper's algorithm, beside NUTS on the exact likelihood."""

import numpy as np
from benchmarks.page import Page, new_figure, table
from scipy.stats import gaussian_kde

import vcal

from . import grid
from .fits import timed_fit, warnings_of

PAPER = [
    ["The authors' NUTS", "0.3909 ± 0.0134", "0.6149 ± 0.0216", "", "", "0.0030", ""],
    ["The authors' Algorithm 2", "0.3943 ± 0.0143", "0.6165 ± 0.0177", "", "", "0.0029", ""],
]
PLOTTED = {**grid.THETA, "emulator_ls": "Emulator's length scale"}


def measure(quick: bool) -> dict:
    model, same, independent = grid.problem()
    methods = {
        "NUTS, exact": (vcal.Exact(), vcal.NUTS(tune=20 if quick else None)),
        "Default": (None, None),
        "Algorithm 2, l = 3": (grid.VINE, vcal.BlackBox(steps=300 if quick else grid.STEPS)),
    }
    results = {}
    for name, (vine, method) in methods.items():
        draws = 40 if quick else 2000
        fit, record = timed_fit(model, vine=vine, method=method, draws=draws, random_seed=1)
        record["errors"] = grid.mean_squared_errors(fit, same, independent)
        record["draws"] = {variable: fit.draws[variable].tolist() for variable in PLOTTED}
        results[name] = record
    return results


def report(results: dict, page: Page) -> None:
    header = ["Fit", *PLOTTED.values(), "MSE, same draw", "MSE, independent draw", "CPU s"]
    ours = [
        [
            name,
            *grid.estimates(record),
            *grid.estimates(record, ["emulator_ls"], 2),
            *(f"{error:.2g}" for error in record["errors"]),
            f"{record['cpu']:.0f}",
        ]
        for name, record in results.items()
    ]
    page.write(
        "posterior",
        table(header, PAPER + ours),
        page.image("paper-posterior", _figure(results), "Posterior densities at N = 225"),
        warnings_of({name: record["warnings"] for name, record in results.items()}),
    )


def _figure(results: dict):
    figure = new_figure(10, 3.2)
    for axes, (variable, label) in zip(figure.subplots(1, 3), PLOTTED.items()):
        pooled = np.concatenate([record["draws"][variable] for record in results.values()])
        x = np.linspace(pooled.min(), pooled.max(), 300)
        for name, record in results.items():
            axes.plot(x, gaussian_kde(record["draws"][variable])(x), label=name)
        axes.axvline(grid.TRUTH[variable], color="black", linestyle=":", label="Truth")
        axes.set(xlabel=label, yticks=[], ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
