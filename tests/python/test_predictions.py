"""Predictions keep their tails, their pairing with the posterior, and their shape."""

import pickle

import dense
import judge
import numpy as np
import pytest
import scipy.stats
import tiny

import vcal

pytestmark = pytest.mark.filterwarnings("error::vcal.FitWarning")


def proportional(x, p):
    return p["k"] * x


@pytest.fixture(scope="module")
def wavy():
    x = np.linspace(0, 1, 12)
    y = 2 * x + 0.2 * np.sin(9 * x) + np.random.default_rng(0).normal(0, 0.02, 12)
    model = vcal.Model(
        {"x": x, "y": y},
        inputs=["x"],
        parameters={"k": vcal.Normal(0, 5)},
        output="y",
        simulator="k*x",
        noise=vcal.LogNormal(
            -4, 0.5
        ),  # Under heavier tails, an sd takes very many draws to measure.
    )
    return tiny.fit(model, draws=2000)


@pytest.fixture(scope="module")
def growth():
    rng = np.random.default_rng(1)
    x, at, k = np.linspace(0, 1, 10), rng.random(300), rng.uniform(0, 2, 300)
    model = vcal.Model(
        {"x": x, "y": np.exp(x) + rng.normal(0, 0.1, 10)},
        {"x": at, "k": k, "y": np.exp(k * at)},
        inputs=["x"],
        parameters=["k"],
        output="y",
        discrepancy=None,
        noise=0.1,
    )
    return tiny.fit(model, draws=2000)


@pytest.mark.parametrize("simulator", ["a*x + b", tiny.straight])
def test_single_draws_differ_with_the_seed(simulator):
    fit = tiny.fit(tiny.line(simulator=simulator))
    found = [fit.predict({"x": [0.5]}, "reality", 1, seed) for seed in range(50)]
    values, exact = np.array([p.draws[0, 0] for p in found]), fit.draws["a"] / 2 + fit.draws["b"]
    assert values == pytest.approx([exact[p.posterior_draw[0]] for p in found])
    assert values.std() == pytest.approx(exact.std(), rel=0.3)


@pytest.mark.parametrize("draws", [0, 7, 200, 450])
@pytest.mark.parametrize("simulator", ["a*x + b", tiny.straight])
def test_each_draw_names_its_posterior_draw(simulator, draws):
    fit, x = tiny.fit(tiny.line(simulator=simulator)), np.linspace(0, 1, 5000)
    found = pickle.loads(pickle.dumps(fit.predict({"x": x}, "reality", draws)))
    own = {name: column[found.posterior_draw, None] for name, column in fit.draws.items()}
    np.testing.assert_allclose(found.draws, own["a"] * x + own["b"], atol=1e-12)
    assert len(set(found.posterior_draw)) == min(draws, 200)
    assert draws != 200 or list(found.posterior_draw) == list(range(200))
    assert fit.model.predict_prior(tiny.AT, draws=draws).posterior_draw is None


def test_an_emulators_draws_keep_their_tails(growth):
    x = np.linspace(0.02, 0.98, 1000)
    found = growth.predict({"x": x}, "reality", draws=10_000, random_seed=1)
    exact = np.exp(np.outer(growth.draws["k"][found.posterior_draw], x))
    assert np.abs(found.draws - exact)[:, 300:].max() < 0.1 * exact[:, 300].std()
    for prob in (0.95, 0.99, 0.999):
        ends = np.quantile(exact[:, -1], [(1 - prob) / 2, (1 + prob) / 2])
        assert [end[-1] for end in found.interval(prob)] == pytest.approx(ends, abs=0.005)


@pytest.mark.parametrize("rows", [201, 2001, pytest.param(20_001, marks=judge.long)])
def test_joint_draws_match_dense_ones_at_any_number_of_rows(wavy, rows):
    x, step = np.linspace(0, 1, rows), rows // 50
    coarse = np.r_[0:rows:step, step * 7 + 1]
    exact = dense.reality(wavy, proportional, x[coarse], each=20)
    found = wavy.predict({"x": x}, "reality", draws=6000, random_seed=1).draws[:, coarse]
    for quantity in (lambda d: d.mean(1), lambda d: d.max(1), lambda d: d[:, -1] - d[:, 7]):
        assert quantity(found).std() == pytest.approx(quantity(exact).std(), rel=0.07)
    lower, upper = np.quantile(found, [0.005, 0.995], axis=0)
    assert 0.98 <= np.mean((lower < exact) & (exact < upper)) <= 0.997


def test_the_steepest_slope_does_not_depend_on_the_grid(wavy):
    def steepest(rows):
        x = np.linspace(0, 1, rows)
        return np.diff(wavy.predict({"x": x}, "reality", 5000, 1).draws).max(1) / x[1]

    coarse, fine = steepest(250), steepest(5000)
    judge.assert_matches(
        "slope", (fine.mean(), fine.std()), (coarse.mean(), coarse.std()), 0.15, 0.07
    )


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_new_observation_has_the_typical_known_error(transform):
    table = {"x": tiny.X, "y": tiny.Y, "e": 0.1 * (tiny.Y if transform else np.ones(12))}
    fit = tiny.fit(tiny.line(table, error="e", noise=0, transform=transform))
    reality = fit.predict({"x": [0.5]}, "reality")
    expected = np.hypot(reality.sd, 0.1 * (reality.mean if transform else 1))
    found = fit.predict({"x": [0.5]}, draws=4000, random_seed=1)
    assert (found.sd, found.draws.std(0)) == (
        pytest.approx(expected, rel=0.02),
        pytest.approx(expected, rel=0.05),
    )
    assert fit.predict({"x": [0.5], "e": [0.0]}).sd == pytest.approx(reality.sd)


def test_so_has_one_under_a_known_covariance():
    fit = tiny.fit(tiny.line(error_covariance=0.01 * np.eye(12), noise=0))
    assert fit.predict(tiny.AT).sd == pytest.approx(
        np.hypot(fit.predict(tiny.AT, "reality").sd, 0.1)
    )


@pytest.mark.parametrize("kind", ["observation", "reality", "discrepancy"])
@pytest.mark.parametrize("value", [[3.0], vcal.Normal(3, 1)])
def test_a_parameter_that_cannot_take_effect_is_refused(wavy, kind, value):
    with pytest.raises(vcal.InputError, match=r'column "k" is a parameter.*"simulator"'):
        wavy.predict({"x": [0.5], "k": value}, kind)


def test_rows_a_tenth_beyond_few_runs_warn():
    runs = vcal.design(30, parameters={"k": (0.5, 2)}, inputs={"x": (0, 1)}, random_seed=1)
    runs["y"] = runs["k"] * np.sqrt(1.2 - runs["x"])
    fit = tiny.fit(vcal.Emulator(runs, inputs=["x"], parameters=["k"], output="y"))
    assert fit.predict({"x": [0.0, 1.0], "k": [0.5, 2.0]}).warnings == []
    for at in (
        {"x": [1.1], "k": [1.0]},
        {"x": [0.5], "k": [0.35]},
        {"x": vcal.Normal(0.9, 0.1), "k": [1.0]},
    ):
        with pytest.warns(vcal.FitWarning, match="outside the runs"):
            fit.predict(at)


@pytest.mark.parametrize("simulator", ["a*x + b", tiny.straight])
@pytest.mark.parametrize("prior", [vcal.Normal(0.5, 0.2), scipy.stats.norm(0.5, 0.2)])
def test_an_uncertain_input_has_a_value_for_each_draw(simulator, prior):
    fit = tiny.fit(tiny.line(simulator=simulator))
    found = fit.predict({"x": prior}, "reality", draws=1000, random_seed=1)
    x, a, b = found.uncertain["x"], fit.draws["a"], fit.draws["b"]
    assert scipy.stats.kstest(x, scipy.stats.norm(0.5, 0.2).cdf).statistic < 0.01
    assert found.draws[:, 0] == pytest.approx(a[found.posterior_draw] * x + b[found.posterior_draw])
    exact = np.sqrt((a / 2 + b).var() + 0.2**2 * np.mean(a**2))
    assert found.sd == pytest.approx(exact, rel=0.03)
    assert fit.predict({"x": prior}, "reality", draws=0).sd == found.sd


def test_an_uncertain_input_goes_through_the_discrepancy_and_an_emulator(wavy, growth):
    grid = np.linspace(0.2, 0.8, 301)
    for fit in (wavy, growth):
        found = fit.predict({"x": vcal.Uniform(0.2, 0.8)}, "reality", draws=2000, random_seed=1)
        each = fit.predict({"x": grid}, "reality", draws=0)
        at = found.uncertain["x"]
        z = (found.draws[:, 0] - np.interp(at, grid, each.mean)) / np.interp(at, grid, each.sd)
        assert (z.mean(), z.std()) == (pytest.approx(0, abs=0.1), pytest.approx(1, abs=0.1))
        assert found.sd == pytest.approx(np.sqrt(each.mean.var() + np.mean(each.sd**2)), rel=0.01)


def test_all_rows_share_an_uncertain_value_and_the_noise_follows_it():
    rng = np.random.default_rng(3)
    x, t = rng.random(300), rng.random(300)
    table = {"x": x, "t": t, "y": 2 * x + t + rng.normal(0, 0.02 * np.exp(3 * x))}
    fit = tiny.fit(
        tiny.line(table, inputs=["x", "t"], simulator="a*x + b*t", noise=vcal.Noise(over="x"))
    )
    found = fit.predict({"x": vcal.Uniform(0, 1), "t": [0.0, 0.0]}, draws=4000, random_seed=1)
    z = np.diff(found.draws)[:, 0] / (np.sqrt(2) * 0.02 * np.exp(3 * found.uncertain["x"]))
    assert z.std() == pytest.approx(1, abs=0.1)


def test_only_inputs_and_parameters_can_be_uncertain(wavy):
    found = wavy.predict({"x": [1.0], "k": vcal.Normal(3, 0.5)}, "simulator")
    assert found.draws[:, 0] == pytest.approx(found.uncertain["k"])
    with pytest.raises(vcal.InputError, match='"z" has a prior, but only an input'):
        wavy.predict({"x": [1.0], "z": vcal.Normal(3, 0.5)})


def test_the_sensitivity_of_very_many_outputs():
    rng, phase = np.random.default_rng(4), np.linspace(0, np.pi, 5000)
    a, b = rng.random((2, 40))
    outputs = {f"y{j}": a * np.cos(t) + b * np.sin(t) for j, t in enumerate(phase)}
    emulator = vcal.Emulator(
        {"a": a, "b": b, **outputs}, parameters=["a", "b"], output=list(outputs), components=2
    )
    found = tiny.fit(emulator).sensitivity(samples=512, random_seed=1)
    shares = np.array([np.ptp(a) * np.cos(phase), np.ptp(b) * np.sin(phase)]) ** 2
    assert found.main.reshape(-1, 2) == pytest.approx((shares / shares.sum(0)).T, abs=0.03)
