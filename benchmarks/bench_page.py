"""The tables and plots of docs/performance.md, from the results that bench.py keeps.

Each part has the name of its section, and returns its paragraphs.
"""

import fit_page
from cells import closeness, converged, duration, figure, memory
from matplotlib.figure import Figure
from page import Page, new_figure, table

PATHS = {"avx512": "AVX-512", "avx2": "AVX2", "neon": "NEON", "go": "Plain Go"}


def report(results: dict, page: Page) -> None:
    for part in (rows, columns, outputs, prediction, dense, gpboost, kernels, *fit_page.PARTS):
        if part.__name__ in results:
            page.write(part.__name__, *part(results[part.__name__], page))


def _cost(fit: dict) -> list[str]:
    return [duration(fit["seconds"]), memory(fit["peak_mb"])]


def rows(result: dict, page: Page) -> list[str]:
    fits, truth = result["fits"], result["truth"]
    lines = [
        [
            f"{fit['rows']:,}",
            *_cost(fit),
            fit["truncation"] or "exact",
            *("{mean:.4f} ± {sd:.4f}".format(**fit["posterior"][name]) for name in truth),
            f"{fit['rmse']:.2g}",
            f"{fit['coverage']:.0%}",
            converged(fit),
        ]
        for fit in fits
    ]
    theta = [f"θ{index} (truly {value:.4f})" for index, value in zip("₁₂", truth.values())]
    header = ["Rows", "Time", "Peak memory", "Neighbours", *theta, "RMSE", "Covered", "Converged"]
    return [
        table(header, lines, labels=0),
        page.image("growth-rows", _growth(fits), "Cost by rows"),
    ]


def _growth(fits: list[dict]) -> Figure:
    """Plot time and memory against rows, beside the line of proportional growth."""
    canvas, x = new_figure(8.8, 3.2), [fit["rows"] for fit in fits]
    panels = {"Time of the default fit (s)": "seconds", "Peak memory (MB)": "peak_mb"}
    for axes, (title, name) in zip(canvas.subplots(1, 2), panels.items()):
        y = [fit[name] for fit in fits]
        axes.loglog(x, [y[0] * value / x[0] for value in x], "--", c="0.6", label="proportional")
        axes.loglog(x, y, "o-", label="vcal")
        for at in zip(x, y):
            axes.annotate(figure(at[1]), at, (0, 7), textcoords="offset points", ha="center")
        axes.set_xticks(x, [f"{value:,}" for value in x])
        axes.set_xticks([], minor=True)
        axes.set(xlabel="Rows", ylabel=title)
        axes.margins(0.15)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="upper left")
    return canvas


def _against_truth(result: dict, key: str, label: str) -> list[str]:
    def cells(r: dict) -> list[object]:
        return [r["variables"], *_cost(r), f"{r['worst_error']:.1f} sd", converged(r)]

    lines = [[f"{r[key]:,}", *cells(r)] for r in result["results"]]
    header = [label, "Variables", "Time", "Peak memory", "Worst error of θ", "Converged"]
    return [table(header, lines, labels=0)]


def columns(result: dict, _page: Page) -> list[str]:
    return _against_truth(result, "columns", "Inputs + parameters")


def outputs(result: dict, _page: Page) -> list[str]:
    return _against_truth(result, "outputs", "Outputs")


def prediction(result: dict, _page: Page) -> list[str]:
    lines = [
        [f"{r['points']:,}", duration(r["seconds"]), memory(r["added_mb"]), memory(r["mb"])]
        for r in (result["small"], result["large"])
    ]
    return [table(["New points", "Time", "Memory added", "Size of the draws"], lines, labels=0)]


def dense(result: dict, _page: Page) -> list[str]:
    fit, peer, found = result["fit"], result["scipy"], result["agreement"]
    lines = [
        [f"vcal: the whole default fit of {result['source']}", *_cost(fit)],
        [f"SciPy {peer['version']}: one dense likelihood", *_cost(peer)],
    ]
    notes = [
        f"SciPy used {peer['blas']}, and built its matrix in {duration(peer['kernel_seconds'])}."
    ]
    if peer["panel"]:
        notes.append(f"Its Cholesky crashed, so it worked on {peer['panel']:,}-column panels.")
    if found:
        notes.append(f"The worst errors in θ's means and widths were {closeness(found)}.")
    return [table(["Work", "Time", "Peak memory"], lines), " ".join(notes)]


def gpboost(result: dict, _page: Page) -> list[str]:
    ours, peer = result["vcal"], result["gpboost"]
    lines = [
        [label, neighbours, duration(run["seconds"]), figure(run["distance"])]
        for label, neighbours, run in (
            ("vcal", ours["truncation"], ours),
            (f"GPBoost {peer['version']}", peer["neighbours"], peer),
        )
    ]
    return [table(["Program", "Neighbours", "Time", "Error of the log-likelihood"], lines)]


def kernels(result: dict, _page: Page) -> list[str]:
    lines = [
        [label, *(duration(result["seconds"][path][cores]) for cores in "12")]
        for path, label in PATHS.items()
        if path in result["seconds"]
    ]
    return [table(["Instructions", "One core", "Two cores"], lines)]
