"""The tables of docs/comparison.md, from the results that compare.py keeps."""

import math

import cases
from harness import closeness, duration, figure, memory, table, verdict

SPEEDUPS = {"sim225": 10, "spotweld": 10, "sim5k": 1000}
# The largest shift of a mean, in reference sds, and the largest relative error of an sd.
EXACT_TOLERANCE = {"parameters": (0.15, 0.12), "others": (0.4, 0.3)}
TRUNCATED_TOLERANCE = {"parameters": (0.3, 0.15)}


def render(results, _folder):
    rows = []
    for name in SPEEDUPS:
        missing = [[f"`{name}`", "", "", "", "not measured"]]
        rows += _targets(name, results[name]) if name in results else missing
    parts = [
        "## Targets",
        table(["Case", "vcal's default fit", "Figure", "Target", "Result"], rows),
    ]
    header = ["Sampler", "Time", "Over vcal's", "Compilation", "Least ESS", "Peak memory"]
    header += ["Error in θ", "In other variables"]
    for result in results.values():
        parts += [f"## {result['source']}", table(header, _runs(result)), *_notes(result)]
    software = {
        f"- {_name(run)}: Python {run['python']}, {run['backend']}; {run['blas']}."
        for result in results.values()
        for run in result["peers"]
    }
    return parts + (["## Software", "\n".join(sorted(software))] if software else [])


def _name(run):
    return f"{'PyMC3' if run['peer'] == 'pymc3' else 'PyMC'} {run['version']}"


def _targets(name, result):
    ours, rows = result["vcal"], []
    nuts = [run for run in result["peers"] if run["sampler"] == "NUTS"]
    for run in nuts:
        ratio, target = run["seconds"] / ours["seconds"], SPEEDUPS[name]
        found = f"{figure(ratio)}×" + (", extrapolated" if run["extrapolated"] else "")
        work = f"Speed, against NUTS in {_name(run)}"
        rows.append([work, found, f"at least {target:,}×", verdict(ratio >= target)])
    for run in nuts if name == "sim5k" else []:
        share = ours["peak_mb"] / run["peak_mb"]
        work = f"Memory, against NUTS in {_name(run)}"
        rows.append([work, f"{share:.1%}", "at most 10%", verdict(share <= 0.1)])
    tolerances = TRUNCATED_TOLERANCE if name == "sim5k" else EXACT_TOLERANCE
    for group, limits in tolerances.items() if result["reference"] else []:
        found = ours["agreement"][group]
        work = "Error in θ" if group == "parameters" else "Error in other variables"
        target = f"{limits[0]} sd, {limits[1]:.0%}"
        rows.append([work, closeness(found), target, verdict(cases.within(found, *limits))])
    return [[result["source"], *row] for row in rows]


def _runs(result):
    ours = result["vcal"]

    def row(label, run):
        ess, found = run.get("least_ess", math.nan), run.get("agreement", {})
        return [
            label,
            duration(run["seconds"]) + (", extrapolated" if run.get("extrapolated") else ""),
            f"{figure(run['seconds'] / ours['seconds'])}×",
            duration(run["compile_seconds"]) if "compile_seconds" in run else "none",
            "" if math.isnan(ess) else f"{ess:,.0f}",
            memory(run["peak_mb"]),
            *(closeness(found[group]) if found else "" for group in ("parameters", "others")),
        ]

    label = "vcal" if ours["converged"] else "vcal, **not converged**"
    return [row(label, ours), *(row(f"{_name(r)}, {r['sampler']}", r) for r in result["peers"])]


def _notes(result):
    notes = [
        f"- {_name(run)}, {run['sampler']}: {run['evaluations']:,.0f} evaluations of "
        f"{duration(run['evaluation_seconds'])} each."
        for run in result["peers"]
        if "evaluation_seconds" in run
    ]
    notes += [f"- vcal warned: {warning}" for warning in result["vcal"]["warnings"]]
    if not result["reference"]:
        notes.append("- These data have no reference, so any errors are from vcal's posterior.")
    return ["\n".join(notes)] if notes else []
