"""Whatever has labels is matched by label."""

import collections

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import tiny
import xarray as xr
from strict import assert_array_equal
from tiny import POINT, X, Y

import vcal

TWO = {"x": X, "y": Y, "z": Y - 1}


def two(**changes):
    arguments = {"output": ["y", "z"], "simulator": ["a*x + b", "a*x**2"], **changes}
    return tiny.line(arguments.pop("table", TWO), **arguments)


def evaluate(model):
    value, gradient = model.log_likelihood_and_gradient(POINT)
    return [value, *gradient.values()]


def backwards(inputs, parameters):
    return {"z": parameters["a"] * inputs["x"] ** 2, "y": tiny.straight(inputs, parameters)}


CONTAINERS = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "pandas, with more": lambda d: pd.DataFrame({"note": "text", **d}),
    "pandas, on its side": lambda d: pd.DataFrame(d).T,
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "records": lambda d: np.rec.fromarrays(list(d.values()), names=list(d)),
    "named tuple": lambda d: collections.namedtuple("Result", d)(**d),
    "dataset": lambda d: xr.Dataset({name: ("row", column) for name, column in d.items()}),
    "data array": lambda d: xr.DataArray(pd.DataFrame(d)),
}


@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
def test_results_and_jacobians_are_read_by_name(wrap):
    def simulator(inputs, parameters):
        return wrap(backwards(inputs, parameters))

    assert evaluate(two(simulator=simulator)) == pytest.approx(evaluate(two()))
    table = {"x": [1, 2], "a": [3, 3], "b": [1, 1]}
    runs = vcal.run_design(simulator, table, inputs=["x"], output=["y", "z"])
    assert (runs["y"].tolist(), runs["z"].tolist()) == ([4, 7], [3, 12])

    model = tiny.line(
        simulator=tiny.straight, jacobian=lambda i, _: wrap({"b": i["x"] ** 0, "a": i["x"]})
    )
    assert evaluate(model) == pytest.approx(evaluate(tiny.line()))


@pytest.mark.parametrize("labelled", [("output", "parameter"), ("output",), None])
def test_a_jacobian_of_several_outputs(labelled):
    def jacobian(inputs, _):
        x = inputs["x"]
        slopes = {"b": {"z": 0 * x, "y": x**0}, "a": {"z": x**2, "y": x}}
        if labelled is None:
            return slopes
        order = ["b", "a"] if "parameter" in labelled else ["a", "b"]
        values = np.array([list(slopes[name].values()) for name in order]).T
        coords = {"output": ["z", "y"], "parameter": order}
        dims = ("row", "output", "parameter")
        return xr.DataArray(values, {dim: coords[dim] for dim in labelled}, dims)

    assert evaluate(two(simulator=backwards, jacobian=jacobian)) == pytest.approx(evaluate(two()))


@pytest.mark.parametrize(
    ("result", "output"),
    [
        (pd.Series({"v": 2, "u": 1}), ["u", "v"]),
        ({"v": 2, "u": 1, "seconds": 9}, ["u", "v"]),
        (pd.Series({500: 2, 400: 1}), [400, 500]),
        (pd.Series([1, 2]), ["u", "v"]),
        (pd.DataFrame([[1, 2]]), ["u", "v"]),
    ],
)
def test_one_row_of_outputs(result, output):
    runs = vcal.run_design(lambda *_: result, {"a": [0]}, inputs=[], output=output)
    assert runs.to_pandas().values.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y, _: pd.DataFrame({"simulated": y}),
        lambda y, _: pd.Series(y, list("abcdefghijkl")),
        lambda y, x: pd.Series(y, pd.Index(x, name="x")),
        lambda y, _: pl.Series(y),
    ],
)
def test_one_output_needs_no_name(wrap):
    model = tiny.line(simulator=lambda i, p: wrap(tiny.straight(i, p), i["x"]))
    assert model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood())


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (pd.DataFrame({"Z": X, "y": X}), 'no "z". Did you mean it by "Z"'),
        (pd.DataFrame({"u": X, "v": X}), 'no "y"; its labels are u, v'),
        (pd.DataFrame(np.c_[X, X, X], columns=["y", "z", "z"]), 'more than one "z"'),
        ({"y": X}, 'no "z"'),
        ({"y": X, "z": X[:5]}, r'for "z", returned shape \(5,\)'),
        (pd.DataFrame({"y": X, "z": X})[::-1], "index is in another order"),
        (pd.DataFrame({"y": X, "z": X, "x": X}).set_index("x")[::-1], "index is in another order"),
    ],
)
def test_results_with_other_labels_are_refused(result, message):
    with pytest.raises(vcal.InputError, match=message):
        two(simulator=lambda *_: result).log_likelihood(POINT)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda x: pd.DataFrame({"x": np.sort(x), "y": x}), 'column "x" is in another order'),
        (lambda x: {"x": x + 1, "y": x}, 'column "x" has other values'),
        (lambda x: pd.Series(x, np.sort(x)), "index is in another order"),
        (lambda x: pd.Series(x, pd.Index([0, 0.5, 1], name="x")), "index has other values"),
    ],
)
def test_a_result_at_other_inputs_is_refused(wrap, message):
    design = {"x": [0.9, 0.1, 0.5], "k": [2, 2, 2]}
    with pytest.raises((vcal.InputError, RuntimeError), match=message):
        vcal.run_design(lambda i, _: wrap(i["x"]), design, inputs=["x"])
    rounded = vcal.run_design(
        lambda i, _: {"x": i["x"].astype("float32"), "y": 2 * i["x"]}, design, inputs=["x"]
    )
    assert_array_equal(rounded["y"], [1.8, 0.2, 1])


def test_lists_by_output():
    table = {**TWO, "ey": X + 0.1, "ez": 2 - X}
    lists = {"noise": [0.1, 0.3], "error": ["ey", "ez"], "simulator": ["a*x + b", "a*x**2"]}
    series = {name: pd.Series(each, ["y", "z"])[::-1] for name, each in lists.items()}
    assert evaluate(two(table=table, **series)) == evaluate(two(table=table, **lists))


def test_vectors_in_a_point():
    model = tiny.two_outputs()
    point = {**POINT, "sigma": [0.1, 0.3], "discrepancy_eta": [1, 1], "discrepancy_ls": [[1], [2]]}
    labelled = {
        "sigma": pd.Series({"z": 0.3, "y": 0.1}),
        "discrepancy_ls": pd.DataFrame({"x": {"z": 2, "y": 1}}),
    }
    assert model.log_likelihood({**point, **labelled}) == model.log_likelihood(point)


NAMES = list("abcdefghijkl")
ORDER = np.random.default_rng(1).permutation(12)


def covariance(size):
    root = np.random.default_rng(2).normal(size=(size, size))
    return root @ root.T / 100


def labelled(labels):
    return pd.DataFrame(covariance(len(labels)), labels, labels)


FRAME = pd.DataFrame({"x": X, "y": Y, "site": NAMES})


@pytest.mark.parametrize(
    ("table", "matrix"),
    [
        (FRAME.set_index("site"), labelled(NAMES).iloc[ORDER, ORDER]),
        (FRAME.set_index("site").iloc[ORDER], labelled(NAMES)),
        (FRAME, labelled(NAMES).iloc[ORDER, ::-1]),
        (FRAME, labelled(X).iloc[ORDER, ORDER]),
        (FRAME, labelled(range(12)).iloc[ORDER, ORDER]),
        (FRAME, labelled(range(12)).iloc[:, ORDER]),
        (FRAME.iloc[ORDER], labelled(range(12)).loc[ORDER, ORDER]),
        (FRAME, labelled(NAMES).iloc[ORDER, ORDER].reset_index(drop=True)),
        (FRAME, xr.DataArray(labelled(NAMES).iloc[ORDER, ORDER])),
        (FRAME, pl.from_pandas(labelled(NAMES).iloc[ORDER, ORDER])),
        (FRAME, pl.DataFrame(covariance(12))),
        (FRAME.set_index("site"), labelled(range(12))),
    ],
)
def test_a_covariance_is_matched_to_the_observations(table, matrix):
    expected = evaluate(tiny.line(error_covariance=covariance(12)))
    assert evaluate(tiny.line(table, error_covariance=matrix)) == pytest.approx(expected)


@pytest.mark.parametrize("labels", [NAMES, range(12)])
def test_a_covariance_may_hold_rows_that_were_filtered_out(labels):
    table = FRAME[2:]
    expected = evaluate(tiny.line(table, error_covariance=covariance(12)[2:, 2:]))
    assert_array_equal(evaluate(tiny.line(table, error_covariance=labelled(labels))), expected)


def test_a_covariance_of_several_outputs():
    matrix = labelled(pd.MultiIndex.from_product([range(12), ["y", "z"]]))
    by_output = matrix.swaplevel().swaplevel(axis=1).sort_index().sort_index(axis=1)
    expected = evaluate(two(error_covariance=covariance(24)))
    for each in (matrix.iloc[::-1, ::-1], by_output):
        assert_array_equal(evaluate(two(error_covariance=each)), expected)
    row = {"x": [1], "y": [3], "z": [1]}
    given = labelled(["y", "z"]).iloc[::-1, ::-1], covariance(2)
    assert_array_equal(*(evaluate(two(table=row, error_covariance=each)) for each in given))


@pytest.mark.parametrize(
    ("table", "matrix", "message"),
    [
        (FRAME, labelled([*NAMES[1:], "m"]), "match neither"),
        (FRAME.iloc[ORDER], labelled(range(12)), "those labels in another order"),
        (FRAME[2:].reset_index(drop=True), labelled(range(12)), "covariance"),
    ],
)
def test_a_covariance_that_cannot_be_matched_is_refused(table, matrix, message):
    with pytest.raises(vcal.InputError, match=message):
        tiny.line(table, error_covariance=matrix)
