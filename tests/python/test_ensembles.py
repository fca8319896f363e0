import codecs
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import tiny
from strict import assert_array_equal
from systems import links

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
        ({"parameters": {"a": (0, 1, 2)}}, "a pair"),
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
    calls = []

    def fragile(inputs, parameters):
        calls.append(parameters["a"])
        return np.where(inputs["x"] < 0, np.nan, 1 / parameters["a"])

    table = {"x": [1, -1, 1, 1], "a": [2, 2, 0, 4]}
    options = {"inputs": ["x"], "checkpoint": tmp_path / "runs"}
    for _ in range(2):
        with pytest.warns(vcal.FitWarning, match="2 of 3 runs failed"):
            runs = vcal.run_design(fragile, table, **options)
        assert runs["y"].tolist() == [0.5, 0.25] and calls == [2, 0, 4]
        assert [(f.rows, f.parameters) for f in runs.failed] == [([1], {"a": 2}), ([2], {"a": 0})]
        assert "NaN" in runs.failed[0].reason and "ZeroDivisionError" in runs.failed[1].reason
        assert "in fragile" in runs.failed[1].traceback
    with pytest.warns(vcal.FitWarning, match="1 run made by other code"):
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
    vcal.run_design(Counted(), design, checkpoint=path)
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 97), whole.index(b"\n"), len(whole) - 1]:
        path.write_bytes(whole[:size])
        simulator = Counted()
        assert_complete(vcal.run_design(simulator, design, checkpoint=path), design)
        lines = (whole[: size + 1]).count(b"\n")  # one that lacks only its newline is whole
        assert len(simulator.calls) == 12 - max(lines - 1, 0)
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


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: codecs.BOM_UTF8 + data,
        lambda data: data.replace(b"\n", b" \n\n"),
        lambda data: data.replace(b"\n", b"\r\n").rstrip(),
    ],
)
def test_a_checkpoint_as_an_editor_saves_it(design, tmp_path, edit):
    path = tmp_path / "runs"
    with pytest.raises(KeyboardInterrupt):
        vcal.run_design(Counted(stop_after=5), design, checkpoint=path)
    path.write_bytes(edit(path.read_bytes()))
    for left in (7, 0):
        simulator = Counted()
        assert_complete(vcal.run_design(simulator, design, checkpoint=path), design)
        assert len(simulator.calls) == left


@pytest.mark.parametrize("name", ["runs", pytest.param("link", marks=links)])
def test_the_lock_holds_while_the_checkpoint_is_read(tmp_path, name):
    path, link = tmp_path / "runs", tmp_path / name
    if link != path:
        link.symlink_to(path)
    second = f"vcal.run_design(print, {{'a': [1]}}, None, {str(link)!r}, inputs=[])"

    def curious(inputs, parameters):
        path.read_text()
        done = subprocess.run(tiny.command(second), capture_output=True, text=True, timeout=60)
        assert "in use by another" in done.stderr
        with pytest.raises(vcal.InputError, match="in use by another"):
            vcal.run_design(print, {"a": [1]}, None, path, inputs=[])
        return 1

    assert vcal.run_design(curious, {"a": [1]}, None, path, inputs=[]).rows == 1


SOURCE = """
GAIN, calls = 2.0, 0
import numpy as np
MORE = {"pair": (3, np.int64(4)), "grid": np.arange(5)}
def helper(a): return a + 1 + MORE["pair"][0]
def simulator(inputs, parameters, power=1):
    global calls
    calls += 1
    return sum([GAIN * helper(parameters["a"]) ** power for _ in range(3)])
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("GAIN * ", "GAIN + ", True),
        ("range(3)", "range(4)", True),
        ("a + 1", "a + 2", True),
        ("2.0", "2.5", True),
        ("power=1", "power=2", True),
        ("int64(4)", "int64(6)", True),
        ("arange(5)", "arange(6)", True),
        ("    global", '    """A docstring."""\n\n    # and a comment\n    global', False),
        ("2.0, 0", "2.0, 7", False),
    ],
)
def test_resuming_with_other_code_warns(tmp_path, recwarn, old, new, changed):
    for source in (SOURCE, SOURCE, SOURCE.replace(old, new)):
        assert not recwarn
        exec(source, names := {"__name__": "simulators"})
        vcal.run_design(names["simulator"], {"a": [1, 2]}, None, tmp_path / "runs", inputs=[])
    assert ["2 runs made by other code" in str(w.message) for w in recwarn] == [True] * changed


def test_a_run_keeps_its_good_outputs_when_one_is_nan(tmp_path):
    def partly(_, parameters):
        return [1, parameters["a"] or np.nan, 3 if parameters["a"] < 2 else np.inf]

    options = {"inputs": [], "output": ["u", "v", "w"], "checkpoint": tmp_path / "runs"}
    for _ in range(2):
        with pytest.warns(vcal.FitWarning, match="2 of 3 runs failed"):
            runs = vcal.run_design(partly, {"a": [0, 1, 2]}, **options)
        kept = [pd.DataFrame(run.outputs).fillna(-1).values.tolist() for run in runs.failed]
        assert runs.rows == 1 and kept == [[[1, -1, 3]], [[1, 2, -1]]]
    with pytest.raises(RuntimeError) as raised:
        vcal.run_design(partly, {"a": [0]}, inputs=[], output=["u", "v", "w"])
    assert raised.value.failed[0].outputs["w"].tolist() == [3]


@pytest.mark.parametrize(
    "seeds",
    [
        np.array([1, 2**60 + 1]),
        [0.5, 2**60 + 1],
        [1, 2**70 + 1],
        pd.Series([1, 2**64 - 1], dtype="UInt64"),
        pa.array([1, 2**53 + 1]),
    ],
)
def test_integers_that_would_be_rounded_are_refused(seeds):
    with pytest.raises(vcal.InputError, match='"seed" has .* in row 1 .* rounded'):
        vcal.run_design(lambda *_: 0, {"seed": seeds}, inputs=[])
    with pytest.raises(vcal.InputError, match="rounded"):
        vcal.design(2, parameters={"a": (0, 1), "seed": 2**60 + 1})
    exact = vcal.run_design(lambda _, p: p["seed"], {"seed": [2**53 - 1, 2**60]}, inputs=[])
    assert list(map(int, exact["y"])) == [2**53 - 1, 2**60]


def test_a_named_index_is_a_column_only_if_it_is_an_input():
    frame = pd.DataFrame({"run": ["p", "q"], "x": [1, 2], "a": [3, 4], "b": 0})
    runs = vcal.run_design(tiny.straight, frame.set_index(["run", "x"]), inputs=["x"])
    assert set(runs) == {"x", "a", "b", "y"} and runs["y"].tolist() == [3, 8]


@pytest.mark.parametrize("option", [{"retry_failed": True}, {"max_pending": 5}])
def test_options_that_cannot_take_effect_are_refused(design, option):
    with pytest.raises(vcal.InputError, match=next(iter(option))):
        vcal.run_design(tiny.straight, design, **option)
