"""Reading what a program wrote, and finding its rows."""

import datetime

import numpy as np
import pytest
from programs import over, python, read_out

import vcal
from vcal import FitWarning

pytestmark = [
    pytest.mark.usefixtures("notes"),
    pytest.mark.filterwarnings("error::vcal.FitWarning"),
]


def read_at(text, output="y", **inputs):
    """Return the outputs at these inputs, of a program that prints this table."""
    command = python("print(open('table').read(), end='')", "{k}", template={"table": text})
    design = inputs | {"k": [0] * len(next(iter(inputs.values()), [0]))}
    runs = vcal.run_design(command, design, inputs=list(inputs), output=output)
    return list(runs["y"])


def numbered(form, values):
    return "t,y\n" + "".join(f"{value:{form}},{row}\n" for row, value in enumerate(values))


@pytest.mark.parametrize("form", [".17g", "g", ".3f", ".4e"])
def test_rows_are_found_whatever_digits_are_printed(form):
    grid, rows = np.arange(40) / 3, [7, 0, 39, 7, 2]
    assert read_at(numbered(form, grid), t=grid[rows]) == rows


def test_rows_are_found_after_sums_in_single_precision():
    grid = np.cumsum(np.array([-1] + [0.1] * 50, dtype=np.float32))
    assert read_at(numbered(".9g", grid), t=[0, -0.5, 4]) == [10, 5, 50]


def test_rows_are_found_among_many_scattered_points():
    x, z = np.random.default_rng(1).random((2, 1000))
    text = "z,x,y\n" + "".join(f"{z[i]:g},{x[i]:g},{i}\n" for i in range(1000))
    assert read_at(text, x=x[::-1], z=z[::-1]) == list(range(1000))[::-1]


@pytest.mark.parametrize(
    "grid, t",
    [
        (np.arange(10) / 10, 0.33),
        (np.arange(100) / 10, 5.0009),
        (np.arange(10) * 100, 200.04),
        (np.arange(2018, 2024), 2020.015),
        ([1.7e9, 1.7e9 + 1, 1.7e9 + 3], 1.7e9 + 2),
        ([1.7e9, 1.7e9 + 1, 1.7e9 + 2], 1.7e9 + 3),
        ([1e-9, 2e-9, 4e-9], 3e-9),
        ([1e-9, 1], 1e-12 - 1e-3),
        ([0.5], 0.504),
    ],
)
def test_a_neighbour_is_not_taken_for_a_missing_row(grid, t):
    with pytest.raises(RuntimeError, match=f"no row for t = {float(t)} .the nearest"):
        read_at(numbered(".12g", grid), t=[t])


def test_rows_are_found_by_labels_and_dates():
    text = "site,day,y\n02,2024-01-02,1\n01,2024-01-02,2\n01,2024-01-01,3\n01,2024-01-01,3\n"
    days = np.array(["2024-01-01", "2024-01-02", "2024-01-02"], dtype="M8[D]")
    assert read_at(text, site=["01", "02", "01"], day=days) == [3, 1, 2]
    assert read_at("site,t,y\nb,0.333333,1\na,0.333333,2\n", site=["a"], t=[1 / 3]) == [2]
    assert read_at("Site,Y\n1.1,1\n1.10,2\n", site=["1.10"]) == [2]
    with pytest.raises(RuntimeError, match="no row for site = 02, day = 2024-01-01"):
        read_at(text, site=["02"], day=days[:1])


@pytest.mark.parametrize("text", ["2.5", " 25e-1\n", "y\n2.5\n", "z,y\n1,2.5\n"])
def test_no_inputs_need_one_row(text):
    assert read_at(text) == [2.5]


@pytest.mark.parametrize(
    "text, inputs, message",
    [
        ("y\n1\n2\n", {}, '2 rows that differ in "y"'),
        ("t,y\n1,1\n1,2\n", {"t": [1]}, '2 rows for t = 1.0 that differ in "y"'),
        ("t,y\n1000,1\n2000,2\n", {"t": [1000.001, 1000.002]}, "could be for t = 1000.001 or"),
        ("x,y\n1,1\n", {"t": [1]}, 'no column "t"'),
        ("2.5", {"t": [1]}, 'no column "t"'),
        ("t,yy\n1,1\n", {"t": [1]}, 'no column "y"; its table has t, yy'),
        ("t,y\n1,1\n2,*****\n", {"t": [2]}, "no number"),
        ("t,y\n1,nan\n", {"t": [1]}, "NaN"),
        ("t,y\n", {"t": [1]}, "no rows"),
        ("t,y\n1,1\n", {"t": [datetime.date(1970, 1, 2)]}, "does not hold dates"),
    ],
)
def test_a_table_that_will_not_do_is_a_failure_that_says_why(text, inputs, message):
    with pytest.raises(RuntimeError, match=message):
        read_at(text, **inputs)


@pytest.mark.parametrize(
    "result",
    [[1, 2], np.array([1, 2]), {"b": 2, "a": 1}, {"b": [2], "c": ["x"], "a": [1]}, "out.csv"],
)
def test_a_function_reads_the_folder(result):
    command = python(r"open('out.csv', 'w').write('b,a\n2,1\n')", "{k}", read=lambda folder: result)
    runs = over(command, 0, output=["a", "b"])
    assert (runs["a"], runs["b"]) == (1, 2)


def test_an_error_in_read_is_a_failed_run():
    command = python("print({k})", read=lambda folder: 1 / float(read_out(folder)))
    with pytest.warns(FitWarning, match="read raised ZeroDivisionError"):
        assert list(over(command, 0, 2)["y"]) == [0.5]
