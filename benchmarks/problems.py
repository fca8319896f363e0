"""Calibration problems of any size, with a known θ.

    problem = simulation(200_000, seed=1)
    fit = problem.model().fit(random_seed=1)
    fit.draws["theta1"].mean() - problem.truth["theta1"]

A seed fixes the simulator and the discrepancy, so problems of different sizes with one seed are
views of the same two functions. Making the tables needs only NumPy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np

CHUNK = 1024  # Rows evaluated at once, which bounds the working memory near 60 MB.
NUGGET = 1e-5
SIMULATION_TRUTH = {
    "theta1": 0.39143694,
    "theta2": 0.59973454,
    "discrepancy_mean": 0.15,
    "sigma": 0.01,
    "emulator_eta": 1 / 30,
    "emulator_ls": 1.0,
    "discrepancy_eta": 1 / 30,
    "discrepancy_ls": 0.5,
}


@dataclass(frozen=True)
class Problem:
    """Tables, as dicts of arrays, and the values that they were drawn with. One output is "y".

    `held_out` has the inputs, a noisy "y", and the noiseless "reality" and "simulator" (at the
    true θ). `truth` is keyed by the model's variable names.
    """

    observations: dict
    runs: dict
    held_out: dict
    inputs: list
    parameters: list
    truth: dict
    build: Callable

    def model(self):
        """The `vcal.Model` of these tables."""
        return self.build(self.observations, self.runs)


def simulation(rows: int, seed: int = 1, *, held_out: int = 0) -> Problem:
    """The simulation study of Kejzlar and Maiti: half observations and half runs on [0, 10]².

    The emulator's and the discrepancy's processes are exact draws, with covariances right to
    1e-12 of their variance, so the model is true at any size.
    """
    truth = dict(SIMULATION_TRUTH)
    functions = np.random.default_rng([seed, 0])
    box = [(0, 10), (0, 10), (0, 1), (0, 1)]
    wiggle = SeriesDraw(box, truth["emulator_eta"], truth["emulator_ls"], functions)
    bias = SeriesDraw(box[:2], truth["discrepancy_eta"], truth["discrepancy_ls"], functions)

    def simulator(t, theta):
        return theta[..., 0] * np.cos(t[:, 0]) + theta[..., 1] * np.sin(t[:, 1]) + wiggle(t, theta)

    return _problem(
        simulator,
        lambda t: truth["discrepancy_mean"] + bias(t),
        inputs=["t1", "t2"],
        parameters=["theta1", "theta2"],
        truth=truth,
        width=10,
        nugget=NUGGET,
        sizes=(rows, held_out),
        seed=seed,
        build=simulation_model,
    )


def simulation_model(observations, runs):
    """The study's model, for any tables with its columns."""
    import vcal

    kernel = vcal.ExpQuad(eta=vcal.Gamma(1, 40), ls=vcal.Gamma(1, 4), ard=False)
    return vcal.Model(
        observations,
        runs,
        inputs=["t1", "t2"],
        parameters={"theta1": vcal.Normal(0.5, 0.1), "theta2": vcal.Normal(0.5, 0.1)},
        output="y",
        emulator=vcal.GP(kernel, mean="theta1*cos(t1) + theta2*sin(t2)", nugget=NUGGET),
        discrepancy=vcal.GP(kernel, mean=vcal.Normal(0, 0.25)),
        noise=vcal.Gamma(1, 80),
    )


def many_columns(
    rows: int, inputs: int, parameters: int, seed: int = 1, *, held_out: int = 0
) -> Problem:
    """Half observations and half runs on the unit cube, for a model with every default.

    The simulator is a smooth random function of all columns. Its length scale grows as the root
    of their number, so two random points are as alike in 30 columns as in 4.
    """
    if inputs < 1 or parameters < 1:
        raise ValueError(f"need at least one input and parameter, got {inputs} and {parameters}")
    functions = np.random.default_rng([seed, 0])
    controls = [f"t{i + 1}" for i in range(inputs)]
    unknowns = [f"theta{i + 1}" for i in range(parameters)]
    truth = dict(zip(unknowns, functions.uniform(0.3, 0.7, parameters).tolist()), sigma=0.02)
    columns = inputs + parameters
    response = _fourier_draw(columns, 1.0, math.sqrt(columns) / 2, functions)

    def simulator(t, theta):
        return response(np.hstack([t, np.broadcast_to(theta, (len(t), parameters))]))

    def build(observations, runs):
        import vcal

        return vcal.Model(observations, runs, inputs=controls, parameters=unknowns, output="y")

    return _problem(
        simulator,
        _fourier_draw(inputs, 0.02, math.sqrt(inputs) / 3, functions),
        inputs=controls,
        parameters=unknowns,
        truth=truth,
        width=1,
        nugget=1e-3,
        sizes=(rows, held_out),
        seed=seed,
        build=build,
    )


def many_outputs(outputs: int, seed: int = 1) -> Problem:
    """A damped wave at that many times, with one input: 10 measured curves and 300 runs."""
    times, rng = np.linspace(0, 3, outputs), np.random.default_rng(seed)
    names, truth = [f"y{j}" for j in range(outputs)], {"rate": 0.7, "pitch": 3.1, "sigma": 0.03}

    def curves(height, rate, pitch):
        waves = np.exp(-np.outer(times, rate)) * np.cos(np.outer(times, pitch))
        return height * waves

    def build(observations, runs):
        import vcal

        return vcal.Model(
            observations, runs, inputs=["height"], parameters=["rate", "pitch"], output=names
        )

    design = [1, 0.3, 2] + _latin_hypercube(300, 3, rng) * [1, 0.9, 2]
    runs, heights = dict(zip(["height", "rate", "pitch"], design.T)), np.linspace(1.05, 1.95, 10)
    measured = curves(heights, truth["rate"], truth["pitch"])
    measured += rng.normal(0, truth["sigma"], measured.shape)
    return Problem(
        observations={"height": heights, **dict(zip(names, measured))},
        runs={**runs, **dict(zip(names, curves(**runs)))},
        held_out={},
        inputs=["height"],
        parameters=["rate", "pitch"],
        truth=truth,
        build=build,
    )


def whole_curves(form: str, runs: int = 100, times: int = 50, seed: int = 0) -> Problem:
    """One measured curve, and a curve for each run of three parameters.

    The "long" form has a row for each time, and the "wide" form an output for each.
    """
    if form not in ("long", "wide"):
        raise ValueError(f'form must be "long" or "wide", got {form!r}')
    t, rng = np.linspace(0, 1, times), np.random.default_rng(seed)
    design = dict(zip("abc", _latin_hypercube(runs, 3, rng).T))
    truth = dict(zip(design, rng.uniform(0.2, 0.8, 3).tolist()), sigma=0.02)

    def curve(a, b, c):
        return (1 + a) * np.exp(-(1 + 4 * b) * t) + c * np.sin(5 * t) * t

    measured = curve(*(truth[name] for name in design)) + rng.normal(0, truth["sigma"], times)
    simulated = curve(*(column[:, None] for column in design.values()))
    if form == "long":
        inputs, output, observations = ["t"], "y", {"t": t, "y": measured}
        table = {name: np.repeat(column, times) for name, column in design.items()}
        table.update(t=np.tile(t, runs), y=simulated.ravel())
    else:
        inputs, output = [], [f"y{j}" for j in range(times)]
        observations = dict(zip(output, measured[:, None]))
        table = {**design, **dict(zip(output, simulated.T))}

    def build(observations, runs):
        import vcal

        return vcal.Model(observations, runs, inputs=inputs, parameters=list(design), output=output)

    return Problem(
        observations=observations,
        runs=table,
        held_out={},
        inputs=inputs,
        parameters=list(design),
        truth=truth,
        build=build,
    )


def laboratories(levels: int, discrepancy: bool, rows: int = 10, seed: int = 0) -> Problem:
    """A straight line whose intercept is pooled over that many levels, each with that many rows."""
    rng = np.random.default_rng(seed)
    lab, x = np.repeat(np.arange(levels), rows), rng.uniform(0, 1, levels * rows)
    y = rng.normal(1, 0.5, levels)[lab] + 2 * x + rng.normal(0, 0.2, len(x))

    def build(observations, _runs):
        import vcal

        a = vcal.ByGroup("lab", mu=vcal.Normal(1, 1), sigma=vcal.HalfNormal(1))
        roles = {"inputs": ["x"], "parameters": {"a": a, "b": vcal.Normal(2, 1)}, "output": "y"}
        exact = {} if discrepancy else {"discrepancy": None}
        return vcal.Model(observations, simulator="a + b*x", **roles, **exact)

    return Problem(
        observations={"lab": lab, "x": x, "y": y},
        runs={},
        held_out={},
        inputs=["x"],
        parameters=["a", "b"],
        truth={"a_mu": 1, "a_sigma": 0.5, "b": 2, "sigma": 0.2},
        build=build,
    )


class SeriesDraw:
    """One draw of a zero-mean process with an ExpQuad kernel, on a box.

    In one dimension, with u and v in length scales from the centre,

        exp(-(u - v)²/2) = Σ φₙ(u) φₙ(v),    φₙ(u) = exp(-u²/2) uⁿ / √n!.

    The kernel is a product over dimensions, so a draw is a tensor of standard normal weights
    contracted with φ along each. Random Fourier features would miss the spectrum's tail, which
    many nearly noiseless runs can see.
    """

    def __init__(self, box, eta, ls, rng):
        self._centres = [(low + high) / 2 for low, high in box]
        self._ls = ls
        terms = [_terms((high - low) / (2 * ls)) for low, high in box]
        self._weights = eta * rng.standard_normal(terms)

    def __call__(self, t, theta=()):
        """Values at the rows of t, followed by θ: one for each row, or one for all."""
        weights = self._weights
        if np.ndim(theta) == 2:
            t = np.hstack([t, theta])
        else:
            for value in reversed(theta):
                weights = weights @ self._basis(np.array([value]), weights.ndim - 1)[0]
        return _in_chunks(lambda x: self._contract(weights, x), t)

    def _contract(self, weights, x):
        values = self._basis(x[:, 0], 0) @ weights.reshape(len(weights), -1)
        for axis in range(1, weights.ndim):
            basis = self._basis(x[:, axis], axis)
            values = basis[:, None, :] @ values.reshape(*basis.shape, -1)
        return values.ravel()

    def _basis(self, x, axis):
        u = (x[:, None] - self._centres[axis]) / self._ls
        ratios = u / np.sqrt(np.arange(1, self._weights.shape[axis]))
        return np.cumprod(np.hstack([np.exp(-(u**2) / 2), ratios]), axis=1)


def _terms(reach):
    """How many terms leave out under 1e-13: φₙ(u)² is the Poisson(u²) probability of n."""
    rate = reach**2
    n = math.ceil(rate)
    while n * math.log(rate) - rate - math.lgamma(n + 1) > math.log(3e-14):
        n += 1
    return n


def _fourier_draw(columns, eta, ls, rng, features=2048):
    frequencies = rng.standard_normal((columns, features)) / ls
    phases = rng.uniform(0, 2 * math.pi, features)
    weights = eta * math.sqrt(2 / features) * rng.standard_normal(features)
    return lambda x: _in_chunks(lambda part: np.cos(part @ frequencies + phases) @ weights, x)


def _in_chunks(function, x):
    values = np.empty(len(x))
    for start in range(0, len(x), CHUNK):
        values[start : start + CHUNK] = function(x[start : start + CHUNK])
    return values


def _latin_hypercube(rows, columns, rng):
    strata = np.column_stack([rng.permutation(rows) for _ in range(columns)])
    return (strata + rng.random((rows, columns))) / max(rows, 1)


def _problem(
    simulator, discrepancy, *, inputs, parameters, truth, width, nugget, sizes, seed, build
):
    rows, held_out = sizes
    if rows < 4:
        raise ValueError(f"rows must be at least 4, got {rows}")
    theta = np.array([truth[name] for name in parameters])

    def measure(count, rng):
        t = width * _latin_hypercube(count, len(inputs), rng)
        simulated = simulator(t, theta)
        reality = simulated + discrepancy(t)
        y = reality + truth["sigma"] * rng.standard_normal(count)
        return dict(zip(inputs, t.T.copy()), y=y, reality=reality, simulator=simulated)

    def run(count, rng):
        design = _latin_hypercube(count, len(inputs) + len(parameters), rng)
        design[:, : len(inputs)] *= width
        y = simulator(*np.hsplit(design, [len(inputs)])) + nugget * rng.standard_normal(count)
        return dict(zip(inputs + parameters, design.T.copy()), y=y)

    measured = measure(rows // 2, np.random.default_rng([seed, 1]))
    return Problem(
        observations={name: measured[name] for name in [*inputs, "y"]},
        runs=run(rows - rows // 2, np.random.default_rng([seed, 2])),
        held_out=measure(held_out, np.random.default_rng([seed, 3])),
        inputs=inputs,
        parameters=parameters,
        truth=truth,
        build=build,
    )
