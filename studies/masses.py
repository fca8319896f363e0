"""The liquid drop model on measured masses, with the paper's design, priors and settings."""

import warnings

import numpy as np
from benchmarks.page import Page, new_figure, table
from examples.nuclei import PARAMETERS, LeastSquares, binding_energies, liquid_drop, split

import vcal
from vcal import GP, ExpQuad, Gamma, Normal

from . import grid
from .fits import timed_fit, warnings_of

RANGES = {
    "a_vol": (15.008, 15.829),
    "a_surf": (15.628, 18.193),
    "a_sym": (21.435, 23.505),
    "a_C": (0.665, 0.72),
}
PRIORS = {
    "a_vol": Normal(15.42, 0.203),
    "a_surf": Normal(16.91, 0.645),
    "a_sym": Normal(22.47, 0.525),
    "a_C": Normal(0.69, 0.015),
}
PROCESSES = {
    "emulator": GP(ExpQuad(eta=Gamma(110, 0.1), ls=Gamma(10, 1)), mean=0, nugget=0),
    "discrepancy": GP(ExpQuad(eta=Gamma(10, 1), ls=Gamma(10, 1)), mean=0),
    "noise": Gamma(2, 1),
}
PAPER = [
    ["The paper's least squares", "15.42 ± 0.027", "16.91 ± 0.086", "22.47 ± 0.070"]
    + ["0.69 ± 0.002", "3.54", "", ""],
    ["The paper's Algorithm 2", "15.78 ± 0.198", "15.99 ± 0.681", "21.94 ± 0.510"]
    + ["0.68 ± 0.018", "1.52", "", "24 hours"],
]


def measure(quick: bool) -> dict:
    observations, held_out = split(binding_energies(), seed=1)
    observations = observations[: 40 if quick else 2000]
    inputs = ["Z", "N"]
    runs = vcal.design(
        5 * len(observations),
        parameters=RANGES,
        inputs=inputs,
        observations=observations,
        random_seed=1,
    )
    runs["energy"] = liquid_drop(runs)

    classical = LeastSquares(observations)
    posterior = dict(zip(PARAMETERS, zip(classical.estimate, classical.standard_error)))
    fits = {
        "Least squares": {"posterior": posterior, **_test(held_out, *classical.predict(held_out))}
    }
    paper = {"vine": grid.VINE, "method": vcal.BlackBox(steps=300 if quick else grid.STEPS)}
    for name, processes, options in [("Algorithm 2, l = 3", PROCESSES, paper), ("Default", {}, {})]:
        model = vcal.Model(
            observations, runs, inputs=inputs, parameters=PRIORS, output="energy", **processes
        )
        fit, record = timed_fit(model, random_seed=1, max_time=20 if quick else None, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", vcal.FitWarning)
            prediction = fit.predict(held_out, random_seed=1)
        record["warnings"] = record["warnings"] + prediction.warnings
        fits[name] = {**record, **_test(held_out, prediction.mean, *prediction.interval(0.9))}
    return {"A": (held_out["Z"] + held_out["N"]).tolist(), "fits": fits}


def _test(held_out, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict:
    energy = held_out["energy"]
    return {
        "residuals": (energy - mean).tolist(),
        "rmse": float(np.sqrt(np.mean((energy - mean) ** 2))),
        "coverage": float(energy.between(lower, upper).mean()),
    }


def report(results: dict, page: Page) -> None:
    fits = results["fits"]
    ours = [
        [
            name,
            *grid.estimates(record, PARAMETERS, 3),
            f"{record['rmse']:.2f}",
            f"{record['coverage']:.0%}",
            f"{record['cpu']:.0f} CPU s" if "cpu" in record else "",
        ]
        for name, record in fits.items()
    ]
    page.write(
        "masses",
        table(["Fit", *PARAMETERS, "Test RMSE", "Inside 90%", "Time"], PAPER + ours),
        page.image("paper-masses", _figure(results), "Residuals of the held-out nuclei"),
        warnings_of({name: record.get("warnings", []) for name, record in fits.items()}),
    )


def _figure(results: dict):
    figure = new_figure(10, 3.4)
    panels = figure.subplots(1, len(results["fits"]), sharey=True)
    for axes, (name, record) in zip(panels, results["fits"].items()):
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.plot(results["A"], record["residuals"], ".", markersize=4)
        axes.set(title=f"{name}: {record['rmse']:.2f} MeV", xlabel="Mass number A")
    panels[0].set_ylabel("Measured − predicted (MeV)")
    return figure
