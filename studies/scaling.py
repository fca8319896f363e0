"""Time and memory as N grows, for the paper's algorithm and for the default fit."""

from benchmarks.machine import peak_mb
from benchmarks.page import Page, new_figure, table
from benchmarks.problems import simulation

import vcal

from . import grid
from .fits import processes, timed_fit, warnings_of

SIZES = [5_000, 10_000, 20_000]
ALGORITHM, DEFAULT = "Algorithm 2, l = 5", "Default"


def measure(quick: bool) -> list[dict]:
    results = []
    for rows in [60, 120] if quick else SIZES:
        problem = simulation(rows, seed=1, held_out=200)
        for name in (ALGORITHM, DEFAULT):
            with processes(1) as pool:
                record = pool.submit(_fit, problem, name, 300 if quick else grid.STEPS).result()
            results.append({"rows": rows, "name": name, **record})
    return results


def _fit(problem, name: str, steps: int) -> dict:
    """Fit in a process that has done nothing else, so that its peak memory is the fit's."""
    paper = {"vine": vcal.DVine(5), "method": vcal.BlackBox(steps=steps)}
    model = problem.model()
    before = peak_mb()
    fit, record = timed_fit(model, random_seed=1, **(paper if name == ALGORITHM else {}))
    record.update(before=before, peak=peak_mb())
    return {**record, "error": grid.mean_squared_errors(fit, problem.held_out)[0]}


def report(results: list[dict], page: Page) -> None:
    header = ["N", "Fit", *grid.THETA.values(), "MSE, same draw", "CPU s", "Peak MB"]
    rows = [
        [
            f"{record['rows']:,}",
            record["name"],
            *grid.estimates(record),
            f"{record['error']:.2g}",
            *(f"{record[key]:.0f}" for key in ("cpu", "peak")),
            "yes" if record["converged"] else "no",
        ]
        for record in results
    ]
    page.write(
        "scaling",
        table([*header, "Converged"], rows, labels=2),
        f"Each peak includes about {results[0]['before']:.0f} MB that Python and its packages "
        "held before the fit.",
        page.image("paper-scaling", _figure(results), "Time and memory against N"),
        warnings_of({f"{r['name']}, N = {r['rows']:,}": r["warnings"] for r in results}),
    )


def _figure(results: list[dict]):
    figure = new_figure(9, 3.2)
    panels = {"cpu": "Processor time (s)", "peak": "Peak memory (MB)"}
    for axes, (key, label) in zip(figure.subplots(1, 2), panels.items()):
        for name in (ALGORITHM, DEFAULT):
            sizes, values = zip(*((r["rows"], r[key]) for r in results if r["name"] == name))
            axes.plot(sizes, values, "o-", label=name)
        axes.set(xlabel="N", ylabel=label, xticks=sizes, ylim=(0, 1.1 * axes.get_ylim()[1]))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
