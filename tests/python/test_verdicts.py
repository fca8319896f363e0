"""What a fit claims must be what it checked: hard posteriors, named methods and unfinished fits."""

import json
import subprocess
import sys
import time
from pathlib import Path

import judge
import numpy as np
import pytest
import scipy.special
import scipy.stats

import vcal
from vcal import Normal, Uniform

X = np.linspace(0, 1, 25)
CLEAN = 2 * np.sin(3 * X)
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.05, 25)


def sine_runs():
    runs = dict(vcal.design(60, parameters={"k": (1, 3)}, inputs={"x": (0, 1)}, random_seed=0))
    return {**runs, "y": runs["k"] * np.sin(3 * runs["x"])}


def direct(y, simulator, parameters, x=X, **options):
    options = {"inputs": ["x"], "output": "y", "discrepancy": None, **options}
    return vcal.Model({"x": x, "y": y}, parameters=parameters, simulator=simulator, **options)


def emulated(y):
    return vcal.Model({"x": X, "y": y}, sine_runs(), inputs=["x"], parameters=["k"], output="y")


def distance(draws, values, log_density):
    """The Kolmogorov distance of draws from a density on a sorted grid."""
    cdf = np.cumsum(scipy.special.softmax(log_density))
    return scipy.stats.kstest(draws, lambda x: np.interp(x, values, cdf)).statistic


@pytest.mark.parametrize("method", [None, vcal.SMC()])
def test_a_frequency_is_found_among_its_aliases(method):
    rng = np.random.default_rng(1)
    x = np.sort(rng.uniform(0, 10, 12))
    y = np.sin(23.4 * x) + rng.normal(0, 0.45, 12)
    result = judge.fit(direct(y, "sin(w*x)", {"w": Uniform(0, 60)}, x, noise=0.45), method=method)
    w = np.linspace(0, 60, 120001)
    log_density = -((y - np.sin(np.outer(w, x))) ** 2).sum(1) / (2 * 0.45**2)
    assert result.diagnostics.converged
    assert distance(result.draws["w"], w, log_density) < 0.07
    evidence = (
        scipy.special.logsumexp(log_density) - np.log(len(w)) - 6 * np.log(2 * np.pi * 0.45**2)
    )
    assert result.log_evidence().value == pytest.approx(evidence, abs=0.15)


def test_a_needle_is_found_under_priors_that_are_far_too_wide():
    x = np.linspace(1, 250, 120)
    y = 90 * np.exp(-0.012 * x) + 70 * np.exp(-(((x - 160) / 15) ** 2))
    y += np.random.default_rng(2).normal(0, 2, 120)
    ranges = {"a": 1000, "r": 0.2, "h": 800, "c": 2000, "w": 200}
    priors = {name: Uniform(0, upper) for name, upper in ranges.items()}
    result = judge.fit(direct(y, "a*exp(-r*x) + h*exp(-((x - c)/w)**2)", priors, x))
    assert result.diagnostics.converged
    assert result.diagnostics.warnings == []
    assert abs(result.draws["c"].mean() - 160) < 3 * result.draws["c"].std() < 1.5


def test_a_thin_ridge_is_followed_to_its_end():
    """A tenth of the mass lies where two decays with amplitudes in the hundreds all but cancel."""
    rng, x, noise = np.random.default_rng(3), np.linspace(0, 4, 30), 0.0035
    y = 2 * np.exp(-x) - 1.5 * np.exp(-1.7 * x) + rng.normal(0, 0.0005, 30)
    priors = {"a": Uniform(0, 900), "b": Uniform(-700, 0), "r": Uniform(0, 9), "s": Uniform(0, 12)}
    fit = judge.fit(direct(y, "a*exp(-r*x) + b*exp(-s*x)", priors, x, noise=noise))

    # The amplitudes are integrated out. Without the cut on the gap they would pass their bounds.
    r, gap = np.meshgrid(np.linspace(0.8, 1.4, 600), np.geomspace(1e-3, 2, 300))
    q, upper = np.linalg.qr(np.exp(-np.stack([r, r + gap], -1)[..., None, :] * x[:, None]))
    volume = gap / abs(upper[..., 0, 0] * upper[..., 1, 1])
    log_density = np.log(volume) + ((y @ q) ** 2).sum(-1) / (2 * noise**2)
    assert fit.diagnostics.converged
    judge.assert_matches("r", judge.moments(fit, "r"), judge.grid_moments(r, log_density), 0.2, 0.2)


def test_rates_that_can_swap_are_named_as_modes_without_false_alarms():
    x = np.linspace(0.25, 12, 20)

    def curve(inputs, p):
        with np.errstate(invalid="ignore"):  # equal rates give 0/0
            fall = np.exp(-p["k2"] * inputs["x"]) - np.exp(-p["k1"] * inputs["x"])
            return 1.9 * fall / np.float64(p["k1"] - p["k2"])

    y = curve({"x": x}, {"k1": 1.9, "k2": 0.12}) + np.random.default_rng(0).normal(0, 0.15, 20)
    result = judge.fit(direct(y, curve, {"k1": Uniform(0, 4), "k2": Uniform(0, 4)}, x))
    assert result.diagnostics.converged
    assert np.mean(result.draws["k1"] > result.draws["k2"]) == pytest.approx(0.5, abs=0.06)
    (warning,) = result.diagnostics.warnings
    assert 'several modes in "k1"' in warning


@pytest.mark.parametrize(
    "build",
    [
        lambda: emulated(CLEAN),
        lambda: direct(CLEAN, "k*sin(3*x)", {"k": Uniform(1, 3)}),
        lambda: direct(CLEAN, lambda t, p: p["k"] * np.sin(3 * t["x"]), {"k": Uniform(1, 3)}),
    ],
    ids=["runs", "formula", "function"],
)
def test_observations_without_noise(build):
    result = judge.fit(build())
    assert result.diagnostics.converged
    assert result.diagnostics.evaluations < 300_000
    assert np.abs(result.draws["k"] - 2).max() < 1e-3


def test_an_input_in_two_units_costs_about_the_same():
    once, runs = judge.fit(emulated(NOISY)), sine_runs()
    observations, runs["cm"] = {"x": X, "cm": 100 * X, "y": NOISY}, 100 * runs["x"]
    twice = judge.fit(
        vcal.Model(observations, runs, inputs=["x", "cm"], parameters=["k"], output="y")
    )
    assert twice.diagnostics.converged
    assert twice.diagnostics.evaluations < 2 * once.diagnostics.evaluations
    # The runs tell only the one length scale that the two amount to.
    x, cm, _ = twice.draws["emulator_ls"].T
    together, alone = 1 / np.hypot(1 / x, 100 / cm), once.draws["emulator_ls"][:, 0]
    judge.assert_matches(
        "ls", (together.mean(), together.std()), (alone.mean(), alone.std()), 0.4, 0.3
    )
    assert np.mean(cm > 100 * x) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_one_observation_of_two_parameters(noise):
    runs = dict(vcal.design(40, parameters={"a": (0, 1), "b": (0, 1)}, random_seed=0))
    runs["y"] = runs["a"] + runs["b"] ** 2
    priors = {"a": Uniform(0, 1), "b": Uniform(0, 1)}
    model = vcal.Model({"y": [0.66]}, runs, inputs=[], parameters=priors, output="y", noise=noise)
    if noise == 0:
        with pytest.raises(vcal.InputError, match="Allow some noise"):
            judge.fit(model)
        return
    result, b = judge.fit(model), np.linspace(0, 1, 2001)
    assert result.diagnostics.converged
    assert distance(result.draws["b"], b, scipy.stats.norm.logcdf(0.66 - b * b, 0, noise)) < 0.07


def test_noisy_runs_leave_their_error_in_the_parameter():
    rng = np.random.default_rng(3)
    runs, x = {"x": rng.uniform(0, 1, 1200), "k": rng.uniform(0, 1, 1200)}, rng.uniform(0, 1, 1500)
    runs["y"] = runs["k"] + np.sin(3 * runs["x"]) + rng.normal(0, 0.1, 1200)
    y = 0.5 + np.sin(3 * x) + rng.normal(0, 0.1, 1500)
    model = vcal.Model(
        {"x": x, "y": y},
        runs,
        inputs=["x"],
        parameters={"k": Uniform(0, 1)},
        output="y",
        noise=0.1,
        emulator=vcal.GP(vcal.ExpQuad(eta=1, ls=0.7), mean=0, nugget=0.1),
        discrepancy=vcal.GP(vcal.ExpQuad(eta=0.001, ls=0.3), mean=0),
    )
    found = judge.moments(judge.fit(model), "k")
    k = found[0] + np.linspace(-0.025, 0.025, 15)
    exact = np.array([model.log_likelihood({"k": value}, vcal.Exact()) for value in k])
    judge.assert_matches("k", found, judge.grid_moments(k, exact), 0.3, 0.15)


@pytest.mark.parametrize(("method", "name"), [(vcal.NUTS(), "nuts"), (vcal.SMC(), "smc")])
def test_an_emulator_of_several_outputs_runs_the_method_that_is_named(method, name):
    runs = {name: v[:20] for name, v in sine_runs().items()}
    runs |= {"u": np.cos(runs["k"] * runs["x"]), "v": np.exp(runs["k"] * runs["x"])}
    emulator = vcal.Emulator(runs, inputs=["x"], parameters=["k"], output=["y", "u", "v"])
    d = judge.fit(emulator, method=method, draws=400).diagnostics
    assert d.method == name
    assert {s.emulator for s in d.stages if s.name == name} == {"y", "u", "v"}
    assert d.r_hat is not None


def test_too_few_draws_of_nuts_have_not_converged():
    d = judge.fit(emulated(NOISY), method=vcal.NUTS(), draws=400).diagnostics
    assert d.ess < 400
    assert not d.converged
    assert [s.status for s in d.stages if s.name == "nuts"] == ["failed"]


def test_a_low_truncation_has_not_converged_and_marks_its_rows():
    rng = np.random.default_rng(4)
    x = rng.uniform(0, 1, 200)
    discrepancy = vcal.GP(vcal.Matern52(eta=0.3, ls=0.3), mean=0)
    y = 2 * x + 0.3 * np.sin(6 * x) + rng.normal(0, 0.05, 200)
    model = direct(y, "a*x", {"a": Normal(0, 5)}, x, discrepancy=discrepancy)
    result = judge.fit(model, vine=vcal.DVine(1))
    assert not result.diagnostics.converged
    assert judge.warned(result, "truncation (1) is too low")
    assert result.summary().to_pandas().loc["sigma", "truncation_shift"] > 0.3


@pytest.mark.parametrize("max_time", [1e-4, 0.005])
def test_an_unfinished_fit_draws_no_conclusions(max_time):
    d = judge.fit(emulated(NOISY), max_time=max_time).diagnostics
    assert not d.converged
    (warning,) = d.warnings
    assert "max_time" in warning


def test_a_slow_function_is_not_called_once_the_time_is_up():
    started, priors = [], {f"p{i}": Normal(0, 1) for i in range(8)}

    def slow(inputs, p):
        started.append(time.monotonic())
        time.sleep(0.1)
        return sum(p[name] * inputs["x"] ** i for i, name in enumerate(priors))

    model = direct(NOISY, slow, priors)
    started.clear()
    assert not judge.fit(model, max_time=0.5).diagnostics.converged
    assert len(started) <= 7


def test_a_fit_continues_from_one_that_ran_out_of_time(tmp_path):
    model = direct(NOISY, "k*sin(3*x)", {"k": Uniform(1, 3)}, noise=0.05)
    judge.fit(model, max_time=1e-4).save(tmp_path / "early.arrow")
    result, shape = judge.fit(model, start=vcal.load(tmp_path / "early.arrow")), np.sin(3 * X)
    expected = shape @ NOISY / (shape @ shape), 0.05 / np.linalg.norm(shape)
    assert result.diagnostics.converged
    judge.assert_matches("k", judge.moments(result, "k"), expected, 0.15, 0.12)


@pytest.mark.parametrize("draws", [150, 2000])
def test_a_start_loses_no_light_mode(draws):
    model = direct(2 * NOISY, "k*k*sin(3*x)", {"k": Normal(0.8, 1)})
    result = judge.fit(model, start=judge.fit(model, draws=draws))
    assert result.diagnostics.converged
    assert np.mean(result.draws["k"] < 0) == pytest.approx(scipy.special.expit(-3.2), abs=0.02)


def test_no_draw_lies_where_the_simulator_is_not_finite():
    x = np.linspace(0, 1, 800)
    y = 2 * np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.1, 800)
    known = {"discrepancy": vcal.GP(vcal.Matern52(eta=0.02, ls=0.3)), "noise": 0.1}
    covariance = 0.02**2 * judge.matern52(x[:, None], x[:, None], 0.3) + 0.1**2 * np.eye(800)
    weights = np.linalg.solve(covariance, np.sin(3 * x))
    mean, sd = weights @ y / (weights @ np.sin(3 * x)), (weights @ np.sin(3 * x)) ** -0.5
    formula = f"k*sin(3*x) + 1e-12*sqrt({mean + 1.2 * sd} - k)"
    result = judge.fit(direct(y, formula, {"k": Uniform(1, 3)}, x, **known))
    z = (result.draws["k"] - mean) / sd
    assert result.diagnostics.converged and z.max() <= 1.2
    assert scipy.stats.kstest(z, scipy.stats.truncnorm(-np.inf, 1.2).cdf).statistic < 0.07


@pytest.mark.parametrize("vine", [vcal.Nearest(2), vcal.DVine(1), vcal.CVine(2)])
def test_an_emulator_under_a_low_truncation_has_not_converged(vine):
    emulator = vcal.Emulator(sine_runs(), inputs=["x"], parameters=["k"], output="y")
    result = judge.fit(emulator, vine=vine)
    assert not result.diagnostics.converged
    assert judge.warned(result, f"truncation ({vine.truncation}) is too low")


def test_a_fit_without_runs_cannot_be_modular():
    with pytest.raises(vcal.InputError, match="modular.*no runs"):
        direct(NOISY, "k*sin(3*x)", {"k": Uniform(1, 3)}).fit(modular=True)


def test_the_vector_paths_agree():
    program = (
        "import test_verdicts as t; "
        "rows = t.judge.fit(t.emulated(t.NOISY)).summary().to_pandas(); "
        "print(rows[['mean', 'sd', 'ess']].values.tolist())"
    )
    plain = subprocess.run(
        ["env", "VCAL_KERNELS=go", sys.executable, "-c", program],
        cwd=Path(__file__).parent,
        capture_output=True,
        check=True,
        text=True,
    )
    mean, sd, ess = np.array(json.loads(plain.stdout.splitlines()[-1])).T
    own = judge.fit(emulated(NOISY)).summary().to_pandas()
    assert np.all(np.abs(own["mean"] - mean) <= 4 * sd * np.sqrt(1 / ess + 1 / own["ess"]))


def unlike_problems():
    x = np.linspace(0, 3, 15)
    noise = np.random.default_rng(5).normal(0, 0.1, 15)
    return {
        "ridge": direct(1.2 * x + noise, "a*b*x", {"a": Uniform(0.5, 2), "b": Uniform(0.5, 2)}, x),
        "two modes": direct(2 * x + noise, "a*a*x", {"a": Normal(0.3, 1)}, x),
        "function": direct(
            2 * np.exp(-x) + noise,
            lambda t, p: p["a"] * np.exp(-p["b"] * t["x"]),
            {"a": Uniform(0, 5), "b": Uniform(0, 5)},
            x,
        ),
        "emulator": emulated(NOISY),
    }


@judge.long
@pytest.mark.parametrize("name", ["ridge", "two modes", "function", "emulator"])
def test_the_effective_size_foretells_the_scatter_over_seeds(name):
    model = unlike_problems()[name]
    rows = [judge.fit(model, seed).summary().to_pandas() for seed in range(30)]
    scatter = np.std([row["mean"] for row in rows], axis=0, ddof=1)
    ratio = scatter / np.sqrt(np.mean([row["sd"] ** 2 / row["ess"] for row in rows], axis=0))
    print(name, dict(zip(rows[0].index, ratio.round(2))))
    assert np.all(np.abs(np.log(ratio)) <= np.log(1.5))


@pytest.mark.parametrize("settings", [1, 2])
def test_replicates_at_few_settings_have_one_peak(settings):
    x = np.resize(np.arange(1.0, settings + 1), 60)
    y = x + np.random.default_rng(3).normal(0, 0.05, 60)
    fit = judge.fit(direct(y, "a*x", {"a": Normal(0, 5)}, x))
    assert fit.diagnostics.converged and fit.diagnostics.stages[0].figures["peaks"] == 1
    assert fit.draws["a"].mean() == pytest.approx(x @ y / (x @ x), abs=0.001)
