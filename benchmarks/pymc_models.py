"""The dense calibration models, written by hand for both PyMC and PyMC3.

Distances that do not involve θ are computed once, and the likelihood takes a Cholesky factor.
"""

import importlib.util

import numpy as np
from problems import NUGGET

LEGACY = importlib.util.find_spec("pymc3") is not None
if LEGACY:
    import pymc3 as pm
    import theano as backend
    import theano.tensor as pt
    from theano.tensor.slinalg import Cholesky

    cholesky = Cholesky(lower=True, on_error="nan")
else:
    import pymc as pm
    import pytensor as backend
    import pytensor.tensor as pt
    from pytensor.tensor.linalg import cholesky

__all__ = ["LEGACY", "backend", "pm", "simulation", "spotweld"]


def _prior(start, family, name, **parameters):
    value = np.asarray(start[name])
    starting = {"testval" if LEGACY else "initval": value}
    return family(name, **parameters, shape=value.shape, **starting)


def _squares(a, b):
    return np.subtract.outer(a, b) ** 2


def _observe(mean, among_observations, cross, among_runs, y):
    top = pt.concatenate([among_observations, cross], axis=1)
    bottom = pt.concatenate([cross.T, among_runs], axis=1)
    pm.MvNormal("y", mu=mean, chol=cholesky(pt.concatenate([top, bottom])), observed=y)


def simulation(observations, runs, start):
    """The model of `problems.simulation_model`, with its variables starting at `start`."""
    inputs, parameters = ("t1", "t2"), ("theta1", "theta2")
    observed, ran = len(observations["y"]), len(runs["y"])

    def squares(a, b, names):
        return sum(_squares(a[name], b[name]) for name in names)

    def kernel(process):
        eta = _prior(start, pm.Gamma, f"{process}_eta", alpha=1, beta=40)
        ls = _prior(start, pm.Gamma, f"{process}_ls", alpha=1, beta=4)
        return lambda d2: eta**2 * pt.exp((-0.5 / ls**2) * d2)

    def trend(table, theta):
        return theta["theta1"] * np.cos(table["t1"]) + theta["theta2"] * np.sin(table["t2"])

    with pm.Model() as model:
        theta = {name: _prior(start, pm.Normal, name, mu=0.5, sigma=0.1) for name in parameters}
        bias = _prior(start, pm.Normal, "discrepancy_mean", mu=0, sigma=0.25)
        sigma = _prior(start, pm.Gamma, "sigma", alpha=1, beta=80)
        emulator, discrepancy = kernel("emulator"), kernel("discrepancy")
        near = squares(observations, observations, inputs)
        to_runs = sum((theta[name] - runs[name]) ** 2 for name in parameters)
        _observe(
            pt.concatenate([trend(observations, theta) + bias, trend(runs, runs)]),
            emulator(near) + discrepancy(near) + sigma**2 * np.eye(observed),
            emulator(to_runs[None, :] + squares(observations, runs, inputs)),
            emulator(squares(runs, runs, inputs + parameters)) + NUGGET**2 * np.eye(ran),
            np.concatenate([observations["y"], runs["y"]]),
        )
    return model


def spotweld(observations, runs, start):
    """The spot weld model: Matérn 5/2 processes with a length scale for each column."""
    inputs = ("load", "current", "thickness")
    rates = np.array([2, 0.4, 2, 0.5])
    y = np.concatenate([observations["diameter"], runs["diameter"]])
    observed, ran = len(observations["diameter"]), len(runs["diameter"])

    def scaled(a, b, names, ls):
        return sum(ls[i] ** -2 * _squares(a[name], b[name]) for i, name in enumerate(names))

    def matern(eta, d2):
        r = pt.sqrt(5 * d2 + 1e-12)  # The root has no derivative at zero.
        return eta**2 * (1 + r + r**2 / 3) * pt.exp(-r)

    with pm.Model() as model:
        tuning = _prior(start, pm.Uniform, "tuning", lower=0.8, upper=8.0)
        sigma = _prior(start, pm.Gamma, "sigma", alpha=2, beta=2)
        eta = _prior(start, pm.Gamma, "emulator_eta", alpha=2, beta=2)
        ls = _prior(start, pm.Gamma, "emulator_ls", alpha=4, beta=rates)
        bias_eta = _prior(start, pm.Gamma, "discrepancy_eta", alpha=2, beta=4)
        bias_ls = _prior(start, pm.Gamma, "discrepancy_ls", alpha=4, beta=rates[:3])
        to_runs = ((tuning - runs["tuning"]) / ls[3]) ** 2
        _observe(
            np.full(len(y), 6.0),
            matern(eta, scaled(observations, observations, inputs, ls))
            + matern(bias_eta, scaled(observations, observations, inputs, bias_ls))
            + sigma**2 * np.eye(observed),
            matern(eta, to_runs[None, :] + scaled(observations, runs, inputs, ls)),
            matern(eta, scaled(runs, runs, (*inputs, "tuning"), ls)) + 0.01**2 * np.eye(ran),
            y,
        )
    return model
