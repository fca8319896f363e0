"""Simulation-based calibration: fit data sets drawn from the prior, and see where the truth falls.

If the fits are right, the truth's rank among each fit's draws is uniform.
"""

import sys

import numpy as np
from benchmarks.machine import cores
from benchmarks.page import Page, new_figure, table
from scipy import stats

from .fits import processes, timed_fit
from .prior_problems import PARAMETERS, PRIORS, Size, draw

DATA_SETS = 200
DRAWS = 500
PROBLEMS = {"Exact": Size(30, 40), "Truncated": Size(150, 860)}
BINS = 10

# A correct fit fails the study with a probability of at most this. Half is spent on the
# calibration parameters and half on the other variables, shared equally within each kind.
FALSE_ALARM = 0.05


def measure(quick: bool) -> dict:
    results = {}
    with processes(cores()) as pool:
        for name, size in PROBLEMS.items():
            count = 2 if quick else DATA_SETS
            results[name] = []
            for record in pool.map(_fit, [size] * count, range(count)):
                results[name].append(record)
                done = results[name]
                covered = ", ".join(f"{p} {_coverage(done, p).statistic:4.0%}" for p in PARAMETERS)
                sys.stderr.write(f"\r{name}: {len(done)} of {count}, covering {covered}")
            print(file=sys.stderr)
    return results


def _fit(size: Size, index: int) -> dict:
    truth, model = draw(size, np.random.default_rng([size.observations, size.runs, index]))
    fit, record = timed_fit(model, draws=DRAWS, random_seed=index, cores=1, progressbar=False)
    for name, value in truth.items():
        lower, upper = np.quantile(fit.draws[name], [0.05, 0.95])
        record[name] = {
            "rank": int((fit.draws[name] < value).sum()),
            "covered": bool(lower <= value <= upper),
            "width": (upper - lower) / np.ptp(PRIORS[name][0].interval(0.9)),
        }
    return record


def _coverage(fits: list[dict], name: str):
    return stats.binomtest(sum(fit[name]["covered"] for fit in fits), len(fits), 0.9)


def _rank_counts(fits: list[dict], name: str) -> np.ndarray:
    return np.bincount([fit[name]["rank"] * BINS // (DRAWS + 1) for fit in fits], minlength=BINS)


def _threshold(name: str) -> float:
    alike = sum((other in PARAMETERS) == (name in PARAMETERS) for other in PRIORS)
    return FALSE_ALARM / 2 / (alike * len(PROBLEMS))


def failures(results: dict) -> list[str]:
    found = [f"{problem}: there are no results." for problem in PROBLEMS if problem not in results]
    for problem, fits in results.items():
        truncated = sum(fit["truncation"] is not None for fit in fits)
        if truncated != (len(fits) if problem == "Truncated" else 0):
            found.append(f"{problem}: {truncated} of {len(fits)} fits were truncated.")
        for name in PRIORS:
            test = _coverage(fits, name)
            if test.pvalue < _threshold(name):
                found.append(
                    f"{problem}: 90% intervals covered {name} in {test.k} of {test.n} data sets "
                    f"(p = {test.pvalue:.1g})."
                )
    return found


def report(results: dict, page: Page) -> None:
    found = failures(results)
    verdict = "**Not passed.** " + " ".join(found) if found else "**Passed.**"
    header = ["Problem", "Variable", "Coverage", "95% interval", "Uniform ranks, p", "Width"]
    rows = [[problem, *_row(fits, name)] for problem, fits in results.items() for name in PRIORS]
    fit_header = ["Problem", "Data sets", "Converged", "With warnings", "By chains", "Truncation"]
    page.write(
        "sbc",
        verdict,
        table(header, rows, labels=2),
        page.image("calibration-ranks", _figure(results), "Histograms of the truth's rank"),
        table([*fit_header, "CPU s a fit"], [_fit_row(*item) for item in results.items()]),
    )


def _row(fits: list[dict], name: str) -> list[str]:
    test = _coverage(fits, name)
    return [
        f"**`{name}`**" if name in PARAMETERS else f"`{name}`",
        f"{test.statistic:.1%}",
        "{:.1%} to {:.1%}".format(*test.proportion_ci(0.95)),
        f"{stats.chisquare(_rank_counts(fits, name)).pvalue:.2g}",
        f"{np.median([fit[name]['width'] for fit in fits]):.0%}",
    ]


def _fit_row(problem: str, fits: list[dict]) -> list[object]:
    levels = [fit["truncation"] for fit in fits if fit["truncation"]]
    return [
        problem,
        len(fits),
        f"{np.mean([fit['converged'] for fit in fits]):.1%}",
        f"{np.mean([bool(fit['warnings']) for fit in fits]):.1%}",
        f"{np.mean([fit['method'] in ('smc', 'nuts') for fit in fits]):.1%}",
        f"{min(levels)} to {max(levels)}, median {np.median(levels):.0f}" if levels else "none",
        f"{np.mean([fit['cpu'] for fit in fits]):.1f}",
    ]


def _figure(results: dict):
    figure = new_figure(12, 2.2 * len(results))
    rows = figure.subplots(len(results), len(PRIORS), sharex=True, sharey=True, squeeze=False)
    for panels, (problem, fits) in zip(rows, results.items()):
        panels[0].set_ylabel(problem)
        for axes, name in zip(panels, PRIORS):
            axes.axhspan(*stats.binom.interval(0.99, len(fits), 1 / BINS), color="0.88")
            counts, colour = _rank_counts(fits, name), "C0" if name in PARAMETERS else "C7"
            axes.bar(np.arange(BINS) / BINS, counts, 0.9 / BINS, align="edge", color=colour)
            axes.set_title(name, fontsize=10)
            axes.set_xticks([0, 1])
    figure.supxlabel("Share of the draws below the truth", fontsize=10)
    return figure
