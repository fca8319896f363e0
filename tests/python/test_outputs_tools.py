"""What can be asked of a model or a fit with several outputs, or a basis of components."""

from __future__ import annotations

import inspect
import pickle
from pathlib import Path
from typing import Any

import judge
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import tiny
from scipy.stats import multivariate_normal
from strict import assert_allclose, assert_array_equal

import vcal
from vcal import GP, Matern52

Columns = dict[str, Any]

X = np.linspace(0.1, 0.9, 8)
TIMES = np.linspace(0, 3, 24)
NAMES = [f"y{j}" for j in range(len(TIMES))]
PAIR: Columns = {"inputs": ["x"], "parameters": ["k"], "output": ["p", "q"]}
# Length scales that are fixed leave little to fit.
SMOOTH = GP(vcal.ExpQuad(ls={"x": 1.0, "k": 1.5}))


def pair(x: Any, k: Any) -> Columns:
    return {"p": np.sin(k * x), "q": 100 * k * x**2}


def pair_runs(rows: int = 30) -> Columns:
    runs = dict(vcal.design(rows, parameters={"k": (1, 3)}, inputs={"x": (0, 1)}, random_seed=1))
    return runs | pair(runs["x"], runs["k"])


def pair_observations() -> Columns:
    """k is 2, the noise is 0.02 and 1, and q was not measured in row 1."""
    rng, exact = np.random.default_rng(1), pair(X, 2.0)
    p, q = exact["p"] + rng.normal(0, 0.02, len(X)), exact["q"] + rng.normal(0, 1, len(X))
    q[1] = np.nan
    return {"x": X, "p": p, "q": q}


def pair_formulas(observations: Columns, **options: Any) -> vcal.Model:
    arguments = PAIR | {
        "parameters": {"k": vcal.Uniform(1, 3)},
        "simulator": ["sin(k*x)", "100*k*x**2"],
        "discrepancy": None,
    }
    return vcal.Model(observations, **arguments | options)


def decay(x: Any, k: Any) -> Any:
    """A curve for each x and k, shaped (rows, times)."""
    return (1 + x)[:, None] * np.exp(-np.outer(k / 3, TIMES))


def decay_runs() -> Columns:
    runs = {name: pair_runs()[name] for name in ("x", "k")}
    return runs | dict(zip(NAMES, decay(**runs).T))


def first_shares(values: Any) -> tuple[float, float]:
    """The main and total Sobol indices of the first axis of values on a grid."""
    return values.mean(1).var() / values.var(), 1 - values.mean(0).var() / values.var()


def cells(column: Any) -> Any:
    """The midpoints of a fine grid over a column's range."""
    return column.min() + np.ptp(column) * (np.arange(100) + 0.5) / 100


@pytest.fixture(scope="module")
def basis_fit() -> vcal.Fit:
    """24 outputs at 8 settings of an input, with a tenth of them not measured."""
    rng = np.random.default_rng(2)
    y = decay(X, np.full(len(X), 2.0)) + rng.normal(0, 0.03, (len(X), len(TIMES)))
    y[rng.random(y.shape) < 0.1] = np.nan
    model = vcal.Model(
        {"x": X, **dict(zip(NAMES, y.T))},
        decay_runs(),
        **PAIR | {"output": NAMES},
        emulator=SMOOTH,
        discrepancy=GP(Matern52(eta=0.003, ls=0.5)),
        noise=0.03,
    )
    return tiny.fit(model)


def test_a_null_of_any_kind_is_an_output_that_was_not_measured() -> None:
    table = pair_observations()
    residuals = [(table[k] - pair(X, 1.9)[k]) / sd for k, sd in (("p", 0.02), ("q", 1))]
    expected = -np.nansum(np.square(residuals)) / 2 - 7.5 * np.log(2 * np.pi) - 8 * np.log(0.02)
    table["q_sd"] = np.where(np.isnan(table["q"]), np.nan, 1)
    lists = {k: [None if np.isnan(v) else v for v in column] for k, column in table.items()}
    for given in (table, lists, pa.table(lists), pd.DataFrame(table).astype("Float64")):
        model = pair_formulas(given, noise=[0.02, 0], error=[None, "q_sd"])
        assert model.log_likelihood({"k": 1.9}) == pytest.approx(expected)


def test_new_observations_take_their_known_errors_from_the_table() -> None:
    table = pair_observations() | {"q_sd": np.ones(len(X))}
    fit = tiny.fit(pair_formulas(table, noise=[0.02, 0.5], error=[None, "q_sd"]))
    at = {"x": [0.5, 0.5], "q_sd": [3.0, None]}
    for predict in (fit.predict, fit.model.predict_prior):
        observation, reality = (predict(at, kind, 0, 1).sd for kind in ("observation", "reality"))
        expected = [[0.02**2, 0.25 + 9], [0.02**2, 0.25]]
        assert_allclose(observation**2 - reality**2, expected)


def test_the_prior_is_predicted_with_the_options_of_a_fit() -> None:
    assert inspect.signature(vcal.Model.predict_prior) == inspect.signature(vcal.Fit.predict)
    predict = pickle.loads(pickle.dumps(tiny.line().predict_prior))
    assert predict({"x": [1.0]}, "reality", random_seed=1).sd == pytest.approx(2**0.5, rel=0.05)


def known_covariance() -> Any:
    factor = np.random.default_rng(3).normal(size=(16, 20)) * np.tile([0.01, 0.3], 8)[:, None]
    return factor @ factor.T


def test_a_known_covariance_agrees_with_a_dense_calculation() -> None:
    table, known = pair_observations(), known_covariance()
    residual = np.column_stack([table[k] - pair(X, 1.9)[k] for k in "pq"]).ravel()
    smooth = np.kron(judge.matern52(X[:, None], X[:, None], 0.4), np.diag([0.1**2, 3**2]))
    whole = known + smooth + np.diag(np.tile([0.01**2, 0.5**2], 8))
    used = ~np.isin(np.arange(16), [3, 10, 11])  # one null, and one row that is dropped
    expected = multivariate_normal(cov=whole[np.ix_(used, used)]).logpdf(residual[used])
    table["x"] = np.where(np.arange(8) == 5, np.nan, X)
    for matrix in (known, np.where(np.outer(used, used), known, np.nan)):
        with pytest.warns(vcal.FitWarning, match="dropped 1"):
            model = pair_formulas(
                table, error_covariance=matrix, discrepancy=GP(Matern52(ls=0.4)), missing="drop"
            )
        point = {"k": 1.9, "sigma": [0.01, 0.5], "discrepancy_eta": [0.1, 3]}
        assert model.log_likelihood(point) == pytest.approx(expected)
        assert np.isfinite(model.predict_prior(draws=0).sd).all()


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.eye(8), "16×16 matrix.*got 8×8"),
        (-np.eye(16), r"entry \(0, 0\).* is -1; .*negative"),
        (np.diag(np.r_[1, np.nan, np.ones(14)]), r"entry \(1, 1\).* is NaN"),
        (np.triu(np.ones((16, 16))), "symmetric"),
        (np.ones((16, 16)) - np.eye(16) / 2, "positive semi-definite"),
    ],
)
def test_a_bad_covariance_is_explained(matrix: Any, words: str) -> None:
    with pytest.raises(vcal.InputError, match=words):
        pair_formulas(pair_observations(), error_covariance=matrix)


@pytest.mark.filterwarnings("error")
def test_a_singular_covariance_needs_some_other_noise() -> None:
    table = pair_observations() | {"sd": np.ones(len(X))}
    sampled = np.cov(np.random.default_rng(1).normal(size=(16, 5)))
    with pytest.warns(vcal.FitWarning, match="singular"):
        pair_formulas(table, error_covariance=sampled, noise=0)
    pair_formulas(table, error_covariance=sampled)
    pair_formulas(table, error_covariance=sampled, noise=0, error="sd")
    pair_formulas(table, error_covariance=known_covariance(), noise=0)


def test_curves_in_long_form_match_quadrature_on_the_true_simulator() -> None:
    x, k = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 7), np.linspace(1, 3, 6)))
    table, runs = pair_observations(), {"x": x, "k": k, **pair(x, k)}
    model = vcal.Model(table, runs, **PAIR, emulator=SMOOTH, discrepancy=None, noise=[0.02, 1])
    grid = np.linspace(1.9, 2.1, 401)
    exact = pair(X, grid[:, None])
    squares = np.nansum(((table["p"] - exact["p"]) / 0.02) ** 2, axis=1)
    squares += np.nansum((table["q"] - exact["q"]) ** 2, axis=1)
    for modular in (False, True):
        found = judge.moments(tiny.fit(model, draws=1000, modular=modular), "k")
        judge.assert_matches("k", found, judge.grid_moments(grid, -squares / 2), 0.15, 0.1)


def test_a_modular_fit_predicts_the_simulator_from_the_runs_alone(tmp_path: Path) -> None:
    runs, table = pair_runs(8), pair_observations()
    table["p"] = table["p"] + 0.3 * X**2  # a discrepancy that the model leaves out
    emulator = GP(Matern52(eta=50, ls=1), mean=0, nugget=0.01)
    model = vcal.Model(table, runs, **PAIR, emulator=emulator, discrepancy=None, noise=[0.02, 1])
    modular, joint = tiny.fit(model, modular=True), tiny.fit(model)
    modular.save(tmp_path / "fit.arrow")
    at = {"x": [0.9], "k": [modular.draws["k"].mean()]}
    sites = np.c_[runs["x"], runs["k"]]
    across = 2500 * judge.matern52(np.c_[at["x"], at["k"]], sites, 1)
    within = 2500 * judge.matern52(sites, sites, 1) + 1e-4 * np.eye(8)
    mean = across @ np.linalg.solve(within, np.c_[runs["p"], runs["q"]])
    sd = np.sqrt(2500 - across @ np.linalg.solve(within, across.T)).item()
    for fit in (modular, vcal.load(tmp_path / "fit.arrow")):
        prediction = fit.predict(at, "simulator", 0)
        assert_allclose(prediction.mean, mean, rtol=1e-6)
        assert_allclose(prediction.sd, sd, rtol=1e-6)
    assert (joint.predict(at, "simulator", 0).sd < sd / 2).all()
    del at["k"]
    assert modular.predict(at, "reality", 0).mean[0, 0] == pytest.approx(table["p"][-1], abs=0.05)


@pytest.mark.parametrize("components", [None, 2])
def test_an_emulator_on_its_own(components: int | None, tmp_path: Path) -> None:
    tiny.fit(vcal.Emulator(pair_runs(), **PAIR, components=components)).save(tmp_path / "fit.arrow")
    fit = vcal.load(tmp_path / "fit.arrow")
    assert isinstance(fit.model, vcal.Emulator)
    at = {"x": np.array([0.3, 0.6]), "k": np.array([1.5, 2.5])}
    expected = np.column_stack(list(pair(**at).values()))
    for kind in (None, "reality", "observation"):
        assert_allclose(fit.predict(at, kind, 0).mean, expected, rtol=0.005)
    scores = fit.validate(random_seed=1).emulator
    assert (scores.rmse < scores.linear_rmse / 20).all()


def test_validation_keeps_track_of_dropped_runs() -> None:
    runs = pair_runs()
    runs["q"][[0, 7]] = np.nan
    kept = np.flatnonzero(np.isfinite(runs["q"]))
    with pytest.warns(vcal.FitWarning, match="dropped 2"):
        dropped = vcal.Emulator(runs, **PAIR, emulator=SMOOTH, missing="drop")
    clean = vcal.Emulator({k: v[kept] for k, v in runs.items()}, **PAIR, emulator=SMOOTH)
    for group in (None, "p"):
        fits = (tiny.fit(dropped), tiny.fit(clean))
        found, expected = (f.validate(group=group, random_seed=1).held_out for f in fits)
        assert_array_equal(found["row"], np.tile(kept, 2))
        for name in ("value", "mean"):
            assert_allclose(found[name], expected[name])


@pytest.mark.parametrize("components", [None, 2])
@pytest.mark.filterwarnings("error::vcal.FitWarning")
def test_an_output_that_varies_by_rounding_alone_is_constant(components: int | None) -> None:
    runs = pair_runs()
    runs["c"] = (runs["k"] + 0.7) - runs["k"]
    assert np.ptp(runs["c"]) > 0
    arguments = PAIR | {"output": ["p", "q", "c"], "components": components}
    fit = tiny.fit(vcal.Emulator(runs, **arguments, emulator=SMOOTH))
    assert fit.draws["emulator_eta"].shape == (200, 2)
    assert not fit.sensitivity(samples=64, random_seed=1)["c"].total.any()
    scores = fit.validate(random_seed=1).emulator["c"]
    assert (scores.coverage, scores.standardized_rmse) == (1, 0)


@pytest.mark.filterwarnings("error")
def test_components_that_miss_much_of_the_runs_are_reported() -> None:
    runs = decay_runs()
    squares = np.linalg.eigvalsh(np.corrcoef([runs[name] for name in NAMES]))
    with pytest.warns(vcal.FitWarning, match=f"out {1 - squares[-1] / squares.sum():.0%} of"):
        vcal.Emulator(runs, **PAIR | {"output": NAMES}, components=1)
    vcal.Emulator(runs, **PAIR | {"output": NAMES}, components=2)
    # A narrow pulse that moves has no leading components.
    k, names = np.linspace(0, 1, 100), [f"y{j}" for j in range(100)]
    pulses = dict(zip(names, np.exp(-(((k - k[:, None]) / 0.01) ** 2))))
    with pytest.warns(vcal.FitWarning, match="long form"):
        vcal.Emulator({"k": k, **pulses}, parameters=["k"], output=names)


@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
def test_validation_of_many_outputs_allows_for_chance() -> None:
    names, x = [f"y{j}" for j in range(400)], X[:5]

    def warnings(sd: Any) -> list[str]:
        y = 2 * x + np.random.default_rng(1).normal(size=(400, 5)) * np.reshape(sd, (-1, 1))
        table = {"x": x, **dict(zip(names, y))}
        model = tiny.line(table, output=names, simulator=["a*x + b"] * 400, noise=1)
        return tiny.fit(model, draws=50).validate(random_seed=1).warnings

    assert warnings(1) == []
    assert 'observations of "y7", so' in warnings(np.where(np.arange(400) == 7, 100, 1))[0]
    assert "far too few" in warnings(4)[0]


def test_sensitivity_of_several_outputs_matches_quadrature() -> None:
    def function(inputs: Columns, parameters: Columns) -> Any:
        return np.column_stack(list(pair(inputs["x"], parameters["k"]).values()))

    runs, table = pair_runs(), pair_observations()
    direct = pair(cells(X)[:, None], cells(np.array([1, 3])))
    for model, values in (
        (pair_formulas(table, noise=[0.02, 1]), direct),
        (pair_formulas(table, noise=[0.02, 1], simulator=function), direct),
        (vcal.Emulator(runs, **PAIR), pair(cells(runs["x"])[:, None], cells(runs["k"]))),
    ):
        indices = tiny.fit(model).sensitivity(random_seed=1)
        for name in "pq":
            row = indices[name, "x"]
            assert (row.main, row.total) == pytest.approx(first_shares(values[name]), abs=0.015)


def test_sensitivity_under_a_basis_matches_quadrature(basis_fit: vcal.Fit, pyplot: Any) -> None:
    indices, runs = basis_fit.sensitivity(samples=1024, random_seed=1), decay_runs()
    x, k = np.meshgrid(cells(runs["x"]), cells(runs["k"]), indexing="ij")
    curves = decay(x.ravel(), k.ravel()).T.reshape(-1, *x.shape)
    expected = np.array([first_shares(values) for values in curves])
    for ax, shares in zip(indices.plot().axes, expected.T):
        assert_allclose(ax.images[0].get_array()[0], shares, atol=0.02)


def test_a_basis_validates_saves_and_plots(basis_fit: vcal.Fit, pyplot: Any) -> None:
    assert basis_fit.diagnostics.converged
    assert basis_fit.diagnostics.components == 3
    truth, reality = decay(X, np.full(len(X), 2.0)), basis_fit.predict(None, "reality", 5, 1)
    assert (np.abs(reality.mean - truth) < 4 * reality.sd).all()
    again = pickle.loads(pickle.dumps(basis_fit)).predict(None, "reality", 5, 1)
    assert_array_equal(again.draws, reality.draws)
    validation = basis_fit.validate(random_seed=1)
    assert validation.warnings == []
    assert validation.observations.coverage.mean() == pytest.approx(0.9, abs=0.06)
    line = basis_fit.plot("predictions", outputs="y9").axes[0].lines[0]
    assert_allclose(line.get_ydata(), (1 + line.get_xdata()) * truth[0, 9] / 1.1, 0.02)
    assert basis_fit.plot("discrepancy").axes[3].get_ylabel() == "Discrepancy in y3"
    assert len(validation.plot().axes) == 4


def test_a_basis_goes_to_arviz_and_pymc(basis_fit: vcal.Fit) -> None:
    pm = pytest.importorskip("pymc")
    model, groups = basis_fit.model, basis_fit.to_arviz(draws=10, prior_predictive=False)
    assert list(groups["posterior"]["component"]) == ["pc1", "pc2", "pc3"]
    for name in NAMES:
        measured = model.observations[name][np.isfinite(model.observations[name])]
        assert_array_equal(groups["observed_data"][name], measured)
        assert groups["posterior_predictive"][name].shape == (4, 3, len(measured))
    point = {name: draws[0] for name, draws in basis_fit.draws.items()}
    with pm.Model() as outer:
        variables = {name: pm.Flat(name, shape=np.shape(value)) for name, value in point.items()}
        vcal.pymc.likelihood("data", model, variables)
    logp = outer.compile_logp()
    assert logp(point) == pytest.approx(model.log_likelihood(point))
    above, below = (logp(point | {"k": point["k"] + step}) for step in (1e-3, -1e-3))
    assert outer.compile_dlogp()(point)[0] == pytest.approx((above - below) / 2e-3, rel=0.01)


def test_a_model_prints_its_default_priors_briefly() -> None:
    table = {name: column[:1] for name, column in pair_observations().items()}
    model = vcal.Model(table, pair_runs(), **PAIR)
    assert "from 1 observation and 30 runs" in str(model)
    width = np.ptp(pair_runs()["k"])
    assert model.priors["emulator_ls[q, k]"] == f"LogNormal(mu={np.log(width):.4g}, sigma=1.5)"
