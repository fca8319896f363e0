"""Default emulators of awkward designs, and of several outputs."""

import itertools

import judge
import numpy as np
import pytest
from strict import assert_array_equal

import vcal
from vcal import Uniform

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")


def emulate(f, runs, **options):
    names = [f"p{i}" for i in range(runs.shape[1])]
    table = {**dict(zip(names, runs.T)), "y": f(runs)}
    return judge.fit(vcal.Emulator(table, parameters=names, output="y", **options), draws=400)


def held_out(result, f, new):
    """The coverage of 90% intervals, and the error over the output's standard deviation."""
    prediction = result.predict(dict(zip(result.model.parameters, new.T)), "simulator", 0)
    lower, upper = prediction.interval(0.9)
    error = np.sqrt(np.mean((prediction.mean - f(new)) ** 2)) / f(new).std()
    return np.mean((lower < f(new)) & (f(new) < upper)), error


STAR = np.unique(
    [np.where(np.arange(2) == j, v, 0.5) for j in (0, 1) for v in np.r_[:1:7j]], axis=0
)
CORNERS = np.array(list(itertools.product([0.0, 1.0], repeat=3)))


@pytest.mark.parametrize(
    ("f", "runs", "words"),
    [
        (lambda u: u[:, 0] * u[:, 1], STAR, "interact"),
        (lambda u: ((0.2 + u) ** 2).sum(1), CORNERS, "only two values"),
    ],
)
def test_effects_that_a_design_hides_are_in_the_intervals(f, runs, words):
    result = emulate(f, runs)
    assert "design" in result.check().failed and judge.warned(result, words)
    assert held_out(result, f, np.random.default_rng(0).random((200, runs.shape[1])))[0] >= 0.85


def test_a_hidden_slope_is_warned_of_everywhere():
    runs = np.random.default_rng(0).dirichlet([1, 1, 1], 20)
    result = emulate(lambda u: u @ [1, 2, 4], runs)
    assert judge.warned(result, "tied together")
    with pytest.warns(vcal.FitWarning, match="tied together"):
        result.predict({"p0": [0.5], "p1": [0.5], "p2": [0.5]})
    with pytest.warns(vcal.FitWarning, match="tied together"):
        result.sensitivity(samples=64)
    assert result.predict({"p0": [0.2], "p1": [0.3], "p2": [0.5]}).sd[0] < 0.01


def test_runs_at_two_values_do_not_pin_a_parameter_between_them():
    x, at = np.linspace(0, 1, 25), np.tile(np.linspace(0, 1, 12), 2)
    k = np.repeat([1.0, 3.0], 12)
    model = vcal.Model(
        {"x": x, "y": 4 * np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.01, 25)},
        {"x": at, "k": k, "y": k**2 * np.sin(3 * at)},
        inputs=["x"],
        parameters=["k"],
        output="y",
        discrepancy=None,
    )
    result = judge.fit(model)
    assert 0.05 < np.mean(result.draws["k"] < 2) < 0.95 and result.check().failed == ["design"]


def test_a_column_that_spans_decades_is_read_through_its_logarithm(tmp_path):
    rng = np.random.default_rng(0)
    runs = {"x": rng.random(50), "k": 10 ** rng.uniform(-6, 0, 50)}
    runs["y"] = runs["k"] / (runs["k"] + 1e-3 * (1 + runs["x"]))
    x = np.linspace(0, 1, 10)
    y = 2e-3 / (2e-3 + 1e-3 * (1 + x)) + rng.normal(0, 0.01, 10)
    options = {"inputs": ["x"], "output": "y", "noise": 0.01, "discrepancy": None}
    model = vcal.Model({"x": x, "y": y}, runs, parameters={"k": Uniform(2e-6, 0.5)}, **options)
    result, grid = judge.fit(model), np.linspace(1e-3, 3e-3, 400)
    curves = grid[:, None] / (grid[:, None] + 1e-3 * (1 + x))
    expected = judge.grid_moments(grid, -0.5 * (((y - curves) / 0.01) ** 2).sum(1))
    assert result.diagnostics.choices == ['The emulator follows the logarithm of "k".']
    judge.assert_matches("k", judge.moments(result, "k"), expected, 0.3, 0.15)
    result.save(tmp_path / "fit")
    loaded, point = vcal.load(tmp_path / "fit"), {k: v[0] for k, v in result.draws.items()}
    assert_array_equal(loaded.predict(draws=0).mean, result.predict(draws=0).mean)
    assert model.log_likelihood(point) == pytest.approx(loaded.model.log_likelihood(point))


def rough(u):
    return u[:, 0] + 0.05 * np.sin(4000 * u[:, 0])


def test_a_default_nugget_is_the_emulators_error_unless_runs_are_noisy():
    runs = np.random.default_rng(0).random((60, 1))
    at, repeated = {"p0": [0.5]}, np.repeat(runs[:30], 2, axis=0)
    assert held_out(emulate(rough, runs), rough, runs + 1e-3)[0] >= 0.85
    noisy = [
        emulate(rough, runs, stochastic=True),
        emulate(rough, runs, emulator=vcal.GP(nugget=vcal.HalfNormal(0.1))),
        emulate(lambda u: u[:, 0] + np.random.default_rng(1).normal(0, 0.035, 60), repeated),
    ]
    for result in noisy:
        assert result.predict(at, "simulator").sd[0] < 0.015 < result.predict(at, "run").sd[0]


def test_the_misfit_does_not_average_away_over_replicates():
    k = np.random.default_rng(0).random((60, 1))
    table = {"y": np.random.default_rng(1).normal(rough(np.array([[0.4]])), 0.01, 200)}
    model = vcal.Model(
        table, {"k": k[:, 0], "y": rough(k)}, inputs=[], parameters=["k"], output="y"
    )
    assert judge.moments(judge.fit(model), "k")[1] == pytest.approx(0.035, rel=0.25)


def test_noisy_replicates_are_no_fault_of_the_emulator():
    runs = np.repeat(np.random.default_rng(0).random((30, 1)), 200, axis=0)
    result = emulate(lambda u: u[:, 0] + np.random.default_rng(1).normal(0, 1, 6000), runs)
    assert result.diagnostics.warnings == [] and result.check().status["emulator"] == "passed"


def test_few_observations_of_a_noisy_simulator_are_asked_about():
    k = np.repeat(np.linspace(1, 3, 10), 10)
    runs = {"k": k, "y": np.random.default_rng(0).normal(k, 0.1)}
    model = vcal.Model({"y": [2.0]}, runs, inputs=[], parameters=["k"], output="y", noise=0.01)
    assert judge.warned(judge.fit(model), "stochastic=True")


def wide(values):
    return {f"y{j}": column for j, column in enumerate(np.atleast_2d(values).T)}


def test_emulators_that_err_together_count_once(tmp_path):
    def gauges(count, **options):
        k, gains = np.linspace(0, 1, 12), np.linspace(0.8, 1.2, count)
        runs = {"k": k, **wide(np.outer(k + 0.05 * np.sin(90 * k**2), gains))}
        table = wide(0.45 * gains + np.random.default_rng(0).normal(0, 0.002, count))
        named = {"inputs": [], "parameters": ["k"], "output": list(table), "noise": 0.002}
        return judge.fit(vcal.Model(table, runs, **named, **options))

    one, six = gauges(1), gauges(6)
    judge.assert_matches("k", judge.moments(six, "k"), judge.moments(one, "k"), 0.3, 0.2)
    assert "erred together" in six.diagnostics.choices[0] and six.diagnostics.warnings == []
    six.save(tmp_path / "fit")
    assert_array_equal(vcal.load(tmp_path / "fit").predict(draws=0).sd, six.predict(draws=0).sd)
    assert six.validate(random_seed=1).emulator.coverage.min() > 0.7
    assert six.suggest_runs(2, random_seed=1).rows == 2
    assert judge.warned(gauges(3, emulator=vcal.GP(vcal.Matern52())), "err together")


@pytest.mark.parametrize("outputs", [18, 45])
def test_an_output_with_many_rows_tells_its_own_noise(outputs):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 30)
    table = wide(np.c_[rng.normal(2 * x, 0.01, (outputs - 1, 30)).T, (y := rng.normal(x, 0.2))])
    model = vcal.Model(
        {"x": x, **table},
        inputs=["x"],
        parameters={"a": Uniform(0, 4), "b": Uniform(0, 4)},
        output=list(table),
        simulator=["a*x"] * (outputs - 1) + ["b*x"],
        discrepancy=None,
    )
    result, slope = judge.fit(model), x @ y / (x @ x)
    sd = np.sqrt(((y - slope * x) ** 2).sum() / 27 / (x @ x))
    assert result.diagnostics.errors == "gaussian, by output" and not result.diagnostics.warnings
    judge.assert_matches("b", judge.moments(result, "b"), (slope, sd), 0.15, 0.12)


def curves(simulate, outputs, runs, repeats, noise, **options):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, outputs)
    design, table = (
        rng.random((2, runs)),
        rng.normal(simulate(t, 0.4, 0.6), noise, (repeats, outputs)),
    )
    ensemble = {**dict(zip("ab", design)), **wide(simulate(t, *design[:, :, None]))}
    named = {"inputs": [], "parameters": ["a", "b"], "output": list(wide(table))}
    return vcal.Model(wide(table), ensemble, **named, **options)


def test_precise_replicates_get_a_basis_that_is_fine_enough():
    def decay(t, a, b):
        return (1 + a) * np.exp(-(1 + 4 * b) * t)

    result = judge.fit(curves(decay, 40, 40, 30, 0.002))
    assert "components" in result.diagnostics.choices[-1] and result.diagnostics.warnings == []
    for name, truth in (("a", 0.4), ("b", 0.6)):
        mean, sd = judge.moments(result, name)
        assert abs(mean - truth) < 3 * sd < 0.002
    assert judge.warned(judge.fit(curves(decay, 40, 40, 30, 0.002, components=2)), "basis leaves")


def test_a_basis_that_drops_a_signal_is_blamed_and_not_the_data():
    def pulse(t, a, b):
        return (1 + a) * (1 + t) + 0.3 * np.exp(-(((t - 0.1 - 0.8 * b) / 0.01) ** 2) / 2)

    assert curves(pulse, 100, 150, 1, 0.01).variables["emulator_eta"].shape[0] > 5
    result = judge.fit(curves(pulse, 100, 150, 1, 0.01, components=1))
    assert judge.warned(result, "signal may lie there") and not judge.warned(result, "not inform")


@pytest.mark.parametrize("live", [False, True])
def test_an_output_that_is_never_measured_has_its_own_scale(live):
    x = np.linspace(0, 1, 20)
    y = 5 + 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)

    def both(rows, p):
        return np.c_[5 + p["k"] * rows["x"], 2e-4 * p["k"] * rows["x"]]

    model = vcal.Model(
        {"x": x, "y": y, "z": np.full(20, np.nan)},
        inputs=["x"],
        parameters={"k": Uniform(1, 3)},
        output=["y", "z"],
        simulator=both if live else ["5 + k*x", "0.0002*k*x"],
    )
    assert 1e-5 < judge.fit(model, draws=400).predict({"x": [1.0]}).sd[0, 1] < 4e-4


def test_copies_of_one_simulation_are_held_out_together():
    """Each curve has a level of its own that no column explains, and is listed three times."""
    rng = np.random.default_rng(0)
    p, level = rng.random(40), rng.normal(0, 1, 40)
    curve, copy, t = (x.ravel() for x in np.indices((40, 3, 4)))
    runs = {"t": t, "p": p[curve], "q": rng.random(120)[3 * curve + copy], "y": level[curve] + t}
    fit = judge.fit(vcal.Emulator(runs, inputs=["t"], parameters=["p", "q"], output="y"))
    assert fit.validate(random_seed=1).emulator.rmse > 0.5 * level.std()
