"""Suggested curves and runs for a target, judged by a dense Gaussian process."""

import numpy as np
import pandas as pd
import pytest
import tiny

import vcal

LS, NUGGET = 0.25, 0.01
GP = vcal.GP(vcal.ExpQuad(eta=1, ls=LS), mean=0, nugget=NUGGET)
CURVE = {"x": np.linspace(0, 1, 7)}
THETAS = np.linspace(0, 1, 101)


def places(table):
    return np.column_stack([table["x"], table["a"]])


def crossed(x, a):
    return np.array([(each, theta) for theta in a for each in x])


def variance(at, *runs):
    """Return the mean variance at some places, given runs at others."""

    def kernel(u, v):
        return np.exp(-((u[:, None] - v) ** 2).sum(-1) / (2 * LS**2))

    made = np.vstack(runs)
    cross, own = kernel(made, at), kernel(made, made) + NUGGET**2 * np.eye(len(made))
    return np.mean(1 - (cross * np.linalg.solve(own, cross)).sum(0))


@pytest.fixture(scope="module")
def runs():
    design = vcal.design(8, parameters={"a": (0, 1)}, inputs={"x": (0, 1)}, random_seed=2)
    return {**design, "y": np.sin(3 * design["x"] + design["a"])}


@pytest.fixture(scope="module")
def fit(runs):
    names = {"inputs": ["x"], "parameters": {"a": vcal.Uniform(0, 1)}, "output": "y"}
    return tiny.fit(vcal.Emulator(runs, emulator=GP, **names), draws=1000)


@pytest.mark.parametrize("target", [None, {"x": [0.9, 1]}])
def test_each_curve_is_nearly_the_best_given_those_before_it(fit, runs, target):
    design = fit.suggest_runs(3, at=CURVE, target=target, random_seed=1)
    assert places(design) == pytest.approx(crossed(CURVE["x"], design["a"][::7]))
    span = np.linspace(runs["x"].min(), runs["x"].max(), 15)
    goals, made = crossed(target["x"] if target else span, THETAS[::2]), places(runs)
    for curve in places(design).reshape(3, 7, 2):
        left = [variance(goals, made, crossed(CURVE["x"], [a])) for a in THETAS[::2]]
        assert variance(goals, made, curve) < min(left) + 0.1 * np.ptp(left)
        made = np.vstack([made, curve])


def test_runs_for_a_target_beat_default_and_space_filling_ones(fit, runs):
    filling = vcal.design(4, parameters={"a": (0, 1)}, inputs={"x": (0, 1)}, random_seed=1)
    designs = fit.suggest_runs(4, target={"x": [1.3]}, random_seed=1), filling
    aimed, *others = (
        variance(crossed([1.3], THETAS), places(runs), places(design))
        for design in (*designs, fit.suggest_runs(4, random_seed=1))
    )
    assert aimed < min(others) / 5


def test_a_target_may_fix_an_emulators_parameters(fit):
    design = fit.suggest_runs(3, target={"x": [1.2], "a": [0.3]}, random_seed=1)
    assert list(places(design)[0]) == [1.2, 0.3] and len(np.unique(places(design), axis=0)) == 3


def test_later_rounds_know_of_earlier_ones(fit):
    design = fit.suggest_runs(25, at={"x": np.linspace(0, 1, 300)}, random_seed=1)
    assert design.rows == 7500 and len(set(design["a"])) == 25
    assert np.diff(np.unique([0, *design["a"], 1])).max() < 0.15


def test_other_inputs_have_one_value_in_each_call():
    at = {"day": pd.to_datetime(["2024-03-05", "2024-03-01"])}
    design = vcal.design(8, parameters={"a": (0, 1)}, inputs={"x": (0, 1)}, at=at, random_seed=1)
    names = {"inputs": ["x", "day"], "parameters": ["a"], "output": "y"}
    fit = tiny.fit(vcal.Emulator({**design, "y": design["a"] * design["x"]}, emulator=GP, **names))
    calls = []
    more = fit.suggest_runs(3, at=at, random_seed=1)
    vcal.run_design(lambda x, _: calls.append(x) or x["x"], more, output="y")
    assert len(calls) == 3
    assert all(list(x["day"]) == list(at["day"]) and np.ptp(x["x"]) == 0 for x in calls)


def test_a_calibration_runs_where_its_posterior_is(emulated_fit):
    design = emulated_fit.suggest_runs(4, at=CURVE, target={"x": [0.5]}, random_seed=1)
    assert set(design["a"]) <= set(emulated_fit.draws["a"])
    with pytest.raises(vcal.InputError, match='"a" is a parameter'):
        emulated_fit.suggest_runs(1, target={"x": [0.5], "a": [1]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"X": [1]}}, "each column of at"),
        ({"at": {}}, "none of its columns"),
        ({"at": {"x": []}}, "no rows"),
        ({"at": CURVE, "count": 201}, "at most 200 curves"),
        ({"target": {"z": [1]}}, '"x"'),
    ],
)
def test_bad_input_is_refused(fit, options, message):
    with pytest.raises(vcal.InputError, match=message):
        fit.suggest_runs(**{"count": 2, **options})
