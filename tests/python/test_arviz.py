import functools
import logging
import warnings

import numpy as np
import pytest
import tiny
from strict import assert_array_equal

import vcal
from vcal._results import arviz as conversion

az = pytest.importorskip("arviz")

OLD = az.__version__.startswith("0.")
PREDICTIVE = {"prior", "prior_predictive", "posterior_predictive"}
NONE = dict.fromkeys(PREDICTIVE, False)


def groups(data):
    return set(data.groups() if OLD else data.children)


@pytest.mark.parametrize("name", ["emulated_fit", "two_output_fit", "vector_fit"])
def test_arviz_takes_it_as_it_is(name, request, pyplot, caplog):
    fit = request.getfixturevalue(name)
    data = fit.to_arviz()
    assert groups(data) >= {"posterior", "observed_data", "constant_data", *PREDICTIVE}
    with warnings.catch_warnings(), caplog.at_level(logging.WARNING):
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        summary = az.summary(data, round_to="none")
    assert not caplog.records
    assert list(summary.index) == list(fit.summary())
    assert np.isfinite(summary.to_numpy(dtype=float)).all()
    shift = (summary["mean"].to_numpy(dtype=float) - fit.summary().mean) / fit.summary().sd
    assert np.all(np.abs(shift) < 0.05)

    az.plot_pair(data, var_names=list(fit.draws)[:2])
    for group in ("posterior", "prior"):
        if OLD:
            az.plot_ppc(data, group=group, observed=True, num_pp_samples=3)
        else:
            az.plot_ppc_dist(data, group=f"{group}_predictive", num_samples=3)
    assert len(pyplot.get_fignums()) == 3


def test_unordered_draws_are_dealt_into_chains(line_fit):
    data = line_fit.to_arviz()
    assert_array_equal(data.posterior["a"], line_fit.draws["a"].reshape(4, 50))
    assert_array_equal(data.observed_data["y"], tiny.Y)
    assert_array_equal(data.constant_data["x"], tiny.X)
    assert data.posterior.attrs["converged"] == line_fit.diagnostics.converged
    assert float(data.prior["a"].std()) == pytest.approx(1, rel=0.15)
    assert float(data.prior_predictive["y"][..., 0].std()) == pytest.approx(1, rel=0.15)
    # Only if each predictive draw goes with its own posterior draw is this the noise alone.
    line = data.posterior["a"] * data.constant_data["x"] + data.posterior["b"]
    noise = (data.posterior_predictive["y"] - line).mean("observation")
    assert float(noise.std()) == pytest.approx(0.1 / np.sqrt(12), rel=0.2)


def test_nuts_keeps_its_chains_and_outputs_their_names(two_output_fit):
    data, chain = two_output_fit.to_arviz(), two_output_fit.sample_stats["chain"]
    assert np.bincount(chain.astype(int)).tolist() == [67, 67, 66]
    for i in range(3):
        expected = two_output_fit.draws["sigma"][chain == i][:66, 1]
        assert_array_equal(data.posterior["sigma"].sel(chain=i, output="z"), expected)
    assert data.sample_stats["diverging"].dtype == bool
    assert data.posterior["discrepancy_ls"].dims[2:] == ("output", "discrepancy_column")
    assert data.posterior_predictive["y"].shape == (3, 66, 12)
    measured, predicted = data.observed_data["z"], data.posterior_predictive["z"]
    assert measured["z_observation"].values.tolist() == [0, 1, 2, *range(4, 12)]
    assert (abs(predicted.mean(("chain", "draw"), skipna=False) - measured) < 0.2).all()


def test_groups_can_be_left_out_or_thinned(emulated_fit, monkeypatch):
    assert not groups(emulated_fit.to_arviz(**NONE)) & PREDICTIVE
    few = emulated_fit.to_arviz(draws=7)
    assert [few[name].sizes["draw"] for name in sorted(PREDICTIVE)] == [2, 7, 7]
    assert_array_equal(few.constant_data["run_a"], tiny.runs()["a"])
    monkeypatch.setattr(conversion, "_PREDICTED_VALUES", 12 * 150)
    first, second = (emulated_fit.to_arviz(prior_predictive=False) for _ in range(2))
    assert first.posterior_predictive["y"].shape == (4, 38, 12)
    assert first.posterior_predictive["y"].equals(second.posterior_predictive["y"])


@pytest.mark.parametrize(
    ("method", "affordable"), [(None, 10**6), (None, 1), (vcal.NUTS(tune=100, chains=3), 10**6)]
)
def test_thinned_predictions_keep_the_labels_of_their_draws(method, affordable, monkeypatch):
    monkeypatch.setattr(conversion, "_PREDICTED_VALUES", affordable)
    data = tiny.fit(tiny.line(), method=method).to_arviz(draws=60, prior_predictive=False)
    predicted = data.posterior_predictive["y"]
    assert_array_equal(predicted["chain"], data.posterior["chain"])
    assert predicted.sizes["chain"] * predicted.sizes["draw"] == 60
    # Each draw's own line is what the prediction of the simulator would give.
    fit = tiny.fit(tiny.line(), method=method)
    monkeypatch.setattr(fit, "predict", functools.partial(fit.predict, kind="simulator"))
    data = fit.to_arviz(draws=60, prior_predictive=False)
    line = data.posterior["a"] * data.constant_data["x"] + data.posterior["b"]
    errors = data.posterior_predictive["y"] - line
    assert errors.size == 60 * 12 and float(abs(errors).max(skipna=False)) < 1e-12


def test_draws_without_a_group_to_draw_are_refused(line_fit):
    with pytest.raises(vcal.InputError, match="draws"):
        line_fit.to_arviz(draws=5, **NONE)


@pytest.mark.parametrize(
    ("changed", "kept", "renamed"), [("a/b", "a_b", "a_b_"), ("draw", "draw_", "draw__")]
)
def test_a_changed_name_never_takes_anothers(changed, kept, renamed):
    priors = {changed: vcal.Normal(2, 1), kept: vcal.Normal(1, 1)}
    fit = tiny.fit(tiny.line(parameters=priors, simulator=f"`{changed}`*x + `{kept}`"))
    posterior = fit.to_arviz(**NONE).posterior
    assert_array_equal(posterior[kept].values.ravel(), fit.draws[kept])
    assert_array_equal(posterior[renamed].values.ravel(), fit.draws[changed])


def test_outputs_with_like_names_keep_their_own_rows():
    table = {"x": tiny.X, "m/s": [None, *tiny.Y[1:]], "m_s": [*tiny.Y[:-1], None]}
    model = tiny.line(table, output=["m/s", "m_s"], simulator=["a*x + b"] * 2)
    observed = tiny.fit(model).to_arviz(**NONE).observed_data
    assert observed["m_s"].to_series().to_dict() == dict(enumerate(tiny.Y[:-1]))
    assert observed["m_s_"].to_series().to_dict() == dict(enumerate(tiny.Y[1:], 1))


def test_an_emulator_has_no_predictive_groups():
    fit = tiny.fit(vcal.Emulator(tiny.runs(), inputs=["x", "a"], output="y"), draws=3)
    data = fit.to_arviz(draws=5)
    assert groups(data) - {"sample_stats"} == {"posterior", "prior", "constant_data"}
    assert data.posterior["emulator_ls"].shape == (1, 3, 2)


def test_names_that_xarray_reserves_are_changed():
    model = tiny.line(
        {"observation": tiny.X, "m/s": tiny.Y},
        inputs=["observation"],
        parameters={"draw": vcal.Normal(2, 1)},
        output="m/s",
        simulator="draw*observation + 1",
    )
    data = tiny.fit(model).to_arviz(draws=5)
    assert list(data.posterior.data_vars) == ["draw_"]
    assert list(data.posterior_predictive.data_vars) == ["m_s"]
    assert_array_equal(data.constant_data["observation_"], tiny.X)
