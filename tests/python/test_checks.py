"""Errors that choose themselves, the checks on a fit's model, and leaving observations out."""

import pickle

import judge
import numpy as np
import pytest
from scipy import special, stats
from strict import assert_allclose, assert_array_equal

import vcal
from vcal import Normal, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")

X = np.linspace(0, 1, 80)
PRIORS = {"a": Normal(0, 10), "b": Normal(0, 10)}


def errors(kind, seed=0):
    z = np.random.default_rng(seed).normal(0, 0.1, 80)
    if kind == "outliers":
        z[[70, 77]] += 3
    elif kind == "spread":
        z *= np.exp(3 - 4 * np.abs(2 * X - 1))
    elif kind == "correlation":
        z = np.linalg.cholesky(0.85 ** np.abs(np.arange(80)[:, None] - np.arange(80))) @ z
    return z


def line(y, x=X, **options):
    options = {"simulator": "a*x + b", "discrepancy": None, "parameters": PRIORS, **options}
    return vcal.Model({"x": x, "y": y}, inputs=["x"], output="y", **options)


CHOSEN = {"outliers": "t", "spread": "gaussian, over=x", "correlation": "gaussian, ar1=x"}
REMEDIES = {"outliers": 'family="t"', "spread": 'over="x"', "correlation": 'ar1="x"'}


@pytest.fixture(scope="module", params=CHOSEN)
def spoilt(request):
    model = line(2 * X + 1 + errors(request.param))
    return request.param, model, judge.fit(model)


def test_errors_that_were_left_out_are_chosen(spoilt):
    kind, model, result = spoilt
    assert result.diagnostics.errors == CHOSEN[kind] and result.diagnostics.converged
    assert result.diagnostics.warnings == [] and result.check().failed == []
    assert CHOSEN[kind] in str(result.summary()) and "chosen from the data" in str(result)
    assert list(model.variables) == ["a", "b", "sigma"]
    assert list(result.draws) == list(result.model.variables) != list(model.variables)
    mean, sd = judge.moments(result, "a")
    assert abs(mean - 2) < 3 * sd
    lower, upper = result.predict({"x": [0.5]}, draws=0).interval()
    assert lower < 2 < upper


def test_a_fit_keeps_the_errors_that_it_chose(spoilt, tmp_path):
    kind, model, result = spoilt
    result.save(tmp_path / "fit")
    new = result.predict(draws=20, random_seed=1).draws
    for copy in (vcal.load(tmp_path / "fit"), pickle.loads(pickle.dumps(result))):
        assert copy.diagnostics.errors == CHOSEN[kind]
        assert_array_equal(copy.predict(draws=20, random_seed=1).draws, new)
    point = {name: draws[0] for name, draws in result.draws.items()}
    copy = pickle.loads(pickle.dumps(result.model))
    assert copy.log_likelihood(point) == result.model.log_likelihood(point)
    assert judge.fit(model, start=result, draws=100).diagnostics.errors == CHOSEN[kind]


@pytest.mark.parametrize("kind", CHOSEN)
def test_errors_that_were_given_are_kept_and_checked(kind, pyplot):
    result = judge.fit(line(2 * X + 1 + errors(kind), family="gaussian"))
    checks = result.check()
    assert result.diagnostics.errors == "gaussian" and kind in checks.failed
    assert judge.warned(result, REMEDIES[kind]) and checks.warnings == result.diagnostics.warnings
    assert kind != "outliers" or judge.warned(result, "rows 70 and 77")
    assert kind in result.plot("residuals").texts[0].get_text()


def test_plain_errors_stay_plain():
    model = line(2 * X + 1 + errors("plain"))
    result = judge.fit(model)
    assert result.model is model and result.diagnostics.choices == result.diagnostics.warnings == []
    assert result.check().status["outliers"] == "passed"
    assert result.check().status["emulator"] == "unchecked"


def test_a_vine_serves_the_model_whatever_errors_its_fit_chose():
    model = line(2 * X + 1 + errors("spread"), discrepancy=vcal.GP())
    result = judge.fit(model, vine=vcal.Nearest(20), draws=100)
    point = {name: result.draws[name][0] for name in model.variables} | {"sigma": 0.7}
    exact = model.log_likelihood(point)
    assert "over=x" in result.diagnostics.errors
    assert model.log_likelihood(point, result.vine) == pytest.approx(exact, abs=1)


def test_errors_that_are_out_of_reach_are_warned_of():
    x = np.linspace(0, 1, 1200)
    y = 2 * x + 1 + 0.1 * np.random.default_rng(0).standard_t(2, 1200)
    result = judge.fit(line(y, x, discrepancy=vcal.GP(vcal.Matern52(eta=0.05, ls=0.5))))
    assert not result.diagnostics.errors.startswith("t") and "outliers" in result.check().failed


def test_noise_that_is_fixed_too_small_fails():
    result = judge.fit(line(2 * X + 1 + errors("plain"), noise=0.04))
    assert result.check().failed == ["spread"] and judge.warned(result, "Leave noise out")


def test_series_that_err_together_are_found_down_the_table():
    rng, x = np.random.default_rng(0), np.tile(X[::8], 8)
    y = 2 * x + 1 + np.repeat(rng.normal(0, 0.2, 8), 10) + rng.normal(0, 0.05, 80)
    result = judge.fit(line(y, x))
    assert result.check().failed == ["correlation"] and judge.warned(result, "series=")


def sine(shift=0.0, scale=1.0, **options):
    runs = dict(vcal.design(40, parameters={"k": (1, 3)}, inputs={"x": (0, 1)}, random_seed=0))
    runs["y"] = runs["k"] * np.sin(3 * runs["x"])
    for row, value in options.pop("coded", {}).items():
        runs["y"][row] = value
    x = X[::4]
    table = {"x": x, "y": scale * (2 * np.sin(3 * x) + errors("plain")[::4] / 2) + shift}
    return vcal.Model(table, runs, inputs=["x"], parameters=["k"], output="y", **options)


@pytest.mark.parametrize("options", [{"shift": 273.15}, {"scale": 450, "noise": 0.05}])
def test_observations_far_from_every_run_are_a_conflict(options):
    result = judge.fit(sine(**options))
    assert result.check().failed == ["conflict"]
    assert "far from every run" in result.diagnostics.warnings[0]
    assert not judge.warned(result, "did not inform")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": {"a": Uniform(0, 4), "b": 0}, "discrepancy": vcal.GP()}, "from the simul"),
        ({"parameters": {"a": Uniform(0, 4), "b": Normal(272, 0.2)}}, 'prior of "b"'),
    ],
)
def test_data_far_in_a_priors_tail_are_a_conflict(options, words):
    result = judge.fit(line(2 * X + 273.15 + errors("plain"), **options))
    assert result.check().failed == ["conflict"] and judge.warned(result, words)


def test_codes_for_failed_runs_are_named():
    with pytest.raises(vcal.InputError, match="rows 3, 5 and 8 .* -999 looks like a code"):
        sine(coded=dict.fromkeys([3, 5, 8], -999))
    with pytest.raises(vcal.InputError, match="row 7 .* -9999 looks like a code"):
        sine(coded={7: -9999})
    k = np.linspace(0, 1, 20)
    with pytest.raises(vcal.InputError, match="row 0 .* -999 looks like a code"):
        vcal.Emulator({"k": k, "y": np.where(k, 300 + 100 * k, -999)}, parameters=["k"], output="y")
    with pytest.warns(vcal.FitWarning, match="row 7 .* as far from the other runs"):
        sine(coded={7: 1234.5678})


def log_predictive(y, kernels, weights):
    """Each row's density given the others, for a line with PRIORS and a grid of noise levels."""
    terms = []
    for keep in ~np.eye(len(y), dtype=bool):
        both = [
            [stats.multivariate_normal(cov=c[np.ix_(rows, rows)]).logpdf(y[rows]) for c in kernels]
            for rows in (np.ones(len(y), dtype=bool), keep)
        ]
        terms.append(np.subtract(*special.logsumexp(both, axis=1, b=weights)))
    return np.array(terms)


@pytest.mark.parametrize("eta", [0, 0.2])
def test_leaving_out_agrees_with_fitting_without_each_row(eta):
    # The last row lies far from the others, so weights cannot do without it.
    x = np.r_[X[:44:4], 6]
    y = 2 * x + 1 + errors("plain")[:12] + eta * np.sin(5 * x)
    discrepancy = vcal.GP(vcal.Matern52(eta=eta, ls=0.4)) if eta else None
    found = judge.fit(line(y, x, noise=vcal.Gamma(3, 30), discrepancy=discrepancy)).loo()
    sigmas = np.linspace(0.02, 0.4, 40)
    smooth = 100 * (np.outer(x, x) + 1) + eta**2 * judge.matern52(x[:, None], x[:, None], 0.4)
    kernels = [smooth + sigma**2 * np.eye(12) for sigma in sigmas]
    expected = log_predictive(y, kernels, stats.gamma(3, scale=1 / 30).pdf(sigmas))
    assert found.refitted[-1] and found.warnings == []
    assert_allclose(found.pointwise[:-1], expected[:-1], atol=0.15)
    assert found.elpd == pytest.approx(expected.sum(), abs=0.5)
    assert found.se == pytest.approx(np.sqrt(12 * expected.var()), rel=0.15)


def test_arviz_gets_the_same_score_and_fits_are_ranked():
    y = np.exp(X + errors("plain") * 3)
    fits = {
        "level": judge.fit(line(y, simulator="b", parameters={"b": Normal(0, 10)}, noise=1)),
        "log": judge.fit(line(y, simulator="exp(a*x + b)", transform="log")),
    }
    ranked, best = vcal.compare(fits), fits["log"].loo()
    assert list(ranked) == ["log", "level"] and ranked["log"].elpd == pytest.approx(best.elpd)
    gaps = fits["level"].loo().pointwise - best.pointwise
    row = ranked["level"]
    assert (row.difference, row.difference_se) == pytest.approx((gaps.sum(), 80**0.5 * gaps.std()))
    assert row.log_evidence == pytest.approx(fits["level"].log_evidence().value)
    assert 'that of "log"' in str(ranked)
    with pytest.raises(vcal.InputError, match="different observations"):
        vcal.compare({**fits, "other": judge.fit(line(y + 1, noise=1))})
    arviz = pytest.importorskip("arviz")
    theirs = arviz.loo(fits["log"].to_arviz())
    elpd = theirs.elpd_loo if hasattr(theirs, "elpd_loo") else theirs.elpd
    assert elpd == pytest.approx(best.elpd, abs=0.1)


def test_the_parameters_have_not_seen_a_held_out_row():
    x = np.linspace(-1, 1, 8)
    y, design = np.sin(3 * x) + errors("plain")[:8], np.vander(x, 4)
    parameters = {f"c{i}": Normal(0, 100) for i in range(4)}
    formula = " + ".join(f"c{i}*x**{i}" for i in range(4))
    result = judge.fit(line(y, x, simulator=formula, parameters=parameters, noise=0.2))
    hat = design @ np.linalg.pinv(design)
    expected = np.sqrt(np.mean(((y - hat @ y) / (1 - np.diag(hat))) ** 2))
    found = result.validate(folds=8, random_seed=1).observations.rmse
    assert found == pytest.approx(expected, rel=0.1)


def test_specimens_read_at_the_same_inputs_are_held_out_whole():
    x = np.tile(X[::8], 6)
    table = {"x": x, "y": 2 * x + errors("plain")[:60], "specimen": np.repeat(list("abcdef"), 10)}
    model = vcal.Model(table, inputs=["x"], parameters=PRIORS, output="y", simulator="a*x + b")
    validation = judge.fit(model).validate(group="specimen", random_seed=1)
    assert validation.warnings == [] and validation.observations.rows == 60


@pytest.mark.parametrize("simulator", ["a*sin(6.283*x) + b", None])
def test_a_daily_cycle_is_drawn_as_it_is(simulator, pyplot):
    def by_the_hour(rows, p):
        assert np.isin(rows["x"], x).all()
        return p["a"] * np.sin(6.283 * rows["x"]) + p["b"]

    x = np.arange(480) / 8
    y = np.sin(6.283 * x) + np.random.default_rng(0).normal(0, 0.1, 480)
    result = judge.fit(line(y, x, simulator=simulator or by_the_hour), draws=200)
    along, curve = result.plot("predictions").axes[0].lines[0].get_data()
    assert_allclose(np.interp(x, along, curve), np.sin(6.283 * x), atol=0.05)


def coarse(kind, seed=3, **options):
    """Values that the simulator can pass through exactly, and the true slope or height."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 10, 41)
    smooth = 5 * np.exp(-x) + rng.normal(0, 0.1, 41)
    y, formula, truth = {
        "counts": (rng.poisson(50 * np.exp(-x)), "a*exp(-b*x)", 50),
        "clipped": (np.where(smooth < 0.3, 0, smooth), "a*exp(-b*x)", 5),
        "rounded": (np.round(1 + 8 * x + rng.normal(0, 0.4, 41)), "b + a*x", 8),
    }[kind]
    priors = {"a": vcal.Uniform(0, 100), "b": vcal.Uniform(0, 3)}
    options |= {"inputs": ["x"], "output": "y", "simulator": formula, "discrepancy": None}
    return vcal.Model({"x": x, "y": y}, parameters=priors, **options), truth


@pytest.mark.parametrize("kind", ["counts", "clipped", "rounded"])
def test_chosen_errors_do_not_shrink_onto_coarse_values(kind):
    model, truth = coarse(kind)
    fit = judge.fit(model)
    a = fit.summary()["a"]
    assert fit.diagnostics.converged and a.sd > 1e-3 * truth
    assert a.mean == pytest.approx(truth, rel=0.25)


def test_stated_errors_that_shrink_onto_coarse_values_warn():
    fit = judge.fit(coarse("rounded", family="t")[0])
    assert "rounded or clipped" in fit.check().warnings[0]
