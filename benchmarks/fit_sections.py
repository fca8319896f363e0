"""The sections of bench.py that time whole fits of everyday size."""

import functools
import sys

import suite
from effective import least_ess
from harness import JobTimedOut, run_job

MAX_CALLS = 500
VBMC_TIMEOUT = 240
ENSEMBLES = ("five", "ten", "twenty", "outputs8", "outputs12", "outputs4_inputs")


def needs_shared(section):
    @functools.wraps(section)
    def guarded(session):
        if not suite.present():
            print("  skipped: its problems are in ../shared, which is absent")
            return None
        return section(session)

    return guarded


def _ours(session, name, **arguments):
    return run_job(
        sys.executable, "fit_jobs", name, **session.size({}, {"max_time": 1}), **arguments
    )


def _theirs(session, name, **arguments):
    return run_job(session.prefix("peers") / "bin" / "python", "peer_fit_jobs", name, **arguments)


def _scored(problem, fit):
    """A fit's figures, with the distance from the reference in place of the draws."""
    figures = {key: value for key, value in fit.items() if key != "draws"}
    return {**figures, "distance": suite.distance(problem, fit["draws"])}


def _vbmc(session, problem, ours):
    timeout = session.size(VBMC_TIMEOUT, 20)
    try:
        fit = _theirs(
            session,
            "vbmc",
            problem=problem,
            known=ours["log_likelihood"],
            draws=len(next(iter(ours["draws"].values()))),
            options=session.size(None, {"max_fun_evals": 15, "do_final_boost": False}),
            timeout=timeout,
        )
    except JobTimedOut:
        return {"timeout": timeout}
    return _scored(problem, fit)


@needs_shared
def calls(session):
    """Calls of a simulator that is a Python function, beside PyVBMC."""
    paired = session.size(("overlap", "decay", "saturation", "linear7"), ("saturation", "linear7"))
    results = []
    for problem in (*paired, "linear20"):
        ours = _ours(session, "function", problem=problem, max_calls=MAX_CALLS)
        peer = _vbmc(session, problem, ours) if problem in paired else None
        results.append({"problem": problem, "vcal": _scored(problem, ours), "pyvbmc": peer})
    return {"max_calls": MAX_CALLS, "results": results}


def _counted(fit, swapping_chains=1):
    """A fit's figures, with the number of draws and their worth in place of the draws."""
    return {
        **fit,
        "draws": len(next(iter(fit["draws"].values()))),
        "bulk_ess": least_ess(fit["draws"], swapping_chains),
    }


@needs_shared
def draws(session):
    """Effective draws a second on the flyer plate, beside surmise."""
    runs, steps = session.size((None, 1500), (40, 200))
    peer = _theirs(session, "surmise_flyer_plate", runs=runs, chains=5, steps=steps, timeout=900)
    ours = _counted(_ours(session, "flyer_plate", parameters=list(peer["draws"])))
    peer = _counted(peer, peer["chains"])
    return {
        "vcal": {**ours, "effective": min(ours["bulk_ess"], ours["parameters_ess"])},
        "surmise": {**peer, "effective": peer["bulk_ess"]},
    }


@needs_shared
def workers(session):
    """A slow function on eight Dask workers, and on one."""
    settings = {"problem": "overlap", "delay": session.size(0.2, 0.01)}
    # A cap on the time would make the draws depend on the number of workers.
    cap = session.size({}, {"max_calls": 200})
    many, one = (
        run_job(sys.executable, "fit_jobs", "on_cluster", workers=count, **settings, **cap)
        for count in (8, 1)
    )
    identical = many.pop("draws") == one.pop("draws")
    return {**settings, "many": many, "one": one, "identical": identical}


@needs_shared
def ensembles(session):
    """Ensembles of hundreds of runs."""
    fits = [
        {"problem": name, **_scored(name, _ours(session, "ensemble", problem=name))}
        for name in session.size(ENSEMBLES, ("five", "outputs8"))
    ]
    return {"fits": fits}


@needs_shared
def everyday(session):
    """Small fits of real data, and of whole curves."""
    fit = functools.partial(_ours, session)
    shape = session.size({"runs": 100, "times": 50}, {"runs": 30, "times": 8})
    return {
        "liquid_drop": fit("liquid_drop", runs=session.size(10_000, 200)),
        "formula": fit("formula", rows=session.size(600, 40)),
        "building": [fit("building", setting=i) for i in range(session.size(10, 2))],
        "curves": {**shape, **{f: fit("curves", form=f, **shape) for f in ("long", "wide")}},
    }


def groups(session):
    """A pooled parameter with ten times the levels, and the same rows for each."""
    sizes = session.size((20, 200), (2, 20))

    def pair(discrepancy):
        return [_ours(session, "groups", levels=n, discrepancy=discrepancy) for n in sizes]

    return {"levels": sizes, "without": pair(False), "with": pair(True)}


SECTIONS = (calls, draws, workers, ensembles, everyday, groups)
