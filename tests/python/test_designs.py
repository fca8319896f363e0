"""Designs from priors, and designs of whole curves."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vcal

DAYS = {"day": [3.0, 1.0, 2.0]}


def test_a_latin_hypercube_has_one_point_in_each_slice_of_a_prior():
    priors = {"a": vcal.LogNormal(1, 2), "sigma": stats.gamma(3), "c": vcal.LogUniform(1e-4, 1)}
    design = vcal.design(50, parameters=priors, inputs={"x": vcal.Normal(5, 2)}, random_seed=1)
    laws = stats.norm(5, 2), stats.lognorm(2, scale=np.e), stats.gamma(3), stats.loguniform(1e-4, 1)
    for column, law in zip(design.values(), laws):
        assert sorted((50 * law.cdf(column)).astype(int)) == list(range(50))


def test_a_grid_takes_the_middles_of_a_priors_slices_and_the_ends_of_a_range():
    design = vcal.design(16, parameters={"a": vcal.Normal(), "b": vcal.Uniform(0, 3)}, kind="grid")
    assert stats.norm.cdf(np.unique(design["a"])) == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8])
    assert np.unique(design["b"]) == pytest.approx([0, 1, 2, 3])


def test_a_joint_prior_keeps_its_covariance():
    cov = np.array([[4, -1.6], [-1.6, 1]])
    priors = {"c": 7, ("a", "b"): vcal.MvNormal([1, -2], cov)}
    design = vcal.design(2048, parameters=priors, kind="sobol", random_seed=1)
    assert design.parameters == ["c", "a", "b"]
    assert [design[name].mean() for name in "cab"] == pytest.approx([7, 1, -2], abs=0.01)
    assert np.cov(design["a"], design["b"]) == pytest.approx(cov, rel=0.02)


def test_each_point_is_crossed_with_numbers_labels_and_dates():
    dates = [datetime.date(2024, 3, day) for day in (9, 1, 5)]
    at = pd.DataFrame({**DAYS, "site": ["up", "down", "up"], "when": pd.to_datetime(dates)})
    options = {"parameters": {"a": vcal.Normal()}, "random_seed": 1}
    design = vcal.design(4, at=at, **options)
    assert (design.inputs, design.parameters) == (list(at), ["a"])
    assert list(design["a"]) == list(np.repeat(vcal.design(4, **options)["a"], 3))
    for name in at:
        assert list(design.to_pandas()[name]) == 4 * list(at[name])


@pytest.mark.parametrize(
    "options",
    [
        {"parameters": {"a": (0, 1)}},
        {"parameters": {"a": (0, 1)}, "inputs": {"load": (1, 2)}, "kind": "grid"},
        {"parameters": {}, "inputs": {"load": (1, 2)}},
    ],
)
def test_a_point_is_one_call(options):
    calls = []

    def simulator(inputs, parameters):
        calls.append(list(inputs["day"]))
        return inputs["day"] * inputs.get("load", 1) + parameters.get("a", 0)

    runs = vcal.run_design(simulator, vcal.design(4, at=DAYS, **options), output="y")
    assert calls == 4 * [DAYS["day"]]
    assert runs["y"] == pytest.approx(runs["day"] * runs.get("load", 1) + runs.get("a", 0))


def test_a_checkpoint_of_curves_is_not_resumed_with_other_calls(tmp_path):
    design = vcal.design(4, parameters={"a": 1}, inputs={"load": (1, 2)}, at=DAYS)
    options = {"checkpoint": tmp_path / "runs", "output": "y", "inputs": design.inputs}
    vcal.run_design(lambda x, _: x["day"], design, **options)
    with pytest.raises(vcal.InputError, match="design"):
        vcal.run_design(lambda x, _: x["day"], dict(design), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"a": [1, 2]}}, 'column "a" is also among'),
        ({"at": {}}, "a table of inputs"),
        ({"at": {"day": []}}, "no rows"),
        ({"at": {"day": [1, np.nan]}}, 'column "day", row 1'),
        ({"at": {"day": np.arange(1e4)}, "count": 10**6}, "the limit is 50000000"),
        ({"parameters": {"a": vcal.ByGroup("lab", vcal.Normal())}}, "differs by group"),
        ({"parameters": {("a", "b"): vcal.Normal()}}, "joint prior"),
        ({"parameters": {"a": vcal.LogNormal(0, 500)}, "count": 100}, "too large"),
    ],
)
def test_what_cannot_be_designed_is_refused(options, message):
    with pytest.raises(vcal.InputError, match=message):
        vcal.design(**{"count": 3, "parameters": {"a": (0, 1)}, **options})
