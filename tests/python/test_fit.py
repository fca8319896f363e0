import copy
import math
import pickle

import numpy as np
import pytest
import tiny
from strict import assert_allclose, assert_array_equal
from tiny import AT, X, Y

import vcal

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")


def test_draws_and_summary(emulated_fit):
    draws, summary = emulated_fit.draws, emulated_fit.summary()
    assert {k: v.shape for k, v in draws.items()} == {"a": (200,), "emulator_ls": (200, 2)}
    assert list(summary) == ["a", "emulator_ls[x]", "emulator_ls[a]"]
    assert summary["a"].mean == summary["a", "mean"] == summary.mean[0] == summary["mean"][0]
    assert summary["emulator_ls[a]"].mean == pytest.approx(draws["emulator_ls"][:, 1].mean(), 0.05)
    assert summary.to_pandas().loc["a", "sd"] == summary["a"]["sd"]
    assert draws.to_pandas().shape == (200, 3)
    with pytest.raises(KeyError, match="neither a row"):
        summary["c"]


def test_variational_parameters(line_fit):
    q = line_fit.variational
    assert (q.family, q.names, q.transform) == ("full_rank", ["a", "b"], ["affine"] * 2)
    assert_allclose(q.offset + q.scale * q.location, q.mean, rtol=1e-3)
    assert_allclose(q.scale * np.linalg.norm(q.cholesky, axis=1), q.sd, rtol=1e-2)


def test_results_are_views_that_outlive_their_fit():
    prediction = tiny.fit(tiny.line()).predict(AT, random_seed=1)
    draws, expected = prediction.draws, prediction.draws.copy()
    assert not draws.flags.owndata and not draws.flags.writeable
    del prediction
    for _ in range(20):
        tiny.line().predict_prior(AT)
    assert_array_equal(draws, expected)


@pytest.mark.parametrize("draws", [0, 101])
def test_intervals_are_the_same_after_pickling(line_fit, draws):
    prediction = line_fit.predict(AT, draws=draws)
    assert prediction.draws.shape == (draws, 3)
    twin = pickle.loads(pickle.dumps(prediction))
    assert_allclose(twin.interval(0.8), prediction.interval(0.8), rtol=1e-12)
    assert list(prediction.to_pandas()) == ["mean", "sd", "lower", "upper"]


def test_intervals_leave_out_nan_draws_after_pickling():
    model = tiny.line(simulator="a*x + b + 0*sqrt(a - x)")
    prediction = tiny.fit(model).predict({"x": [0.5, 2, 9]}, "simulator", 200, 1)
    assert 0 < np.isnan(prediction.draws[:, 1]).sum() < 200
    for twin in (pickle.loads(pickle.dumps(prediction)), copy.deepcopy(prediction)):
        ends = np.array(twin.interval())
        assert_allclose(ends[:, :2], np.array(prediction.interval())[:, :2], rtol=1e-12)
        assert np.isnan(ends[:, 2]).all()


@pytest.mark.parametrize("column", ["A", "a ", "_a"])
def test_a_respelt_parameter_is_not_ignored(emulated_fit, column):
    with pytest.raises(vcal.InputError, match='Did you mean "a"'):
        emulated_fit.predict({"x": [0.5], column: [2]}, "simulator")
    assert emulated_fit.predict({"x": [0.5], "a": [2], column: [9]}, "simulator").mean.size == 1


def test_a_misspelt_error_column_is_pointed_out():
    fit = tiny.fit(tiny.line({"x": X, "y": Y, "y_error": 0.1 + 0 * X}, error="y_error"))
    with pytest.raises(vcal.InputError, match='Did you mean "y_error"'):
        fit.predict({"x": [0.5], "Y error": [1]})
    with pytest.warns(vcal.FitWarning, match='Did you mean "y_error"'):
        fit.predict({"x": [0.5], "y_eror": [1]})


def test_rows_keep_their_numbers_when_some_are_dropped(tmp_path):
    table = {"x": [None, *X[1:]], "y": [*Y[:5], math.nan, *Y[6:]]}
    fit, kept = tiny.fit(tiny.line(table, missing="drop")), [1, 2, 3, 4, *range(6, 12)]
    fit.save(tmp_path / "fit")
    for predict in (fit.predict, fit.model.predict_prior, vcal.load(tmp_path / "fit").predict):
        assert predict(draws=0).to_pandas().index.tolist() == kept
    assert fit.predict(AT, draws=0).to_pandas().index.tolist() == [0, 1, 2]
    assert fit.to_arviz(draws=4).observed_data["observation"].values.tolist() == kept


def test_several_outputs_gain_a_last_axis():
    table = {"x": X, "y": Y, "z": 100 * Y}
    formulas = ["a*x + b", "100*(a*x + b)"]
    model = tiny.line(table, output=["y", "z"], simulator=formulas, noise=[0.1, 10])
    prediction = tiny.fit(model).predict(AT, kind="simulator", draws=7)
    assert prediction.mean.shape == prediction.interval()[0].shape == (3, 2)
    assert prediction.draws.shape == (7, 3, 2)
    assert_allclose(prediction.draws[..., 1], 100 * prediction.draws[..., 0])
    assert prediction.to_pandas().loc[(2, "z"), "mean"] == prediction.mean[2, 1]


def test_parameter_columns_override_only_the_simulators(line_fit):
    table = {**AT, "a": [4, 4, 4], "b": [0, 0, 0]}
    assert_allclose(line_fit.predict(table, "simulator").mean, [1, 2, 3])
    with pytest.raises(vcal.InputError, match='"a" is a parameter'):
        line_fit.predict(table)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        (vcal.Pathwise("mean_field", steps=50, samples=4), "variational"),
        (vcal.NUTS(tune=100, chains=2, target_accept=0.9), "nuts"),
        (vcal.BlackBox(steps=50, optimizer=vcal.AdaGrad(0.05, initial=10)), "variational"),
        (vcal.BlackBox(steps=50, optimizer=vcal.AdaDelta(0.9), control_variates=0), "variational"),
        (vcal.BlackBox(steps=50, optimizer=vcal.RMSProp(), overdispersion=None), "variational"),
        (vcal.BlackBox(steps=50, optimizer=vcal.RobbinsMonro(1e-4, 0.7, 5)), "variational"),
    ],
)
def test_methods(method, name):
    fit = tiny.fit(tiny.line(), vine=vcal.DVine(2), method=method)
    assert fit.diagnostics.method == name
    assert fit.draws["a"].shape == fit.sample_stats["chain"].shape == (200,)
    assert isinstance(fit.vine, vcal.DVine) and fit.vine.truncation == 2


def test_polars_reads_a_saved_fit(line_fit, emulated_fit, tmp_path):
    polars = pytest.importorskip("polars")
    for fit in (line_fit, emulated_fit):
        fit.save(tmp_path / "fit.arrow")
        draws = polars.read_ipc(tmp_path / "fit.arrow")["draws"][0].struct.unnest()
        assert draws["a"].to_list() == fit.draws["a"].tolist()


def test_black_box_starts_where_it_is_told(line_fit):
    def after_one_step(start):
        method = vcal.BlackBox(steps=1, start=start, optimizer=vcal.AdaGrad(1e-9))
        return tiny.fit(tiny.line(), vine=vcal.CVine(1), method=method).variational

    assert_allclose(after_one_step({"b": (5, 0.3), "a": (-1, 2)}).mean, [-1, 5], 1e-6)
    assert_allclose(after_one_step(line_fit.variational).sd, line_fit.variational.sd, 1e-6)
    with pytest.raises(vcal.InputError, match="finite"):
        after_one_step({"a": (math.nan, 1), "b": (0, 1)})


def test_the_fits_vine_can_be_used_again():
    model, point = tiny.emulated(), {"a": 2, "emulator_ls": [1, 2]}
    vine = tiny.fit(model, vine=vcal.Nearest(8), method=vcal.Pathwise(steps=20)).vine
    assert repr(vine) == "Nearest(truncation=8)"
    twin = pickle.loads(pickle.dumps(vine))
    assert tiny.emulated().log_likelihood(point, twin) == model.log_likelihood(point, vine)


@pytest.mark.parametrize(
    "options",
    [
        {"vine": "nearest"},
        {"vine": vcal.Exact},
        {"method": "nuts"},
        {"draws": 0},
        {"draws": 1e30},
        {"random_seed": -1},
        {"random_seed": "1"},
        {"cores": 0.5},
        {"max_time": math.nan},
        {"modular": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises(vcal.InputError, match=next(iter(options))):
        tiny.line().fit(**options)


def test_seeds(line_fit):
    again = tiny.fit(tiny.line(), random_seed=np.int64(1), cores=np.uint8(1))
    assert_array_equal(again.draws["a"], line_fit.draws["a"])
    unseeded = tiny.fit(tiny.line(), random_seed=None)
    repeated = tiny.fit(tiny.line(), random_seed=unseeded.diagnostics.random_seed)
    assert_array_equal(repeated.draws["a"], unseeded.draws["a"])


def test_warnings_point_at_the_callers_line(emulated_fit):
    with pytest.warns(vcal.FitWarning) as issued:
        fit = tiny.line(parameters={"a": 2, "b": vcal.Normal(1, 1e-4)}).fit(draws=200)
        prediction = emulated_fit.predict({"x": [30]})
    assert fit.diagnostics.warnings and prediction.warnings
    assert [str(w.message) for w in issued] == fit.diagnostics.warnings + prediction.warnings
    assert {w.filename for w in issued} == {__file__}


def test_validation(emulated_fit):
    by_row = emulated_fit.validate(group=["x", "a"], random_seed=1)
    assert list(by_row) == ["emulator", "observations"]
    assert (by_row.emulator.rows, by_row.observations.rows) == (30, 12)
    held = by_row.held_out.to_pandas().query("table == 'runs'")
    assert by_row.emulator.rmse == pytest.approx(np.sqrt(np.mean((held.value - held["mean"]) ** 2)))
    grouped = emulated_fit.validate(group="batch", random_seed=1)
    assert grouped.emulator.rmse > by_row.emulator.rmse
    assert emulated_fit.validate(random_seed=1).emulator == grouped.emulator  # whole runs
    assert emulated_fit.validate(group=["batch"], random_seed=1).emulator == grouped.emulator
    with pytest.raises(vcal.InputError, match="Batch"):
        emulated_fit.validate(group="Batch")


def test_sensitivity(line_fit):
    indices = line_fit.sensitivity(random_seed=1)
    assert set(indices) == {"x", "a", "b"}
    assert 0 < indices["b"].main <= indices["b", "total"] + 0.05 < 1
    assert list(indices.to_pandas()) == ["main", "main_sd", "total", "total_sd"]


def test_suggested_runs_can_be_run(emulated_fit):
    suggested = emulated_fit.suggest_runs(3, random_seed=1)
    made = vcal.run_design(lambda inputs, p: p["a"] * inputs["x"], suggested)
    assert made.rows == 3
    assert_array_equal(made["y"], suggested["a"] * suggested["x"])


def test_an_emulator_on_its_own():
    fit = tiny.fit(vcal.Emulator(tiny.runs(), inputs=["x"], parameters=["a"], output="y"))
    assert fit.model.observations is None and fit.validate().observations is None
    assert fit.predict({"x": [0.5], "a": [2]}).mean[0] == pytest.approx(2, abs=0.05)


def test_save_and_load(emulated_fit, tmp_path):
    path = tmp_path / "résultat.vcal"
    emulated_fit.save(path)
    loaded = vcal.load(path)
    assert repr(loaded) == repr(emulated_fit) and loaded.vine == emulated_fit.vine
    expected = emulated_fit.predict(AT, random_seed=3).draws
    for fit in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_array_equal(fit.predict(AT, random_seed=3).draws, expected)
        assert_array_equal(fit.model.runs["y"], tiny.runs()["y"])


def test_files_that_cannot_be_used(line_fit, tmp_path):
    with pytest.raises(FileNotFoundError):
        line_fit.save(tmp_path / "absent" / "fit")
    with pytest.raises(FileNotFoundError):
        vcal.load(tmp_path / "absent")
    with pytest.raises(vcal.InputError, match="path"):
        line_fit.save(3)
    path = tmp_path / "cut.vcal"
    line_fit.save(str(path))
    for data in (path.read_bytes()[:-20], b""):
        path.write_bytes(data)
        with pytest.raises(vcal.InputError, match="cut.vcal"):
            vcal.load(path)


@pytest.mark.parametrize(("draws", "prob"), [(2, 0.9), (7, 0.9), (10, 0.5), (25, 0.95)])
def test_the_summary_has_numpys_quantiles(draws, prob):
    fit = tiny.fit(tiny.line(), draws=draws)
    row = fit.summary(prob)["a"]
    expected = np.quantile(fit.draws["a"], [(1 - prob) / 2, 0.5, (1 + prob) / 2])
    assert_allclose([row["lower"], row["median"], row["upper"]], expected, rtol=1e-14)
