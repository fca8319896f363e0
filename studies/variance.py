"""Error against steps at N = 225, as each of the paper's variance reductions is added."""

import numpy as np
from benchmarks.machine import cores
from benchmarks.page import Page, new_figure, table
from matplotlib.ticker import LogLocator

import vcal

from . import grid
from .fits import processes, timed_fit

SEEDS = 3
VARIANTS = {
    "None (Algorithm 1)": {"rao_blackwell": False, "control_variates": 0, "overdispersion": None},
    "Rao-Blackwellisation": {"control_variates": 0, "overdispersion": None},
    "+ control variates": {"overdispersion": None},
    "+ importance sampling (Algorithm 2)": {},
}
PANELS = {"theta": "θ₁ and θ₂", "all": "All eight variables"}


def measure(quick: bool) -> dict:
    optimum, _ = timed_fit(
        grid.problem()[0], vine=grid.VINE, method=vcal.Pathwise("mean_field"), random_seed=1
    )
    target = optimum.variational.mean, optimum.variational.sd
    steps, seeds = (300, 1) if quick else (grid.STEPS, SEEDS)
    with processes(cores()) as pool:
        jobs = {
            name: [pool.submit(_fit, options, steps, seed, *target) for seed in range(1, seeds + 1)]
            for name, options in VARIANTS.items()
        }
        return {name: [job.result() for job in fits] for name, fits in jobs.items()}


def _fit(options: dict, steps: int, seed: int, mean: np.ndarray, sd: np.ndarray) -> dict:
    """Fit once, and measure λ's distance from the optimum in that optimum's standard deviations."""
    model, *tests = grid.problem()
    method = vcal.BlackBox(steps=steps, **options)
    fit, record = timed_fit(
        model, vine=grid.VINE, method=method, random_seed=seed, cores=1, progressbar=False
    )
    squares = ((np.vstack([fit.trace["mean"], fit.variational.mean]) - mean) / sd) ** 2
    theta = np.isin(fit.variational.names, list(grid.THETA))
    return {
        "steps": fit.trace["step"].tolist(),
        "theta": np.sqrt(squares[:, theta].mean(axis=1)).tolist(),  # the trace, then the answer
        "all": np.sqrt(squares.mean(axis=1)).tolist(),
        "errors": grid.mean_squared_errors(fit, *tests),
        "ms": 1000 * record["cpu"] / steps,
        "converged": record["converged"],
    }


def _median(fits: list[dict], key: str) -> np.ndarray:
    return np.median([fit[key] for fit in fits], axis=0)


def report(results: dict, page: Page) -> None:
    header = ["Variance reduction", "Error in θ", "Error in all", "MSE, same draw"]
    header += ["MSE, independent draw", "CPU ms a step", "Converged"]
    rows = [
        [
            name,
            *(f"{_median(fits, key)[-1]:.2f}" for key in PANELS),
            *(f"{error:.2g}" for error in _median(fits, "errors")),
            f"{_median(fits, 'ms'):.2f}",
            f"{sum(fit['converged'] for fit in fits)} of {len(fits)}",
        ]
        for name, fits in results.items()
    ]
    image = page.image("paper-variance", _figure(results), "Error against steps")
    page.write("variance", table(header, rows), image)


def _figure(results: dict):
    figure = new_figure(10, 3.8)
    for axes, (key, title) in zip(figure.subplots(1, 2, sharey=True), PANELS.items()):
        for name, fits in results.items():
            axes.plot(fits[0]["steps"], _median(fits, key)[:-1], linewidth=1, label=name)
        axes.set(title=title, xlabel="Step", yscale="log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("Error (standard deviations)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
