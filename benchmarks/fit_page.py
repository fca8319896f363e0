"""The tables of docs/performance.md that come from fit_sections.py."""

from __future__ import annotations

from cells import converged, duration, figure
from page import Page, table


def _count(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f}"


def _distance(fit: dict) -> str:
    return "no reference" if fit["distance"] is None else f"{fit['distance']:.3f}"


def _calls_row(fit: dict) -> list[str]:
    if "timeout" in fit:
        return ["", f"stopped at {fit['timeout']} s", "", ""]
    calls = _count(fit["simulator_calls"])
    return [calls, duration(fit["seconds"]), converged(fit), _distance(fit)]


def calls(result: dict, _page: Page) -> list[str]:
    rows = [
        [f"`{r['problem']}`", f"{label} {r[key].get('version', '')}".strip(), *_calls_row(r[key])]
        for r in result["results"]
        for key, label in (("vcal", "vcal"), ("pyvbmc", "PyVBMC"))
        if r[key]
    ]
    header = ["Problem", "Program", "Calls", "Time", "Says it converged", "Distance"]
    return [table(header, rows, labels=2)]


def draws(result: dict, _page: Page) -> list[str]:
    ours, peer = result["vcal"], result["surmise"]
    own = "vcal" if ours["converged"] else "vcal, **not converged**"
    rows = [
        [
            label,
            duration(fit["seconds"]),
            *(_count(fit[key]) for key in ("draws", "effective")),
            figure(fit["effective"] / fit["seconds"]),
        ]
        for label, fit in ((own, ours), (f"surmise {peer['version']}", peer))
    ]
    return [table(["Program", "Time", "Draws", "Effective draws", "Each second"], rows)]


def workers(result: dict, _page: Page) -> list[str]:
    rows = [
        [fit["workers"], duration(fit["seconds"]), _count(fit["simulator_calls"]), converged(fit)]
        for fit in (result["one"], result["many"])
    ]
    same = "The two fits gave identical draws." if result["identical"] else "**The draws differ.**"
    return [table(["Workers", "Time", "Calls", "Converged"], rows), same]


def ensembles(result: dict, _page: Page) -> list[str]:
    rows = [
        [
            f"`{fit['problem']}`",
            fit["parameters"],
            *(duration(fit[key]) for key in ("seconds", "processor_seconds")),
            converged(fit),
            _count(fit["ess"]),
            _distance(fit),
            fit["covered"],
        ]
        for fit in result["fits"]
    ]
    header = ["Problem", "Parameters", "Time", "Processor time", "Converged", "Effective draws"]
    return [table([*header, "Distance", "Covered"], rows)]


def everyday(result: dict, _page: Page) -> list[str]:
    curves, settings = result["curves"], result["building"]
    shape = f"{curves['runs']} curves of {curves['times']} points"
    fits = [
        (f"{result['formula']['rows']} nuclear masses, by formula", result["formula"]),
        ("The fit in `make run`", result["liquid_drop"]),
        *((f"{shape}, {form} form", curves[form]) for form in ("wide", "long")),
    ]
    rows = [[label, duration(fit["seconds"]), converged(fit)] for label, fit in fits]
    times = [fit["seconds"] for fit in settings]
    building = [
        f"`building`, in each of {len(settings)} settings",
        f"{duration(min(times))} to {duration(max(times))}",
        f"{sum(fit['converged'] for fit in settings)} of {len(settings)}",
    ]
    return [table(["Fit", "Time", "Converged"], [building, *rows])]


def groups(result: dict, _page: Page) -> list[str]:
    rows = [
        [f"{levels} levels, {kind} a discrepancy", duration(fit["seconds"]), converged(fit)]
        for kind in ("without", "with")
        for levels, fit in zip(result["levels"], result[kind])
    ]
    return [table(["Fit", "Time", "Converged"], rows)]


PARTS = (calls, draws, workers, ensembles, everyday, groups)
