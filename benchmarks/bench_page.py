"""The tables and plots of docs/performance.md, from the results that bench.py keeps."""

import cases
import fit_page
from cells import NOT_MEASURED, outcome, speedup
from harness import closeness, duration, figure, memory, table, verdict
from matplotlib.figure import Figure

PATHS = {"avx512": "AVX-512", "avx2": "AVX2", "go": "plain Go"}


def render(results, folder):
    """The page's generated paragraphs. Plots are written under the folder."""
    rows = []
    for name, targets in TARGETS.items():
        missing = [[f"Section `{name}`", "", "", NOT_MEASURED]]
        rows += targets(results[name]) if name in results else missing
    parts = ["## Targets", table(["Work", "Figure", "Target", "Result"], rows)]
    parts += _peer_notes(results) + _fits(results, folder)
    parts += _columns(results["columns"], folder) if "columns" in results else []
    return parts + fit_page.render(results)


def _beside_release(fit, released):
    work = "Its {}, against the release"
    if not released:
        return [[work.format("processor time and memory"), "", "at most 1×", NOT_MEASURED]]
    return [
        [
            work.format(name),
            f"{figure(fit[key] / released[key])}×: {show(fit[key])} against {show(released[key])}",
            "at most 1×",
            verdict(fit[key] <= released[key]),
        ]
        for name, key, show in (
            ("processor time", "processor_seconds", duration),
            ("peak memory", "peak_mb", memory),
        )
    ]


def _dense(result):
    fit, peer, found = result["fit"], result["scipy"], result["agreement"]
    ratio = fit["seconds"] / peer["seconds"]
    match = ["no reference for generated data", "0.5 sd, 15%", NOT_MEASURED]
    if found:
        match = [closeness(found), "0.5 sd, 15%", verdict(cases.within(found, 0.5, 0.15))]
    return [
        [
            f"Default fit of {result['source']}, against one dense likelihood in SciPy",
            f"{figure(ratio)}×: {duration(fit['seconds'])} against {duration(peer['seconds'])}",
            "at most 1×",
            verdict(ratio <= 1),
        ],
        ["Its θ against the reference: worst error of a mean, and of an sd", *match],
        [
            "Its peak memory",
            f"{memory(fit['peak_mb'])}; SciPy took {memory(peer['peak_mb'])}",
            "under 400 MB",
            verdict(fit["peak_mb"] < 400),
        ],
        *_beside_release(fit, result.get("released")),
    ]


def _gpboost(result):
    ours, peer = result["vcal"], result["gpboost"]
    rows = result["rows"] * result["tiles"]
    work = f"Likelihood of a plain process, {rows:,} rows, against GPBoost"
    accurate = ours["distance"] <= peer["distance"]
    work += "" if accurate else ", whose accuracy was not reached"
    return [speedup(work, peer["seconds"], ours["seconds"], 4, accurate)]


def _kernels(result):
    seconds, rows = result["seconds"], []
    for path, target in (("avx512", 8), ("avx2", 4)):
        work = f"Value and gradient with {PATHS[path]}, against plain Go"
        if path in seconds:
            rows.append(speedup(work, seconds["go"]["1"], seconds[path]["1"], target))
        else:
            rows.append([work, "the processor lacks it", f"at least {target}×", NOT_MEASURED])
    widest = next(path for path in PATHS if path in seconds)
    work = "Value and gradient on two cores, against one"
    rows.append(speedup(work, seconds[widest]["1"], seconds[widest]["2"], 1.8))
    shares = {}
    for name, metrics in result["blocks"].items():
        if name.endswith(f"/{widest}"):
            shares.setdefault(name.split("/")[0], []).append(metrics["%peak"])
    for size, found in shares.items():
        work = f"Block of {size.replace('+', ' + ')} rows, share of the multiply-add peak"
        span = f"{min(found):.0f}% to {max(found):.0f}%, by kernel and inputs"
        rows.append([work, span, "aim for 40%", verdict(min(found) >= 40)])
    if not shares:
        rows.append(["Block, share of the peak", "no vector path", "aim for 40%", NOT_MEASURED])
    return rows


def _twelvefold(work, large, small, show):
    found = f"{figure(large / small)}×: {show(large)} against {show(small)}"
    return [work, found, "at most 12×", verdict(large <= 12 * small)]


def _growth(result):
    small, large = result["small"], result["large"]
    work = f"Default fit of {large['rows']:,} rows, against {small['rows']:,}"
    return [
        _twelvefold(f"{work}: time", large["seconds"], small["seconds"], duration),
        _twelvefold(f"{work}: peak memory", large["peak_mb"], small["peak_mb"], memory),
    ]


def _million(result):
    small, large, truth = result["small"], result["large"], result["truth"]
    theta = {name: large["posterior"][name] for name in truth}
    error = max(abs(p["mean"] - truth[name]) / p["sd"] for name, p in theta.items())
    width = max(p["sd"] / small["posterior"][name]["sd"] for name, p in theta.items())
    seconds, peak = large["seconds"], large["peak_mb"]
    work = f"Default fit of {large['rows']:,} rows: time"
    narrow = f"Its sd of θ, against {small['rows']:,} rows"
    return [
        [work, duration(seconds), "aim for 15 min", verdict(seconds <= 900)],
        ["Its peak memory", memory(peak), "under 4 GB", verdict(peak < 4000)],
        *_beside_release(large, result.get("released")),
        ["Its θ against the truth", f"{error:.2f} sd", "within 3 sd", verdict(error <= 3)],
        [narrow, f"{width:.3f}×", "at most 1×", verdict(width <= 1)],
    ]


def _prediction(result):
    small, large = result["small"], result["large"]
    work = f"{result['draws']:,} joint draws at {large['points']:,} points"
    ratio = large["added_mb"] / large["mb"]
    found = f"{figure(ratio)}×: {memory(large['added_mb'])} against {memory(large['mb'])}"
    return [
        _twelvefold(
            f"{work}, against {small['points']:,}", large["seconds"], small["seconds"], duration
        ),
        [
            "The memory that they add, against the result's size",
            found,
            "near 1×, taken as at most 1.5×",
            verdict(ratio <= 1.5),
        ],
    ]


def _outputs(result):
    few, *_, many = result["results"]
    ratio, linear = many["seconds"] / few["seconds"], many["outputs"] / few["outputs"]
    right = all(r["converged"] and r["worst_error"] <= 3 for r in result["results"])
    return [
        [
            f"Default fit of {many['outputs']:,} outputs, against {few['outputs']:,}",
            f"{figure(ratio)}×: {duration(many['seconds'])} against {duration(few['seconds'])}",
            f"at most {linear:g}×, with θ within 3 sd",
            verdict(right and ratio <= linear),
        ]
    ]


TARGETS = {
    "dense": _dense,
    "gpboost": _gpboost,
    "kernels": _kernels,
    "growth": _growth,
    "million": _million,
    "prediction": _prediction,
    "outputs": _outputs,
    **fit_page.TARGETS,
}


def _peer_notes(results):
    notes = []
    if "dense" in results:
        peer = results["dense"]["scipy"]
        note = (
            f"- SciPy {peer['version']} used {peer['blas']}. "
            f"Building the kernel took {duration(peer['kernel_seconds'])} of its time."
        )
        if peer["panel"]:
            note += (
                f" One call of its Cholesky crashed, so it worked on {peer['panel']:,}-column "
                "panels."
            )
        notes.append(note)
    if "gpboost" in results:
        result = results["gpboost"]
        ours, peer = result["vcal"], result["gpboost"]
        notes.append(
            f"- On {result['samples']} draws of {result['rows']:,} rows, GPBoost {peer['version']} "
            f"with {peer['neighbours']} neighbours was on average {figure(peer['distance'])} from "
            f"the exact log-likelihood, and vcal with `Nearest({ours['truncation']})` "
            f"{figure(ours['distance'])}."
        )
    return ["\n".join(notes)] if notes else []


def _fits(results, folder):
    pairs = [results[name] for name in ("growth", "million") if name in results]
    fits = list(
        {(f["rows"], f["seconds"]): f for p in pairs for f in (p["small"], p["large"])}.values()
    )
    fits.sort(key=lambda fit: fit["rows"])
    labelled = [(f"{fit['rows']:,} generated rows", fit) for fit in fits]
    if "dense" in results:
        labelled.insert(0, (results["dense"]["source"], results["dense"]["fit"]))
    rows = [
        [
            label,
            duration(fit["seconds"]),
            memory(fit["peak_mb"]),
            fit["truncation"] or "exact",
            *("{mean:.4f} ± {sd:.4f}".format(**fit["posterior"][n]) for n in ("theta1", "theta2")),
            outcome(fit),
        ]
        for label, fit in labelled
    ]
    header = ["Data", "Time", "Peak memory", "Truncation", "θ₁", "θ₂", "Outcome"]
    parts = ["## Default fits", table(header, rows)] if rows else []
    if fits:
        panels = {"Time of the default fit (s)": "seconds", "Peak memory (MB)": "peak_mb"}
        parts.append(_plot(folder, "rows", "Rows", fits, panels))
    return parts


def _columns(result, folder):
    header = ["Inputs + parameters", "Variables", "Gradient", "Default fit", "Peak memory"]
    header += ["Worst error of θ", "Outcome"]
    rows = [
        [
            r["columns"],
            r["variables"],
            duration(r["gradient_seconds"]),
            duration(r["seconds"]),
            memory(r["peak_mb"]),
            f"{r['worst_error']:.1f} sd",
            outcome(r),
        ]
        for r in result["results"]
    ]
    about = (
        f"On {result['rows']:,} rows, with half the columns inputs and half parameters. The "
        f"gradient is under `Nearest({result['truncation']})`."
    )
    panels = {"Value and gradient (s)": "gradient_seconds", "Default fit (s)": "seconds"}
    plot = _plot(folder, "columns", "Inputs + parameters", result["results"], panels)
    return ["## Growth with inputs and parameters", about, table(header, rows), plot]


def _plot(folder, key, label, points, panels):
    """Plot each panel's quantity against `key`, beside the line of proportional growth."""
    canvas = Figure(figsize=(4.4 * len(panels), 3.2), layout="constrained")
    x = [point[key] for point in points]
    for axes, (title, name) in zip(
        canvas.subplots(1, len(panels), squeeze=False)[0], panels.items()
    ):
        y = [point[name] for point in points]
        axes.loglog(x, [y[0] * value / x[0] for value in x], "--", c="0.6", label="proportional")
        axes.loglog(x, y, "o-", label="vcal")
        for at in zip(x, y):
            axes.annotate(figure(at[1]), at, (0, 7), textcoords="offset points", ha="center")
        axes.set_xticks(x, [f"{value:,}" for value in x])
        axes.set_xticks([], minor=True)
        axes.set(xlabel=label, ylabel=title)
        axes.margins(0.15)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="upper left")
    (folder / "images").mkdir(exist_ok=True)
    canvas.savefig(folder / "images" / f"growth-{key}.png", dpi=130)
    return f"![Cost against {label.lower()}](images/growth-{key}.png)"
