"""Measurements of vcal. Each imports only what a user's script would need."""

import runpy

import cases
import numpy as np
import problems
from job import CORES, fastest, serve, timed
from machine import peak_mb

import vcal


def _fit(model, **options):
    return model.fit(random_seed=1, cores=CORES, progressbar=False, **options)


def _report(seconds, fit):
    summary, diagnostics = fit.summary(), fit.diagnostics
    return {
        "seconds": seconds,
        "peak_mb": peak_mb(),
        "posterior": {name: {k: summary[name, k] for k in ("mean", "sd")} for name in summary},
        "least_ess": float(np.nanmin(summary.ess)),
        "path": vcal.kernel_path(),
        **{
            key: getattr(diagnostics, key)
            for key in ("converged", "method", "truncation", "evaluations", "warnings")
        },
    }


def _builder(model, tables):
    if model == "spotweld":
        return runpy.run_path(str(cases.SHARED / "models.py"))["spotweld"]
    observations, runs = cases.read(tables)
    return lambda: problems.simulation_model(observations, runs)


def default_fit(tables, model="simulation", save=None, exact=False):
    """Build the model and fit it. With `exact`, also give the exact likelihood at the mean."""
    build = _builder(model, tables)
    seconds, fit = timed(lambda: _fit(build()))
    result = _report(seconds, fit)
    result["mean"] = {name: draws.mean(axis=0).tolist() for name, draws in fit.draws.items()}
    if exact:
        result["exact"] = fit.model.log_likelihood(result["mean"], vcal.Exact())
    if save:
        fit.save(save)
    return result


def held_out(saved: str, points: int) -> dict:
    """How well a fit of the simulation study predicts reality at new points."""
    table = problems.simulation(4, held_out=points).held_out
    options = {"draws": 0, "random_seed": 1, "cores": CORES, "progressbar": False}
    prediction = vcal.load(saved).predict(table, kind="reality", **options)
    truth, (lower, upper) = table["reality"], prediction.interval(0.9)
    rmse = np.sqrt(np.mean((prediction.mean - truth) ** 2))
    return {"rmse": rmse, "coverage": np.mean((lower < truth) & (truth < upper))}


def joint_draws(saved, points, draws):
    fit = vcal.load(saved)
    t1, t2 = np.random.default_rng(1).uniform(0, 10, (2, points))
    fit.predict({"t1": t1[:1], "t2": t2[:1]}, progressbar=False)  # loads what any call needs
    before = peak_mb()
    seconds, result = timed(
        lambda: (
            fit.predict(
                {"t1": t1, "t2": t2}, draws=draws, random_seed=1, cores=CORES, progressbar=False
            ).draws
        )
    )
    added = peak_mb() - before
    return {"points": points, "seconds": seconds, "added_mb": added, "mb": result.nbytes / 1e6}


def _plain_model(x, y):
    kernel = vcal.Matern32(eta=vcal.LogNormal(0, 1), ls=vcal.LogNormal(-2, 1), ard=False)
    return vcal.Model(
        {"x1": x[:, 0], "x2": x[:, 1], "y": y},
        inputs=["x1", "x2"],
        parameters=[],
        output="y",
        simulator="0",
        discrepancy=vcal.GP(kernel, mean=0),
        noise=vcal.LogNormal(-2, 1),
    )


def _scaled(point, scale):
    return {name: scale * np.asarray(value) for name, value in point.items()}


def plain_calibration(data, point, exact, tolerance, truncations):
    """Raise the truncation until the mean distance from the exact values is within tolerance."""
    models = [_plain_model(np.load(data)["x"], y) for y in np.load(data)["y"]]
    path = []
    for truncation in truncations:
        values = [model.log_likelihood(point, vcal.Nearest(truncation)) for model in models]
        distance = float(np.abs(np.subtract(values, exact)).mean())
        path.append({"truncation": truncation, "distance": distance})
        if distance <= tolerance:
            break
    return {"path": path}


def plain_timing(data, point, truncation, repeats):
    model, vine = _plain_model(np.load(data)["x"], np.load(data)["y"][0]), vcal.Nearest(truncation)
    return {"seconds": fastest(lambda s: model.log_likelihood(_scaled(point, s), vine), repeats)}


def _against_truth(seconds, fit, problem):
    """A report with the worst error of a parameter in place of the whole posterior."""
    result = _report(seconds, fit)
    posterior = result.pop("posterior")
    errors = [
        abs(posterior[name]["mean"] - problem.truth[name]) / posterior[name]["sd"]
        for name in problem.parameters
    ]
    return {**result, "variables": len(posterior), "worst_error": max(errors)}


def many_outputs(outputs):
    problem = problems.many_outputs(outputs)
    seconds, fit = timed(lambda: _fit(problem.model()))
    return {**_against_truth(seconds, fit, problem), "components": fit.diagnostics.components}


def many_columns(rows, columns, max_time):
    problem = problems.many_columns(rows, columns // 2, columns - columns // 2)
    seconds, fit = timed(_fit, problem.model(), max_time=max_time)
    return _against_truth(seconds, fit, problem)


if __name__ == "__main__":
    serve(
        default_fit,
        held_out,
        joint_draws,
        plain_calibration,
        plain_timing,
        many_columns,
        many_outputs,
    )
