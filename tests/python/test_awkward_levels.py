"""Levels with several peaks, with one row each, or against constraints."""

import judge
import numpy as np
import pytest
from scipy import special, stats
from strict import assert_allclose

import vcal
from vcal import ByGroup, HalfNormal, InputError, Normal, Uniform

QUIET = {"random_seed": 1, "progressbar": False}
POOLED = ByGroup("lab", mu=Normal(0, 1), sigma=HalfNormal(1))


def model(table, a, simulator, noise=0.1, **options):
    given = {"inputs": ["x"], "parameters": {"a": a}, "output": "y", "discrepancy": None}
    return vcal.Model(table, simulator=simulator, noise=noise, **given | options)


def squares(levels):
    rng, lab = np.random.default_rng(1), np.repeat(np.arange(levels), 5)
    x = rng.uniform(0, 1, len(lab))
    y = rng.normal(1, 0.15, levels)[lab] ** 2 * x + rng.normal(0, 0.1, len(lab))
    return {"lab": lab, "x": x, "y": y}


def test_one_sparse_level_among_many_keeps_all_its_peaks():
    rng, lab = np.random.default_rng(1), np.r_[np.repeat(np.arange(29), 15), 29]
    a, x = rng.uniform(3, 18, 30), np.r_[rng.uniform(0, 1, len(lab) - 1), 0.8]
    y = np.sin(a[lab] * x) + rng.normal(0, 0.1, len(lab))
    waves = model({"lab": lab, "x": x, "y": y}, ByGroup("lab", Uniform(1, 20)), "sin(a*x)")
    fit, grid = judge.fit(waves), np.linspace(1, 20, 4000)
    expected = judge.grid_moments(grid, stats.norm.logpdf(y[-1], np.sin(0.8 * grid), 0.1))
    last = fit.draws["a"][:, -1]
    assert fit.diagnostics.converged
    judge.assert_matches("a", (last.mean(), last.std()), expected, 0.15, 0.12)


def test_a_mirror_image_of_all_the_levels_has_half_the_draws():
    fit = judge.fit(model(squares(24), POOLED, "a**2*x"))
    assert fit.diagnostics.converged
    assert (fit.draws["a_mu"] > 0).mean() == pytest.approx(0.5, abs=0.08)


def test_every_combination_of_a_few_levels_peaks_is_drawn():
    fit = judge.fit(model(squares(5), ByGroup("lab", Normal(0.3, 1)), "a**2*x"))
    a = fit.draws["a"]
    assert fit.diagnostics.converged and len(np.unique(a > 0, axis=0)) == 32
    assert_allclose((a < 0).mean(0), special.expit(-0.6 * abs(a).mean(0)), atol=0.07)


@pytest.mark.parametrize("levels", [10, 40])
def test_noise_that_one_row_a_level_cannot_tell_from_the_spread_reaches_zero(levels):
    y = np.random.default_rng(levels).normal(0, 0.64, levels)
    table = {"lab": np.arange(levels), "y": y}
    sigma = judge.fit(model(table, POOLED, "a", HalfNormal(1), inputs=[])).draws["sigma"]
    grid = np.linspace(0.002, 2.5, 600)
    total = grid[:, None] ** 2 + grid**2
    misfit = y @ y / total - (y.sum() / total) ** 2 / (1 + levels / total)
    twice = levels * np.log(total) + np.log1p(levels / total) + misfit + total
    weights = special.softmax(-twice / 2).sum(0)
    assert (sigma < 0.1).mean() == pytest.approx(weights[grid < 0.1].sum(), abs=0.03)


def test_a_constraint_on_a_shared_parameter_leaves_the_levels_independent():
    priors = {"a": ByGroup("lab", Normal(0, 1)), "b": Normal(0, 1)}
    cut = model(squares(60), None, "a*x + b", parameters=priors, constraints=["a > 0", "b > 1"])
    draws = cut.sample_prior(2000, random_seed=1)
    assert draws["a"].min() > 0 and draws["b"].min() > 1
    assert draws["a"].mean() == pytest.approx(stats.halfnorm.mean(), abs=0.01)
    assert draws["b"].mean() == pytest.approx(stats.truncnorm.mean(1, np.inf), abs=0.04)


def test_a_constraint_that_all_levels_rarely_meet_together_says_so():
    with pytest.raises(InputError, match="at every level at once"):
        model(squares(100), ByGroup("lab", mu=1, sigma=1), "a*x", constraints=["a > 0"])


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_new_level_meets_a_constraint_beside_each_other_label(order):
    rng, lab, day = np.random.default_rng(0), np.repeat(np.arange(3), 8), np.tile([0, 1], 12)
    x = rng.uniform(0, 1, 24)
    y = 0.3 * (1 + lab) * (1 - x) + (1 + 2 * day) * x + rng.normal(0, 0.1, 24)
    priors = {"a": ByGroup("lab", mu=0.7, sigma=0.5), "b": ByGroup("day", Normal(2, 1))}
    table = {"lab": lab, "day": day, "x": x, "y": y}
    fit = judge.fit(model(table, None, "a*(1-x) + b*x", parameters=priors, constraints=["a < b"]))
    new = fit.predict({"lab": [9, 9], "day": order, "x": [0.0, 0.0]}, "reality", **QUIET)
    assert np.all(new.draws[:, 0] < fit.draws["b"][new.posterior_draw].min(1))


def test_a_new_level_beyond_the_runs_is_warned_of():
    runs = vcal.design(30, parameters={"a": (0.3, 1.8)}, inputs={"x": (0, 1)}, random_seed=1)
    runs["y"] = runs["a"] * runs["x"]
    fit = judge.fit(model(squares(4), ByGroup("lab", mu=1, sigma=1), None, runs=runs))
    with pytest.warns(vcal.FitWarning, match="""of a new level's values of "a" are outside"""):
        fit.predict({"lab": [9], "x": [0.5]}, **QUIET)


@pytest.mark.parametrize("slip", ["NORTH", "north.", "nor th"])
def test_labels_that_look_alike_are_named(slip):
    table = squares(3) | {"lab": ["north"] * 7 + ["south"] * 7 + [slip]}
    with pytest.warns(vcal.FitWarning, match=f'"{slip}".* different levels'):
        model(table, POOLED, "a*x")
