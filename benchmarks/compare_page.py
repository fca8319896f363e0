"""The tables of docs/comparison.md, from the results that compare.py keeps."""

import math

from cells import closeness, duration, figure, memory
from page import Page, table

HEADER = ["Sampler", "Time", "Over vcal's", "Compilation", "Least ESS", "Peak memory"]
HEADER += ["Error in θ", "In other variables"]


def report(results: dict, page: Page) -> None:
    for name, result in results.items():
        page.write(name, table(HEADER, _runs(result)), *_notes(result))
    software = {
        f"- {_name(run)}: Python {run['python']}, {run['backend']}; {run['blas']}."
        for result in results.values()
        for run in result["peers"]
    }
    page.write("software", "\n".join(sorted(software)))


def _name(run):
    return f"{'PyMC3' if run['peer'] == 'pymc3' else 'PyMC'} {run['version']}"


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
        notes.append("- These data were generated, so any errors are from vcal's posterior.")
    return ["\n".join(notes)] if notes else []
