"""Measurements of vcal's default fit on problems of the size that most users bring."""

import sys
import time
from pathlib import Path

import numpy as np
import problems
import suite
from job import CORES, serve, timed

import vcal

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def _fit(build, random_seed=suite.SEED, **options):
    """Build a model and fit it. Returns the fit and its figures."""
    start = time.process_time()
    seconds, fit = timed(
        lambda: build().fit(random_seed=random_seed, cores=CORES, progressbar=False, **options)
    )
    keys = ("converged", "method", "ess", "simulator_calls", "warnings")
    return fit, {
        "seconds": seconds,
        "processor_seconds": time.process_time() - start,
        **{key: getattr(fit.diagnostics, key) for key in keys},
    }


def _lists(draws, names=None):
    return {name: draws[name].tolist() for name in names or draws}


def function(problem, **options):
    """A suite problem as a Python function, with a likelihood to check a peer's against."""
    chosen = suite.problem(problem)
    fit, result = _fit(lambda: chosen.model(suite.SEED, live=True), **options)
    point = {name: float(draws.mean()) for name, draws in fit.draws.items()}
    known = {"at": point, "value": fit.model.log_likelihood(point)}
    return {**result, "draws": _lists(fit.draws), "log_likelihood": known}


def flyer_plate(parameters, **options):
    fit, result = _fit(suite.module("models").flyer_plate, **options)
    summary = fit.summary()
    own = min(float(summary[name, "ess"]) for name in parameters)
    return {**result, "parameters_ess": own, "draws": _lists(fit.draws, parameters)}


def _load_on_worker():
    """Import what the first call would, so that it counts towards the cluster's start."""
    import vcal  # noqa: F401

    suite.module("direct")


def on_cluster(problem, delay, workers, **options):
    """A suite problem whose function sleeps at each call, on a local Dask cluster."""
    from distributed import Client

    chosen = suite.problem(problem)

    class Slow(type(chosen)):
        def evaluate(self, t, values):
            time.sleep(delay)
            return chosen.evaluate(t, values)

    model = Slow(**vars(chosen)).model(suite.SEED, live=True)
    with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
        client.wait_for_workers(workers)
        client.run(_load_on_worker)
        fit, result = _fit(lambda: model, executor=client, **options)
    return {**result, "workers": workers, "draws": _lists(fit.draws)}


def ensemble(problem, **options):
    chosen = suite.problem(problem)
    fit, result = _fit(lambda: chosen.model(suite.SEED), **options)
    truth = chosen.data(suite.SEED).truth
    inside = [0.05 < np.mean(fit.draws[name] < value) < 0.95 for name, value in truth.items()]
    coverage = {"covered": int(sum(inside)), "parameters": len(inside)}
    return {**result, **coverage, "draws": _lists(fit.draws)}


def liquid_drop(runs, **options):
    """The fit of examples/liquid_drop.py, which as a script would also predict and plot."""
    sys.path.append(str(EXAMPLES))
    import nuclei

    ranges = {"a_vol": (12, 18), "a_surf": (8, 24), "a_sym": (12, 28), "a_C": (0.5, 0.9)}
    observations, _ = nuclei.split(nuclei.binding_energies().query("Z >= 8 and N >= 8"), seed=1)
    table = vcal.design(
        runs, parameters=ranges, inputs=["Z", "N"], observations=observations, random_seed=1
    )
    table["energy"] = nuclei.liquid_drop(table)
    roles = {"inputs": ["Z", "N"], "parameters": nuclei.PARAMETERS, "output": "energy"}
    return _fit(lambda: vcal.Model(observations, table, **roles), random_seed=1, **options)[1]


def formula(rows, **options):
    """Some of the nuclei, with the liquid drop formula and the default noise and discrepancy."""
    models = suite.module("models")
    observations = models.table("liquid_drop", "observations").sample(rows, random_state=suite.SEED)
    roles = {"inputs": ["Z", "N"], "parameters": models.LIQUID_DROP_PRIORS, "output": "energy"}
    _, result = _fit(
        lambda: vcal.Model(observations, simulator=models.LIQUID_DROP, **roles), **options
    )
    return {**result, "rows": rows}


def building(setting, **options):
    models = suite.module("models")
    return _fit(lambda: models.building(setting)[0], random_seed=setting, **options)[1]


def curves(form, runs, times, **options):
    return _fit(problems.whole_curves(form, runs, times).model, **options)[1]


def groups(levels, discrepancy, **options):
    return _fit(problems.laboratories(levels, discrepancy).model, **options)[1]


if __name__ == "__main__":
    serve(
        function, flyer_plate, on_cluster, ensemble, liquid_drop, formula, building, curves, groups
    )
