"""Models that fit in a moment, in a module that worker processes can import."""

import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np

import vcal

X = np.linspace(0, 1, 12)
Y = 2 * X + 1 + 0.1 * np.random.default_rng(1).normal(size=X.size)
POINT = {"a": 2.0, "b": 1.0}
AT = {"x": [0.25, 0.5, 0.75]}


def straight(inputs, parameters):
    return parameters["a"] * inputs["x"] + parameters["b"]


def line(observations=None, **changes):
    """A straight line with known noise, whose posterior is Gaussian."""
    arguments = {
        "inputs": ["x"],
        "parameters": {"a": vcal.Normal(2, 1), "b": vcal.Normal(1, 1)},
        "output": "y",
        "simulator": "a*x + b",
        "discrepancy": None,
        "noise": 0.1,
    }
    table = {"x": X, "y": Y} if observations is None else observations
    return vcal.Model(table, **{**arguments, **changes})


def line_log_likelihood(x=X, y=Y, sd=0.1):
    """The closed form of line()'s likelihood at POINT."""
    z = (np.asarray(y, float) - 2 * np.asarray(x, float) - 1) / sd
    return float(np.sum(-(z**2) / 2 - np.log(sd * np.sqrt(2 * np.pi))))


def runs():
    rng = np.random.default_rng(2)
    x, a = np.tile(np.linspace(0, 1, 6), 5), np.repeat(np.linspace(0, 4, 5), 6)
    y = a * x + 1 + 0.2 * np.sin(3 * x) * (a - 2) + 0.01 * rng.normal(size=30)
    return {"x": x, "a": a, "y": y, "batch": [f"batch {i // 6}" for i in range(30)]}


def emulated():
    return vcal.Model(
        {"x": X, "y": Y, "batch": [f"day {i // 2}" for i in range(12)]},
        runs(),
        inputs=["x"],
        parameters=["a"],
        output="y",
        emulator=vcal.GP(vcal.ExpQuad(eta=2, ls=vcal.Gamma(10, 5)), mean=2, nugget=0.01),
        discrepancy=None,
        noise=0.1,
    )


def fit(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        return model.fit(**{"draws": 200, "random_seed": 1, **options})


def command(code, *arguments):
    """Return the command that runs code in a new Python, with tiny and vcal imported."""
    start = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import tiny, vcal\n"
    return [sys.executable, "-c", start + textwrap.dedent(code), *map(str, arguments)]


def cluster(distributed, folder):
    """Return a Dask cluster of two workers, on this machine only."""
    return distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )


def run_python(code):
    done = subprocess.run(command(code), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


def two_outputs():
    """Two formulas with a discrepancy each. The second output was not measured in row 3."""
    z = 2 * X**2 + 0.2 * np.sin(3 * X) + 0.05 * np.random.default_rng(3).normal(size=X.size)
    return line(
        {"x": X, "y": Y, "z": [None if i == 3 else value for i, value in enumerate(z)]},
        output=["y", "z"],
        simulator=["a*x + b", "a*x**2"],
        discrepancy=vcal.GP(vcal.Matern52(eta=vcal.Gamma(4, 40), ls=vcal.Gamma(10, 20))),
        noise=vcal.Gamma(10, 100),
    )


def vector(outputs):
    """One measurement of a decaying curve, emulated from runs, with no inputs."""
    rng = np.random.default_rng(4)
    t, names = np.linspace(0.1, 3, outputs), [f"v{i}" for i in range(outputs)]
    a, b = rng.uniform(1, 3, 20), rng.uniform(0.2, 1.5, 20)
    measured = 2.1 * np.exp(-0.7 * t) + 0.03 * rng.normal(size=outputs)
    return vcal.Model(
        dict(zip(names, measured[:, None])),
        {"a": a, "b": b, **dict(zip(names, a * np.exp(-b * t[:, None])))},
        inputs=[],
        parameters=["a", "b"],
        output=names,
        noise=0.03,
        components=2,
    )


def lists(table):
    """Return a table as lists, with None for whatever is missing."""
    return {k: [None if v != v else v for v in column.tolist()] for k, column in table.items()}
