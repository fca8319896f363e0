"""The paper's small simulation: 144 observations and 81 runs on grids, with 50 test points."""

import itertools

import numpy as np
from benchmarks.problems import NUGGET, SIMULATION_TRUTH, SeriesDraw, simulation_model

import vcal

TRUTH = SIMULATION_TRUTH
THETA = {"theta1": "θ₁", "theta2": "θ₂"}
VINE = vcal.DVine(3)
STEPS = 25_000
_BOX = [(0, 3), (0, 3), (0, 1), (0, 1)]


class _World:
    """One draw of the simulator and the discrepancy."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._wiggle = SeriesDraw(_BOX, TRUTH["emulator_eta"], TRUTH["emulator_ls"], rng)
        self._bias = SeriesDraw(_BOX[:2], TRUTH["discrepancy_eta"], TRUTH["discrepancy_ls"], rng)
        self._rng = rng

    def _simulate(self, x: np.ndarray) -> np.ndarray:
        mean = x[:, 2] * np.cos(x[:, 0]) + x[:, 3] * np.sin(x[:, 1])
        return mean + self._wiggle(x[:, :2], x[:, 2:])

    def run(self, x: np.ndarray) -> dict:
        y = self._simulate(x) + self._rng.normal(0, NUGGET, len(x))
        return dict(zip(["t1", "t2", *THETA], x.T), y=y)

    def measure(self, t: np.ndarray) -> dict:
        theta = np.full((len(t), 2), [TRUTH[name] for name in THETA])
        y = self._simulate(np.hstack([t, theta])) + TRUTH["discrepancy_mean"] + self._bias(t)
        return dict(zip(["t1", "t2"], t.T), y=y + self._rng.normal(0, TRUTH["sigma"], len(t)))


def _grid(box: list, count: int) -> np.ndarray:
    return np.array(list(itertools.product(*(np.linspace(*ends, count) for ends in box))))


def problem(seed: int = 1) -> tuple[vcal.Model, dict, dict]:
    """Return the model, and test points from the same functions and from an independent draw."""
    rng = np.random.default_rng(seed)
    world, other = _World(rng), _World(rng)
    observations = world.measure(_grid(_BOX[:2], 12)[:, ::-1])
    model = simulation_model(observations, world.run(_grid(_BOX, 3)))
    t = rng.uniform(0, 3, (50, 2))
    return model, world.measure(t), other.measure(t)


def mean_squared_errors(fit: vcal.Fit, *tests: dict) -> list[float]:
    """Return the error of the predictive mean for each of some tables with the same inputs."""
    mean = fit.predict(tests[0], draws=0, random_seed=1).mean
    return [float(np.mean((test["y"] - mean) ** 2)) for test in tests]


def estimates(record: dict, names=THETA, digits: int = 4) -> list[str]:
    """Return "mean ± sd" for each variable of a record from `timed_fit`."""
    return ["{:.{d}f} ± {:.{d}f}".format(*record["posterior"][name], d=digits) for name in names]
