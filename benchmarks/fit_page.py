"""The targets and tables of docs/performance.md that come from fit_sections.py."""

from cells import NOT_MEASURED, outcome, speedup
from harness import duration, figure, table, verdict


def render(results):
    return [
        part for name, show in TABLES.items() if name in results for part in show(results[name])
    ]


def _count(value):
    return "none" if value is None else f"{value:,.0f}"


def _converged(fit):
    return "yes" if fit["converged"] else "**no**"


def _distance(fit):
    return "no reference" if fit["distance"] is None else f"{fit['distance']:.3f}"


def _unless_converged(fits):
    """What to add to a target's name when its time is not that of a finished fit."""
    return "" if all(fit["converged"] for fit in fits) else " (not converged)"


def _calls_row(fit):
    if fit is None:
        return ["", "not run", "", ""]
    if "timeout" in fit:
        return ["", f"stopped at {fit['timeout']} s", "", ""]
    calls = _count(fit["simulator_calls"])
    return [calls, duration(fit["seconds"]), _converged(fit), _distance(fit)]


def _calls_table(result):
    found = result["results"]
    versions = [r["pyvbmc"]["version"] for r in found if "version" in (r["pyvbmc"] or {})]
    programs = {"vcal": "vcal", "pyvbmc": " ".join(["PyVBMC", *versions[:1]])}
    rows = [
        [f"`{r['problem']}`", label, *_calls_row(r[key])]
        for r in found
        for key, label in programs.items()
    ]
    about = (
        f"The simulator is a Python function, and vcal has `max_calls={result['max_calls']}`. The "
        "distance is the greatest Kolmogorov distance of any variable from a reference posterior; "
        "chance gives about 0.05 with 400 effective draws."
    )
    header = ["Problem", "Program", "Calls", "Time", "Says it converged", "Distance"]
    return ["## Simulator calls", about, table(header, rows)]


def _rate(fit):
    return fit["effective"] / fit["seconds"]


def _draws_target(result):
    ours, peer = result["vcal"], result["surmise"]
    ratio, short = _rate(ours) / _rate(peer), _unless_converged([ours])
    return [
        [
            f"Effective draws a second on `flyer_plate`, against surmise{short}",
            f"{figure(ratio)}×: {figure(_rate(ours))} against {figure(_rate(peer))}",
            "at least 20×, with 400 effective draws",
            verdict(ratio >= 20 and ours["effective"] >= 400 and not short),
        ]
    ]


def _draws_table(result):
    ours, peer = result["vcal"], result["surmise"]
    rows = [
        [label, duration(fit["seconds"]), _count(fit["draws"]), _count(fit["effective"])]
        for label, fit in (("vcal", ours), (f"surmise {peer['version']}", peer))
    ]
    about = (
        "On `flyer_plate`, from the tables to the draws. Effective draws are the least over the "
        f"parameters. vcal's fit ({outcome(ours)}) had a `diagnostics.ess` of "
        f"{_count(ours['ess'])}. surmise's emulator took {duration(peer['emulator_seconds'])} of "
        "its time."
    )
    header = ["Program", "Time", "Draws", "Effective draws"]
    return ["## Effective draws", about, table(header, rows)]


def _workers_target(result):
    many, one = result["many"], result["one"]
    work = (
        f"Fit of a function that takes {duration(result['delay'])}, on {many['workers']} Dask "
        f"workers against {one['workers']}{_unless_converged([many, one])}"
    )
    same = "identical" if result["identical"] else "different"
    calls = " and ".join(_count(fit["simulator_calls"]) for fit in (many, one))
    return [
        speedup(work, one["seconds"], many["seconds"], 5, many["converged"]),
        ["Their draws", f"{same}, from {calls} calls", "identical", verdict(result["identical"])],
    ]


def _ensembles_target(result):
    rows = []
    for key, kind, target in (("one_output", "one output", 10), ("outputs", "several outputs", 3)):
        ours, released = ([r[side] for r in result[key]] for side in ("vcal", "released"))
        work = f"Processor time of the ensembles with {kind}, against the release"
        if result["released"]:
            slow, fast = (sum(f["processor_seconds"] for f in fits) for fits in (released, ours))
            short = _unless_converged(ours)
            rows.append(speedup(work + short, slow, fast, target, not short))
        else:
            rows.append([work, "the release was not run", f"at least {target}×", NOT_MEASURED])
    return rows


def _accuracy(fit):
    if fit["distance"] is None:
        return f"covers {fit['covered']} of {fit['parameters']}"
    return f"distance {_distance(fit)}"


def _ensembles_table(result):
    rows = [
        [
            f"`{r['problem']}`",
            label,
            duration(fit["processor_seconds"]),
            _converged(fit),
            _count(fit["ess"]),
            _accuracy(fit),
        ]
        for r in result["one_output"] + result["outputs"]
        for label, fit in (("this one", r["vcal"]), ("the release", r["released"]))
        if fit
    ]
    release = f"commit {result['released']}" if result["released"] else result["reason"]
    about = (
        "Accuracy is the greatest Kolmogorov distance from a reference posterior or, without one, "
        f"how many true parameters lie in their 90% intervals. The release was {release}."
    )
    header = ["Problem", "Version", "Processor time", "Converged", "`diagnostics.ess`", "Accuracy"]
    return ["## Ensembles", about, table(header, rows)]


def _everyday_target(result):
    source, yardstick = result["source"], result["yardstick"]["seconds"]
    long, wide, settings = result["curves"]["long"], result["curves"]["wide"], result["building"]

    def at_most(work, fit, other, target):
        ratio, short = fit["seconds"] / other, _unless_converged([fit])
        met = ratio <= target and not short
        return [work + short, f"{figure(ratio)}×", f"at most {target}×", verdict(met)]

    converged = sum(fit["converged"] for fit in settings)
    fast = sum(fit["seconds"] <= 10 for fit in settings)
    slowest = max(fit["seconds"] for fit in settings)
    nuclei = f"Fit of {result['formula']['rows']} nuclei by formula, against {source}"
    return [
        at_most(
            f"Fit of the liquid drop example, against {source}", result["liquid_drop"], yardstick, 5
        ),
        at_most(nuclei, result["formula"], yardstick, 1),
        [
            "Settings of `building` that converge",
            f"{converged} of {len(settings)}",
            "all",
            verdict(converged == len(settings)),
        ],
        [
            "Their times",
            f"{fast} within the aim; the slowest is {figure(slowest / yardstick)}× {source}",
            "aim for 10 s each",
            verdict(fast == len(settings)),
        ],
        at_most("Fit of whole curves in long form, against wide form", long, wide["seconds"], 1),
    ]


def _everyday_table(result):
    curves = result["curves"]
    shape = f"{curves['runs']} curves of {curves['times']} points"
    fits = [
        (result["source"], result["yardstick"]),
        ("`examples/liquid_drop.py`", result["liquid_drop"]),
        (f"{result['formula']['rows']} nuclei by formula", result["formula"]),
        *((f"`building`, setting {i}", fit) for i, fit in enumerate(result["building"])),
        *((f"{shape}, {form} form", curves[form]) for form in ("long", "wide")),
    ]
    rows = [[label, duration(fit["seconds"]), outcome(fit)] for label, fit in fits]
    about = "Default fits, all from one invocation. The first is the yardstick of their targets."
    return ["## Everyday fits", about, table(["Fit", "Time", "Outcome"], rows)]


def _groups_target(result):
    rows, (few, many) = [], result["levels"]
    for kind in ("without", "with"):
        ratio = result[kind][1]["seconds"] / result[kind][0]["seconds"]
        short = _unless_converged(result[kind])
        work = f"Fit of {many} levels, against {few}, {kind} a discrepancy{short}"
        rows.append([work, f"{figure(ratio)}×", "at most 20×", verdict(ratio <= 20 and not short)])
    return rows


def _groups_table(result):
    rows = [
        [f"{levels} levels, {kind} a discrepancy", duration(fit["seconds"]), outcome(fit)]
        for kind in ("without", "with")
        for levels, fit in zip(result["levels"], result[kind])
    ]
    about = "Default fits of a line with a pooled intercept, and ten rows for each level."
    return ["## Groups", about, table(["Fit", "Time", "Outcome"], rows)]


TARGETS = {
    "draws": _draws_target,
    "workers": _workers_target,
    "ensembles": _ensembles_target,
    "everyday": _everyday_target,
    "groups": _groups_target,
}
TABLES = {
    "calls": _calls_table,
    "draws": _draws_table,
    "ensembles": _ensembles_table,
    "everyday": _everyday_table,
    "groups": _groups_table,
}
