import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import tiny
from strict import assert_array_equal

import vcal

RANGES = {"a": (0, 4), "b": vcal.Uniform(0, 2)}


@pytest.fixture
def design():
    return vcal.design(12, parameters=RANGES, inputs={"x": (0, 1)}, random_seed=1)


class Counted:
    """tiny.straight, which notes each call and can be interrupted after some."""

    def __init__(self, stop_after=None):
        self.calls, self.stop_after = [], stop_after

    def __call__(self, inputs, parameters):
        if len(self.calls) == self.stop_after:
            raise KeyboardInterrupt
        self.calls.append(parameters["a"])
        return tiny.straight(inputs, parameters)


def assert_complete(ensemble, design):
    assert not ensemble.failed
    assert_array_equal(ensemble["y"], design["a"] * design["x"] + design["b"])


@pytest.mark.parametrize("kind", ["lhs", "maximin", "sobol", "grid"])
def test_a_design_is_a_dict_of_arrays_within_its_ranges(kind):
    design = vcal.design(16, parameters={**RANGES, "c": 7}, kind=kind, random_seed=1)
    frame = pd.DataFrame(design)
    assert frame.shape == (16, 3) and frame.equals(design.to_pandas())
    assert frame.a.between(0, 4).all() and frame.b.between(0, 2).all() and (frame.c == 7).all()
    assert pickle.loads(pickle.dumps(design)).parameters == ["a", "b", "c"]


def test_a_design_at_the_observed_inputs():
    observed = {"x": [1, 5, 5], "y": [0, 0, 0]}
    design = vcal.design(6, parameters=RANGES, inputs=["x"], observations=observed)
    assert sorted(design["x"]) == [1, 1, 1, 5, 5, 5] and design.inputs == ["x"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": ["a"]}, "a dict of"),
        ({"parameters": {"a": vcal.Normal(0, 1)}}, "a pair"),
        ({"parameters": {"a": (0, np.inf)}}, "finite"),
        ({"parameters": {"a": (1, 0)}}, "lower below upper"),
        ({"inputs": ["x"]}, "without observations"),
        ({"observations": {"x": [1]}}, "list of their columns"),
        ({"kind": "random"}, "kind"),
    ],
)
def test_bad_designs(changes, message):
    with pytest.raises(vcal.InputError, match=message):
        vcal.design(4, **{"parameters": RANGES, **changes})


def test_an_ensemble_serves_as_runs(design):
    runs = vcal.run_design(tiny.straight, design)
    assert_complete(runs, design)
    model = vcal.Emulator(runs, inputs=["x"], parameters=["a", "b"], output="y")
    assert_array_equal(model.runs["y"], runs["y"])


def test_rows_with_the_same_parameters_share_a_call():
    table, simulator = {"x": [1, 2, 3], "a": [1, 2, 1], "b": [0, 0, 0]}, Counted()
    assert vcal.run_design(simulator, table, inputs=["x"])["y"].tolist() == [1, 4, 3]
    assert simulator.calls == [1, 2]
    with pytest.raises(vcal.InputError, match="inputs="):
        vcal.run_design(simulator, table)


def test_several_outputs_and_no_inputs():
    runs = vcal.run_design(lambda _, p: [p["a"], 2], {"a": [1, 1]}, inputs=[], output=["u", "v"])
    assert runs.to_pandas().values.tolist() == [[1, 1, 2]] * 2


def test_failed_runs_are_listed_and_the_rest_kept(tmp_path):
    def fragile(inputs, parameters):
        return np.where(inputs["x"] < 0, np.nan, 1 / parameters["a"])

    table = {"x": [1, -1, 1, 1], "a": [2, 2, 0, 4]}
    options = {"inputs": ["x"], "checkpoint": tmp_path / "runs"}
    for simulator in (fragile, lambda *_: pytest.fail("nothing is left to run")):
        with pytest.warns(vcal.FitWarning, match="2 of 3 runs failed"):
            runs = vcal.run_design(simulator, table, **options)
        assert runs["y"].tolist() == [0.5, 0.25]
        assert [(f.rows, f.parameters) for f in runs.failed] == [([1], {"a": 2}), ([2], {"a": 0})]
        assert "NaN" in runs.failed[0].reason and "ZeroDivisionError" in runs.failed[1].reason
        assert "in fragile" in runs.failed[1].traceback
    runs = vcal.run_design(lambda i, _: i["x"], table, retry_failed=True, **options)
    assert runs["y"].tolist() == [1, -1, 1, 0.25]


def test_it_is_an_error_if_every_run_fails(design):
    with pytest.raises(RuntimeError, match="12 of 12 runs failed.*KeyError"):
        vcal.run_design(lambda _, parameters: parameters["c"], design)


def test_resuming_after_an_interrupt(design, tmp_path):
    first, second = Counted(stop_after=5), Counted()
    with pytest.raises(KeyboardInterrupt):
        vcal.run_design(first, design, checkpoint=tmp_path / "runs")
    assert_complete(vcal.run_design(second, design, checkpoint=tmp_path / "runs"), design)
    assert first.calls + second.calls == design["a"].tolist()


def test_resuming_from_a_file_cut_anywhere(design, tmp_path):
    path = tmp_path / "runs"
    vcal.run_design(tiny.straight, design, checkpoint=path)
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 97), whole.index(b"\n"), len(whole) - 1]:
        path.write_bytes(whole[:size])
        simulator = Counted()
        assert_complete(vcal.run_design(simulator, design, checkpoint=path), design)
        assert len(simulator.calls) == 12 - max(whole[:size].count(b"\n") - 1, 0)
        assert path.read_bytes() == whole


def test_other_files_are_refused_and_left_alone(design, tmp_path):
    path = tmp_path / "runs"
    vcal.run_design(tiny.straight, design, checkpoint=path)
    whole = path.read_bytes()
    other = vcal.design(12, parameters=RANGES, inputs={"x": (0, 1)}, random_seed=2)
    for data, table, message in [
        (whole, other, "another design"),
        (whole.replace(b'"run": 3', b'"run": 4'), design, "line 5 is damaged"),
        (b"x,y", design, "not a checkpoint"),
    ]:
        path.write_bytes(data)
        with pytest.raises(vcal.InputError, match=message):
            vcal.run_design(tiny.straight, table, checkpoint=path)
        assert path.read_bytes() == data


def test_submissions_are_bounded_and_runs_written_as_they_arrive(design, tmp_path):
    path, unwritten = tmp_path / "runs", []

    class Watched(ThreadPoolExecutor):
        def submit(self, *arguments):
            unwritten.append(len(unwritten) + 1 - path.read_text().count('"run"'))
            return super().submit(*arguments)

    with Watched(2) as pool:
        assert_complete(vcal.run_design(tiny.straight, design, pool, path, max_pending=3), design)
    assert max(unwritten) <= 3


def crash_at_the_end(inputs, parameters):
    if parameters["a"] == 3:
        os._exit(1)
    return tiny.straight(inputs, parameters)


def test_runs_lost_with_a_broken_pool_are_made_on_resuming(tmp_path):
    table = {"x": np.ones(5), "a": np.arange(5), "b": np.zeros(5)}
    options = {"checkpoint": tmp_path / "runs", "inputs": ["x"], "max_pending": 1}
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(vcal.FitWarning, match="BrokenProcessPool"):
        assert vcal.run_design(crash_at_the_end, table, pool, **options).rows == 3
    simulator = Counted()
    assert_complete(vcal.run_design(simulator, table, **options), table)
    assert simulator.calls == [3, 4]
