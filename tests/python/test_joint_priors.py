"""Joint normal priors and constraints, against closed forms."""

import judge
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from strict import assert_allclose

import vcal
from vcal import InputError, MvNormal, Normal

NOISE = 0.3
MU, COV = np.array([1.0, 1.3]), np.array([[1.0, 0.8], [0.8, 1.5]])
X = np.linspace(0, 1, 12)
ROWS = np.c_[1 - X, X]


def measured(k1, k2):
    return {"x": X, "y": ROWS @ [k1, k2] + np.random.default_rng(1).normal(0, NOISE, len(X))}


def ordered(inputs, theta):
    assert theta["k1"] < theta["k2"], "called where the constraint fails"
    return theta["k1"] * (1 - inputs["x"]) + theta["k2"] * inputs["x"]


def model(table, prior=None, **options):
    given = {"inputs": ["x"], "output": "y", "noise": NOISE, "discrepancy": None}
    given |= {"parameters": {("k1", "k2"): prior or MvNormal(MU, COV)}}
    return vcal.Model(table, **{"simulator": "k1*(1 - x) + k2*x", **given, **options})


def unconstrained(y):
    cov = np.linalg.inv(np.linalg.inv(COV) + ROWS.T @ ROWS / NOISE**2)
    marginal = stats.multivariate_normal(ROWS @ MU, ROWS @ COV @ ROWS.T + NOISE**2 * np.eye(len(y)))
    return MU + cov @ ROWS.T @ (y - ROWS @ MU) / NOISE**2, cov, marginal.logpdf(y)


def cut(mean, cov):
    """The means, sds and log share of a Gaussian where k2 > k1."""
    gap = np.array([-1, 1])
    centre, sd = gap @ mean, np.sqrt(gap @ cov @ gap)
    kept, slope = stats.truncnorm(-centre / sd, np.inf, centre, sd), cov @ gap / sd**2
    variances = np.diag(cov) + slope**2 * (kept.var() - sd**2)
    return mean + slope * (kept.mean() - centre), np.sqrt(variances), stats.norm.logcdf(centre / sd)


def assert_matches(draws, means, sds):
    for name, expected in zip(("k1", "k2"), zip(means, sds)):
        found = draws[name].mean(), draws[name].std()
        judge.assert_matches(name, found, expected, 0.15, 0.12)


@pytest.mark.parametrize("method", [None, vcal.NUTS(), vcal.Pathwise(), vcal.SMC()], ids=str)
def test_a_joint_prior_matches_its_closed_form(method):
    table = measured(1, 2)
    fit, (mean, cov, evidence) = judge.fit(model(table), method=method), unconstrained(table["y"])
    assert fit.diagnostics.converged
    assert_matches(fit.draws, mean, np.sqrt(np.diag(cov)))
    assert fit.log_evidence().value == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("truth", [(1, 1.1), (2, 0.5), (0, 3)], ids=["near", "against", "far"])
@pytest.mark.parametrize("how", ["default", "smc", "function"])
def test_ordered_parameters_and_their_evidence_match_a_closed_form(truth, how):
    table = measured(*truth)
    live = {"simulator": ordered} if how == "function" else {}
    method = vcal.SMC() if how == "smc" else None
    fit = judge.fit(model(table, constraints=["k1 < k2"], **live), method=method)
    assert fit.diagnostics.converged
    assert np.all(fit.draws["k1"] < fit.draws["k2"])
    mean, cov, evidence = unconstrained(table["y"])
    means, sds, share = cut(mean, cov)
    assert_matches(fit.draws, means, sds)
    expected = evidence + share - cut(MU, COV)[2]
    assert fit.log_evidence().value == pytest.approx(expected, abs=0.15)


def test_the_prior_is_cut_and_survives_saving(tmp_path):
    fit = judge.fit(model(measured(1, 1), constraints="k2 >= k1"))
    fit.save(tmp_path / "fit.vcal")
    loaded, (means, sds, _) = vcal.load(tmp_path / "fit.vcal"), cut(MU, COV)
    prior = loaded.model.sample_prior(4000, random_seed=1)
    assert np.all(prior["k1"] < prior["k2"])
    assert_matches(prior, means, sds)
    assert_allclose([loaded.summary()[k, "prior_sd"] for k in ("k1", "k2")], sds, rtol=0.08)
    assert "k2 >= k1" in str(loaded.model) and "MvNormal of k1, k2" in loaded.model.priors["k1"]


def test_a_fit_that_is_cut_short_still_meets_the_constraints():
    fit = judge.fit(model(measured(2, 0), constraints=["k1 < k2"], simulator=ordered), max_calls=40)
    assert not fit.diagnostics.converged and np.all(fit.draws["k1"] < fit.draws["k2"])


@pytest.mark.parametrize("levels", [3, 30])
def test_a_constraint_holds_at_every_level(levels):
    """Each level is one measurement of a value that must be positive."""
    y = np.random.default_rng(2).normal(0.4, NOISE, levels)
    fit = judge.fit(
        vcal.Model(
            {"lab": np.arange(levels), "y": y},
            inputs=[],
            parameters={"k": vcal.ByGroup("lab", Normal(0, 1))},
            constraints=["k > 0"],
            output="y",
            simulator="k",
            noise=NOISE,
        )
    )
    assert fit.diagnostics.converged and fit.draws["k"].min() > 0
    mean, sd = y / (1 + NOISE**2), NOISE / np.hypot(1, NOISE)
    kept = stats.truncnorm(-mean / sd, np.inf, mean, sd)
    assert np.all(abs(fit.draws["k"].mean(0) - kept.mean()) < 0.15 * kept.std())
    assert_allclose(fit.draws["k"].std(0), kept.std(), rtol=0.12)
    each = stats.norm.logpdf(y, 0, np.hypot(1, NOISE)) + stats.norm.logcdf(mean / sd) + np.log(2)
    assert fit.log_evidence().value == pytest.approx(each.sum(), abs=0.2)


def test_a_labelled_mean_and_covariance_are_matched_by_name():
    names = ["k2", "k1"]
    turned = MvNormal(pd.Series(MU[::-1], names), pd.DataFrame(COV[::-1, ::-1], names, names))
    table = measured(1, 2)
    drawn = [model(table, prior).sample_prior(5, random_seed=1) for prior in (None, turned)]
    assert_allclose(drawn[0]["k1"], drawn[1]["k1"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": MvNormal(MU, [[1, 2], [2, 1]])}, 'not positive definite.*"k1"'),
        ({"prior": MvNormal(MU, [[1, 1], [1, 1]])}, "not positive definite"),
        ({"prior": MvNormal(MU, [[1, 0], [0, -1]])}, 'the variance of "k2" is -1'),
        ({"prior": MvNormal(MU, [[1, 0], [0.5, 1]])}, "not symmetric"),
        ({"prior": MvNormal([1, 2, 3], COV)}, r"mu has shape \(3,\)"),
        ({"prior": MvNormal([1, np.nan], COV)}, "finite"),
        ({"prior": Normal()}, "need a joint prior"),
        ({"constraints": ["k1 > k2 + 100"]}, 'none of .* draws of the prior meets "k1 > k2 . 100"'),
        ({"constraints": ["k1 < k2", "k2 < k1"]}, "0 of .* draws of the prior meet .* together"),
        ({"constraints": ["k1 < x"]}, '"x" is not known'),
        ({"constraints": ["k1 == k2"]}, "no inequality"),
        ({"constraints": ["k1 - k2"]}, "compares nothing"),
        ({"constraints": ["2 < 1"]}, "does not hold"),
        ({"constraints": [lambda k: True]}, "list of inequalities"),
    ],
)
def test_a_bad_prior_names_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        model(measured(1, 2), **options)


@pytest.mark.parametrize("method", [vcal.NUTS(), vcal.Pathwise(), vcal.BlackBox(5)], ids=str)
def test_a_method_that_cannot_respect_constraints_is_refused_by_name(method):
    with pytest.raises(InputError, match=f"{type(method).__name__} cannot respect constraints"):
        model(measured(1, 2), constraints=["0 < k1 < k2"]).fit(method=method)


def test_tools_that_need_independent_parameters_say_so():
    smooth = vcal.GP(vcal.Matern52(eta=0.1, ls=0.3))
    fit = judge.fit(model(measured(1, 2), constraints=["k1 < k2"], discrepancy=smooth))
    assert "k1" in str(fit.summary())
    for tool in (fit.sensitivity, fit.best_fit):
        with pytest.raises(InputError, match="constraints"):
            tool()
