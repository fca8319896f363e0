"""Inputs that are labels, dates, times or durations."""

import datetime as dt
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import strict
import tiny

import vcal
from vcal import GP, Matern52

QUIET = {"random_seed": 1, "cores": 1}
RNG = np.random.default_rng(6)
X, WHICH = RNG.uniform(0, 1, 24), np.arange(24) % 3
GAIN = np.array([1.0, 2.0, 0.5])
Y = 1.5 * GAIN[WHICH] * X + 0.05 * RNG.normal(size=24)
RUN_X, RUN_A, RUN_WHICH = RNG.uniform(0, 1, 36), RNG.uniform(1, 2, 36), np.arange(36) % 3
NAMES = ["north", "south", "east"]
COMMON = {"output": "y", "noise": 0.05, "parameters": {"a": vcal.Uniform(1, 2)}}


def observed(names=NAMES):
    return {"x": X, "lab": np.array(names)[WHICH], "y": Y}


def runs(names=NAMES):
    y = RUN_A * GAIN[RUN_WHICH] * RUN_X
    return {"x": RUN_X, "lab": np.array(names)[RUN_WHICH], "a": RUN_A, "y": y}


def labelled(*tables, **changes):
    return vcal.Model(
        *tables, **{"inputs": ["x", "lab"], "categorical": ["lab"]} | COMMON | changes
    )


def test_labels_multiply_the_kernel_where_they_differ():
    from scipy.stats import multivariate_normal

    r = np.sqrt(5) * np.abs(np.subtract.outer(X, X)) / 0.4
    covariance = (1 + r + r**2 / 3) * np.exp(-r) * np.where(WHICH[:, None] == WHICH, 1, np.e**-2)
    want = multivariate_normal(1.5 * X, covariance + 0.05**2 * np.eye(24)).logpdf(Y)
    kernel = Matern52(1, {"x": 0.4, "lab": 0.5})
    for lab in (
        np.array(NAMES)[WHICH],
        np.array([7, -1, 2**60])[WHICH],
        pd.Categorical.from_codes(WHICH, NAMES, ordered=True),
        pl.Series(np.array(NAMES)[WHICH], dtype=pl.Categorical),
        np.array(["2020-01-01", "2020-01-02", "2021-01-01"], "M8[D]")[WHICH],
    ):
        model = labelled({"x": X, "lab": lab, "y": Y}, simulator="a*x", discrepancy=GP(kernel))
        assert model.log_likelihood({"a": 1.5}) == pytest.approx(want, abs=1e-9)
        assert list(model.observations["lab"]) == list(np.asarray(lab))


@pytest.fixture(scope="module")
def emulated():
    return tiny.fit(labelled(observed(), runs(), discrepancy=GP(Matern52(0.02, 1))), cores=1)


def test_no_spelling_or_order_of_rows_changes_a_draw(emulated):
    backwards = {name: column[::-1] for name, column in observed([3, 1, 2]).items()}
    model = labelled(backwards, runs([3, 1, 2]), discrepancy=GP(Matern52(0.02, 1)))
    renamed = labelled(observed(list("zma")), runs(list("zma")), discrepancy=GP(Matern52(0.02, 1)))
    strict.assert_array_equal(tiny.fit(renamed, cores=1).draws["a"], emulated.draws["a"])
    point = {name: draws[0] for name, draws in emulated.draws.items()}
    values = [m.log_likelihood(point, vcal.Nearest(4)) for m in (model, renamed)]
    assert values[0] == pytest.approx(values[1], abs=1e-6)


def test_an_emulator_of_labels_serves_every_call(emulated, tmp_path, pyplot):
    a = emulated.summary()["a"]
    assert abs(a.mean - 1.5) < 3 * a.sd < 0.15
    at = {"x": [0.5] * 3, "lab": NAMES}
    predicted = emulated.predict(at, "reality", 20, **QUIET)
    strict.assert_allclose(predicted.mean, 0.75 * GAIN, atol=0.05)
    emulated.save(tmp_path / "fit")
    loaded = vcal.load(tmp_path / "fit")
    strict.assert_array_equal(loaded.predict(at, "reality", 20, **QUIET).draws, predicted.draws)
    # Of a·g·x, the gain g alone explains 0.219 of a variance of 0.556.
    lab = emulated.sensitivity(samples=512, **QUIET)["lab"]
    assert lab.main == pytest.approx(0.39, abs=0.06)
    assert set(emulated.suggest_runs(12, **QUIET)["lab"]) <= set(NAMES)
    assert emulated.suggest_measurements(1, at)["lab"][0] == "south"
    assert emulated.predict(kind="run", draws=0).mean == pytest.approx(Y, abs=0.2)
    assert emulated.validate(**QUIET)["emulator"].rmse < 0.05
    ticks = emulated.plot("residuals", x="lab").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == sorted(NAMES)
    titles = {ax.get_title() for ax in emulated.plot("predictions").axes}
    assert titles == {f"lab\xa0=\xa0{name}" for name in NAMES}
    assert emulated.plot("discrepancy", x="lab").axes[0].get_xlabel() == "lab"
    data = emulated.to_arviz(draws=8, log_likelihood=False).constant_data
    assert list(data["lab"].values) == list(observed()["lab"])


def test_a_new_level_has_a_discrepancy_but_no_emulator(emulated):
    at = {"x": [0.5] * 4, "lab": ["west", "west", "far", "north"]}
    draws = emulated.predict(at, "discrepancy", 2000, **QUIET).draws
    strict.assert_array_equal(draws[:, 0], draws[:, 1])
    assert 0.2 < np.corrcoef(draws[:, 0], draws[:, 2])[0, 1] < np.exp(-0.5) + 0.05
    for call in (emulated.predict, emulated.best_fit):
        with pytest.raises(
            vcal.InputError, match=r'row 0 .* is "west", a level that the runs lack'
        ):
            call(at)
    with pytest.raises(vcal.InputError, match='differs from "north" only in case'):
        emulated.predict({"x": [0.5], "lab": ["North "]}, "discrepancy")
    with pytest.raises(vcal.InputError, match="only a column of numbers can have a prior"):
        emulated.predict({"x": [0.5], "lab": vcal.Uniform(0, 1)})


def test_the_runs_need_no_labels_that_the_emulator_leaves_out():
    plain = {"x": RUN_X, "a": RUN_A, "y": RUN_A * RUN_X}
    table = observed() | {"y": 1.5 * X + np.array([0.2, -0.2, 0])[WHICH]}
    emulator = GP(vcal.ExpQuad(2, 2, active_dims=["x", "a"]), nugget=1e-3)
    model = labelled(
        table, plain, emulator=emulator, discrepancy=GP(Matern52(0.2, 0.1, True, "lab"))
    )
    at = {"x": [0.5] * 2, "lab": ["north", "new"]}
    fit = tiny.fit(model, cores=1)
    assert np.ptp(fit.predict(at, "simulator", 0).mean) < 1e-9
    predicted = fit.predict(at, "reality", 0)
    assert predicted.mean[0] == pytest.approx(0.95, abs=0.03) and predicted.sd[1] > 0.2


def test_labels_that_the_emulator_leaves_out_share_its_misfit():
    plain = {"x": RUN_X, "a": RUN_A, "y": RUN_A * RUN_X}
    table = observed() | {"x": X[np.arange(24) // 3]}
    options = {"emulator": GP(vcal.ExpQuad(2, 2, active_dims=["x", "a"]), 0), "discrepancy": None}
    models = (
        labelled(table, plain, **options),
        vcal.Model(table, plain, inputs="x", **COMMON | options),
    )
    with_labels, without = (m.log_likelihood({"a": 1.5, "emulator_nugget": 0.3}) for m in models)
    assert with_labels == pytest.approx(without, abs=1e-7)


def test_pools_keep_levels_apart_where_only_the_mean_reads_them():
    rng = np.random.default_rng(8)
    x, which = rng.uniform(size=900), rng.integers(3, size=900)
    table = {"x": x, "lab": which, "y": 1.5 * x + GAIN[which] + 0.05 * rng.normal(size=900)}
    discrepancy = GP(Matern52(0.02, 1, active_dims="x"), vcal.Linear())
    model = labelled(table, simulator="a*x", discrepancy=discrepancy)
    near, exact = (model.log_likelihood({"a": 1.5}, v) for v in (vcal.Nearest(60), vcal.Exact()))
    assert near == pytest.approx(exact, abs=2)


@pytest.mark.parametrize(
    ("names", "new"), [(NAMES, "west"), ([5, 3, 2**60 + 1], 4), ([True, True, True], False)]
)
def test_a_function_gets_labels_as_they_were_given(names, new, tmp_path):
    gains, seen = {**dict(zip(names, GAIN)), new: 7.0}, set()

    def simulate(inputs, parameters):
        seen.add(type(inputs["lab"].tolist()[0]))
        return parameters["a"] * inputs["x"] * [gains[lab] for lab in inputs["lab"].tolist()]

    model = labelled(observed(names), simulator=simulate, discrepancy=None, thread_safe=True)
    with ThreadPoolExecutor(1) as executor:
        fit = tiny.fit(model, cores=1, executor=executor, checkpoint=tmp_path / "calls")
    fit.save(tmp_path / "fit")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)  # One gain cannot fit three labs.
        loaded = vcal.load(tmp_path / "fit", simulate)
    at = {"x": [1, 1, 1], "lab": [names[2], new, new]}
    for each in (fit, loaded):
        mean = each.predict(at, "simulator", 0).mean
        strict.assert_allclose(mean, fit.draws["a"].mean() * np.array([0.5, 7, 7]), rtol=0.01)
    assert fit.suggest_measurements(1, at, target={"x": [1], "lab": [new]})["row"][0] == 1
    assert seen == {type(new)}


def test_noise_that_differs_by_level_is_named():
    rng = np.random.default_rng(1)
    x, which = rng.uniform(size=120), np.arange(120) % 3
    y = 1.5 * x + np.array([0.05, 0.25, 0.05])[which] * rng.normal(size=120)
    table = {"x": x, "lab": np.array(NAMES)[which], "y": y}
    options = {"simulator": "a*x", "discrepancy": None, "family": "gaussian"}
    plain = tiny.fit(labelled(table, noise=None, **options)).check()
    assert any('at "south"' in each and 'Noise(by="lab")' in each for each in plain.warnings)
    assert not tiny.fit(labelled(table, noise=vcal.Noise(by="lab"), **options)).check().failed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"categorical": None}, r'If it holds labels, add categorical=\["lab"\]'),
        ({"categorical": ["a"]}, '"a" is not an input'),
        ({"simulator": "a*lab"}, '"lab" is categorical, and a formula cannot'),
        ({"noise": vcal.Noise(ar1="lab")}, "no order for ar1 or over"),
        ({"discrepancy": GP(vcal.Periodic(1, active_dims="lab"))}, "needs a column of numbers"),
        (
            {"simulator": None, "runs": runs(["north", "south", "west"])},
            r'row 2 .* "east", a level',
        ),
    ],
)
def test_refusals_of_labels(changes, message):
    with pytest.raises(vcal.InputError, match=message):
        labelled(observed(), **{"simulator": "a*x"} | changes)


SECONDS = np.arange(24) * 9000 + 3600
DAYS = SECONDS / 86400
STAMPS = np.datetime64("2024-03-30T00:00:00") + SECONDS.astype("m8[s]")
BERLIN = pd.Series(STAMPS).dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")


def timed(t, y=Y, **changes):
    options = {"simulator": "a*t", "discrepancy": GP(vcal.Periodic(1, eta=1, ls=0.5))}
    return vcal.Model({"t": t, "y": y}, inputs=["t"], **COMMON | options | changes)


@pytest.mark.parametrize(
    ("column", "days"),
    [
        *((STAMPS.astype(f"M8[{unit}]"), DAYS) for unit in ("m", "s", "ms", "ns")),
        (STAMPS - np.timedelta64(200_000, "D"), DAYS),
        (STAMPS.tolist(), DAYS),
        (list(STAMPS), DAYS),
        (BERLIN, DAYS),
        (list(BERLIN), DAYS),
        (pl.Series(STAMPS.astype("M8[ms]")).dt.replace_time_zone("UTC"), DAYS),
        ([dt.date(2024, 3, 30), *STAMPS.tolist()[1:]], [0, *DAYS[1:]]),
        (STAMPS.astype("M8[D]"), DAYS // 1),
        (pa.array(STAMPS.astype("M8[D]")).cast(pa.date64()), DAYS // 1),
        (pd.Series(pd.period_range("2024-01-01", periods=24)), np.arange(24)),
        ((-SECONDS).astype("m8[s]"), -DAYS),
        (np.arange(24).astype("m8[h]"), np.arange(24) / 24),
        ([stamp.time() for stamp in STAMPS.tolist()], DAYS % 1),
    ],
)
def test_times_are_days(column, days):
    model = timed(column)
    want = timed(np.array(days, float)).log_likelihood({"a": 1.5})
    assert model.log_likelihood({"a": 1.5}) == pytest.approx(want, rel=1e-10)
    assert timed(model.observations["t"]).log_likelihood({"a": 1.5}) == pytest.approx(
        want, rel=1e-10
    )


def test_nanoseconds_survive_a_far_epoch():
    stamps = np.datetime64("2200-01-01T00:00:01", "ns") + np.arange(24)
    kernel, nanosecond = Matern52(1, 3), 1 / 86400e9
    near = timed(np.arange(24.0), simulator="a", discrepancy=GP(kernel))
    far = timed(stamps, simulator="a", discrepancy=GP(Matern52(1, 3 * nanosecond)))
    assert far.log_likelihood({"a": 1}) == pytest.approx(near.log_likelihood({"a": 1}), rel=1e-5)
    strict.assert_array_equal(far.observations["t"].view("i8"), stamps.view("i8"))


def test_times_go_round_a_whole_study(tmp_path, pyplot):
    def simulate(inputs, parameters):
        assert inputs["t"].dtype == "M8[us]"
        return parameters["a"] * ((inputs["t"] - STAMPS[0]) / np.timedelta64(1, "D"))

    table = {"t": BERLIN, "y": 1.5 * (DAYS - DAYS[0]) + 0.05 * np.sin(7 * SECONDS)}
    design = vcal.design(
        24, parameters={"a": (1, 2)}, inputs=["t"], observations=table, random_seed=1
    )
    assert sorted(design["t"]) == list(BERLIN)
    made = vcal.run_design(simulate, design).to_pandas()
    made["t"] = made["t"].dt.tz_convert("Asia/Tokyo").dt.as_unit("s")
    options = {"inputs": ["t"], "discrepancy": None} | COMMON
    direct, fit = (
        tiny.fit(vcal.Model(table, **options, **source), cores=1)
        for source in ({"simulator": simulate}, {"runs": made})
    )
    assert fit.draws["a"].mean() == pytest.approx(direct.draws["a"].mean(), abs=0.01)
    fit.save(tmp_path / "fit")
    for again in (vcal.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert list(again.model.observations["t"]) == list(BERLIN)
        strict.assert_array_equal(again.predict(draws=0).mean, fit.predict(draws=0).mean)
    assert set(fit.suggest_runs(3, **QUIET)["t"]) <= set(BERLIN)
    assert fit.suggest_measurements(1, {"t": BERLIN})["t"][0] == BERLIN.iloc[-1]
    with pytest.warns(vcal.FitWarning, match="from 2024-03-30 01:00:00 UTC to 2024-04-01 10:30:00"):
        fit.predict({"t": BERLIN + pd.Timedelta(days=9)}, draws=0)
    for kind in ("predictions", "residuals"):
        figure = fit.plot(kind)
        figure.canvas.draw()
        assert "Mar-31" in {tick.get_text() for tick in figure.axes[0].get_xticklabels()}
    for wrong, message in ((STAMPS, "without a time zone"), (DAYS, "holds numbers")):
        with pytest.raises(vcal.InputError, match=message):
            fit.predict({"t": wrong})


def test_the_noise_follows_times():
    options = {"noise": vcal.Noise(vcal.HalfNormal(1), ar1="t", over="when"), "discrepancy": None}

    def sd(t):
        table = {"t": t, "when": t, "y": Y}
        model = vcal.Model(table, inputs=["t"], simulator="a*t", **COMMON | options)
        return tiny.fit(model, method=vcal.Pathwise()).predict(table, draws=0).sd

    strict.assert_allclose(sd(STAMPS), sd(DAYS), rtol=1e-4)


def test_a_dropped_row_does_not_move_the_origin():
    stamps = np.array(["1900-01-01", "NaT", *STAMPS], "M8[s]")
    with pytest.warns(vcal.FitWarning, match="dropped 2"):
        model = timed(stamps, [np.nan, 1, *Y], missing="drop")
    assert model.log_likelihood({"a": 1}) == timed(STAMPS).log_likelihood({"a": 1})
    assert "t is in days since 2024-03-30" in repr(model)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.array(["NaT", *STAMPS[1:]], "M8[s]"), r"row 0 .* is null; supply a time"),
        (STAMPS.astype(str), "it seems to be a date"),
        ([BERLIN[0], *STAMPS.tolist()[1:]], "with a time zone and times without"),
        (np.arange(24).astype("m8[M]"), "months or years"),
    ],
)
def test_refusals_of_times(column, message):
    with pytest.raises(vcal.InputError, match=message):
        timed(column)
