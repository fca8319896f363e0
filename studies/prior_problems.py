"""Calibration problems drawn from their own priors, by dense NumPy, independently of vcal."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import vcal

PARAMETERS = ["a", "b"]
MEAN = "a*sin(7*t1) + b*cos(11*t2)"

# The same priors twice: for drawing, and for fitting.
PRIORS = {
    "a": (stats.norm(0.5, 0.15), vcal.Normal(0.5, 0.15)),
    "b": (stats.beta(3, 3), vcal.Beta(3, 3)),
    "sigma": (stats.gamma(8, scale=1 / 200), vcal.Gamma(8, 200)),
    "emulator_eta": (stats.gamma(8, scale=1 / 400), vcal.Gamma(8, 400)),
    "emulator_ls": (stats.lognorm(0.25, scale=np.exp(-1)), vcal.LogNormal(-1, 0.25)),
    "emulator_nugget": (stats.gamma(8, scale=1 / 800), vcal.Gamma(8, 800)),
    "discrepancy_eta": (stats.gamma(8, scale=1 / 200), vcal.Gamma(8, 200)),
    "discrepancy_ls": (stats.gamma(8, scale=1 / 80), vcal.Gamma(8, 80)),
}


@dataclass(frozen=True)
class Size:
    observations: int
    runs: int


def _matern52(points: np.ndarray, eta: float, ls: float) -> np.ndarray:
    r = np.sqrt(5) * cdist(points, points) / ls
    return eta**2 * (1 + r + r**2 / 3) * np.exp(-r)


def draw(size: Size, rng: np.random.Generator) -> tuple[dict[str, float], vcal.Model]:
    """Return every variable's true value, and the model of a data set drawn with those values."""
    truth = {name: float(prior.rvs(random_state=rng)) for name, (prior, _) in PRIORS.items()}
    n = size.observations
    observed = np.column_stack([rng.random((n, 2)), np.full((n, 2), [truth["a"], truth["b"]])])
    points = np.vstack([observed, qmc.LatinHypercube(4, seed=rng).random(size.runs)])
    t1, t2, a, b = points.T

    covariance = _matern52(points, truth["emulator_eta"], truth["emulator_ls"])
    discrepancy = _matern52(points[:n, :2], truth["discrepancy_eta"], truth["discrepancy_ls"])
    covariance[:n, :n] += discrepancy
    noise = np.repeat([truth["sigma"], truth["emulator_nugget"]], [n, size.runs])
    factor = np.linalg.cholesky(covariance + np.diag(noise**2))
    y = a * np.sin(7 * t1) + b * np.cos(11 * t2) + factor @ rng.standard_normal(len(points))

    observations = {"t1": t1[:n], "t2": t2[:n], "y": y[:n]}
    runs = {"t1": t1[n:], "t2": t2[n:], "a": a[n:], "b": b[n:], "y": y[n:]}
    return truth, _model(observations, runs)


def _model(observations: dict, runs: dict) -> vcal.Model:
    prior = {name: pair[1] for name, pair in PRIORS.items()}
    return vcal.Model(
        observations,
        runs,
        inputs=["t1", "t2"],
        parameters={name: prior[name] for name in PARAMETERS},
        output="y",
        emulator=vcal.GP(
            vcal.Matern52(eta=prior["emulator_eta"], ls=prior["emulator_ls"], ard=False),
            mean=MEAN,
            nugget=prior["emulator_nugget"],
        ),
        discrepancy=vcal.GP(
            vcal.Matern52(eta=prior["discrepancy_eta"], ls=prior["discrepancy_ls"], ard=False),
            mean=0,
        ),
        noise=prior["sigma"],
    )
