import decimal
import pickle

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

MONTHS = pd.period_range("2020-01", periods=12, freq="M")
NAMES = list("abcdefghijkl")


class OnlyAStream:
    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def chunked_and_sliced():
    table = pa.table({"x": np.r_[9, X], "y": np.r_[9, Y]})
    return pa.concat_tables([table.slice(1, 5), table.slice(6)])


def with_odd_columns():
    frame = pd.DataFrame({"x": X, "y": Y}, index=pd.Index(np.arange(12)[::-1], name="x"))
    frame["mixed"] = [1, "a", None, 2.5, object(), b"\xff"] * 2
    frame["complex"] = 1j * X
    frame["when"] = pd.date_range("2020-01-01", periods=12, tz="UTC")
    frame["period"] = pd.period_range("2020-01", periods=12, freq="M")
    frame["bins"] = pd.cut(X, 3)
    frame["sparse"] = pd.arrays.SparseArray(X)
    frame["huge"] = [10**30] * 12
    frame[7] = [[1, 2]] * 12
    return pd.concat([frame, frame[["mixed"]]], axis=1)


TABLES = {
    "lists": lambda: {"y": Y.tolist(), "x": tuple(X)},
    "pandas": lambda: pd.DataFrame({"x": X, "y": Y}),
    "pandas objects": lambda: pd.DataFrame({"x": X, "y": Y}, dtype=object),
    "pandas nullable": lambda: pd.DataFrame({"x": X, "y": Y}, dtype="Float64"),
    "pandas categories": lambda: pd.DataFrame({"x": pd.Categorical(X), "y": Y}),
    "pandas with odd columns": with_odd_columns,
    "polars": lambda: pl.DataFrame(
        {"x": X, "y": Y, "text": ["a"] * 12, "o": pl.Series([object()] * 12, dtype=pl.Object)}
    ),
    "series": lambda: {"x": pl.Series(X), "y": pd.Series(Y, index=np.arange(12)[::-1])},
    "series in two orders": lambda: {"x": pd.Series(X), "y": pd.Series(Y)[::-1]},
    "series by name": lambda: {"x": pd.Series(X, NAMES)[::-1], "y": pd.Series(Y, NAMES)},
    "an unused series": lambda: {"n": pd.Series([1]), "x": pd.Series(X), "y": Y},
    "data arrays": lambda: {
        "x": xr.DataArray(X, {"site": NAMES}),
        "y": xr.DataArray(Y, {"site": NAMES})[::-1],
    },
    "grouped frame": lambda: pd.DataFrame({"x": X, "y": Y}).groupby("x").mean(),
    "grouped twice": lambda: pd.DataFrame({"x": X, "y": Y, "n": NAMES}).groupby(["n", "x"]).mean(),
    "grouped series": lambda: pd.DataFrame({"x": X, "y": Y}).groupby("x").y.mean(),
    "dataset": lambda: xr.Dataset({"y": ("x", Y), "other": ("t", [1, 2])}, {"x": X}),
    "dataset on a grid": lambda: xr.Dataset(
        {"x": (("i", "j"), X.reshape(3, 4)), "y": (("j", "i"), Y.reshape(3, 4).T)}
    ),
    "data array": lambda: xr.DataArray(Y, {"x": X}, name="y"),
    "lazy polars": lambda: pl.LazyFrame({"x": X, "y": Y}),
    "dask": lambda: pytest.importorskip("dask.dataframe").from_pandas(
        pd.DataFrame({"x": X, "y": Y}), npartitions=2
    ),
    "polars with odd types": lambda: pl.DataFrame(
        {"x": X, "y": Y, "null": [None] * 12, "wide": pl.Series(range(12), dtype=pl.Int128)}
    ),
    "an empty chunk": lambda: pa.table({"x": pa.chunked_array([X[:5], X[:0], X[5:]]), "y": Y}),
    "an empty last chunk": lambda: pa.table({"x": pa.chunked_array([X, X[:0]]), "y": Y}),
    "an empty first chunk": lambda: pa.table({"x": pa.chunked_array([X[:0], X]), "y": Y}),
    "chunked and sliced": chunked_and_sliced,
    "stream": lambda: OnlyAStream(chunked_and_sliced()),
    "reader": lambda: chunked_and_sliced().to_reader(),
    "records": lambda: np.rec.fromarrays([X, Y], names="x,y"),
    "strided and big-endian": lambda: {"x": np.repeat(X, 2)[::2], "y": Y.astype(">f8")},
    "mixed numbers": lambda: {"x": [0, *map(decimal.Decimal, X[1:-1]), 1.0], "y": Y},
    "unused oddities": lambda: {"note": "text", "m": np.eye(3), "short": [1], "x": X, "y": Y},
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_likelihood(kind):
    model = tiny.line(TABLES[kind]())
    assert model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood(), rel=1e-10)


@pytest.mark.parametrize("dtype", ["i1", "u8", "f2", "f4", "longdouble", "bool"])
def test_numeric_types(dtype):
    x = np.array([0, 1] * 6, dtype=dtype)
    expected = tiny.line_log_likelihood(x=x)
    assert tiny.line({"x": x, "y": Y}).log_likelihood(POINT) == pytest.approx(expected, rel=1e-10)


def test_integer_column_names():
    model = tiny.line(pd.DataFrame(np.c_[X, Y]), inputs=[0], output=1, simulator="a*`0` + b")
    assert model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood())


@pytest.mark.parametrize("wrap", [dict, pa.table, lambda d: pd.DataFrame(d, copy=False)])
def test_later_changes_to_the_data_change_nothing(wrap):
    y = Y.copy()
    model = tiny.line(wrap({"x": X, "y": y}))
    y[:] = 0
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.observations["y"], Y)


@pytest.mark.parametrize(
    "gap",
    [
        np.ma.masked_array(Y, mask=np.arange(12) == 3),
        np.where(np.arange(12) == 3, np.nan, Y),
        [*Y[:3], None, *Y[4:]],
        pd.Series([*Y[:3], pd.NA, *Y[4:]], dtype=object),
    ],
)
def test_missing_values_are_refused_or_dropped(gap):
    with pytest.raises(vcal.InputError, match=r'observations: column "y", row 3'):
        tiny.line({"x": X, "y": gap})
    with pytest.warns(vcal.FitWarning, match="1"):
        model = tiny.line({"x": X, "y": gap}, missing="drop")
    expected = tiny.line_log_likelihood(np.delete(X, 3), np.delete(Y, 3))
    assert model.log_likelihood(POINT) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"x": X, "y": Y[:-1]}, '"y" has 11 rows but column "x" has 12'),
        ({"x": X, "Y": Y}, '"Y"'),
        ({"x": X, "y": np.c_[Y, Y]}, r"has shape \(12, 2\)"),
        ({"x": X, "y": 1.0}, "lone float"),
        ({"x": X, "y": [*Y[:-1], "n/a"]}, "n/a"),
        ({"x": X, "y": Y + 1j}, "j"),
        ({"x": [], "y": []}, "observations"),
        (pd.DataFrame(np.c_[X, Y, Y], columns=["x", "y", "y"]), '"y"'),
        ("observations.csv", "observations.csv cannot be read"),
        (np.c_[X, Y], "must be a pandas or Polars frame"),
        (pd.Series(Y), "observations"),
        (pl.Series("y", Y), "observations"),
        ({"x": pd.Series(X), "y": pd.Series(Y, NAMES)}, '"y" has another index than column "x"'),
        ({"x": pd.Series(X, [0, 1] * 6), "y": pd.Series(Y, [1, 0] * 6)}, "another index"),
        ({"x": X, "y": MONTHS}, "date|time"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(vcal.InputError, match=message):
        tiny.line(table)


@pytest.mark.parametrize(
    "table",
    [
        {"x": MONTHS, "y": Y},
        pd.DataFrame({"y": Y}, MONTHS.rename("x")),
        pd.DataFrame({"x": pd.Categorical(MONTHS), "y": Y}),
        pa.table(pd.DataFrame({"x": MONTHS, "y": Y})),
    ],
)
def test_periods_are_their_first_days_and_not_their_ordinals(table):
    days = (MONTHS.to_timestamp() - MONTHS[0].to_timestamp()).days
    want = tiny.line_log_likelihood(days)
    assert tiny.line(table).log_likelihood(tiny.POINT) == pytest.approx(want, rel=1e-12)


def test_an_array_cannot_be_paired_with_series_in_two_orders():
    table = {"x": pd.Series(X), "y": pd.Series(Y)[::-1], "e": X + 1}
    with pytest.raises(vcal.InputError, match='"e" has no index'):
        tiny.line(table, error="e")


def test_periods_and_aligned_series_serve_as_groups():
    quarters = pd.Series(MONTHS.asfreq("Q"))
    table = {"g": quarters.sample(frac=1, random_state=1), "x": pd.Series(X), "y": pd.Series(Y)}
    gp = vcal.GP(vcal.ExpQuad(eta=0.1, ls=0.2))
    first, second = (
        tiny.fit(tiny.line(each, discrepancy=gp)).validate(group="g", random_seed=1)
        for each in (table, {"g": np.arange(12) // 3, "x": X, "y": Y})
    )
    assert first.observations.rmse == pytest.approx(second.observations.rmse)


def test_a_dataset_gives_a_row_for_each_point_of_its_grid(line_fit):
    grid = xr.Dataset(coords={"x": [1, 2], "a": [1, 2, 3], "b": 0})
    assert line_fit.predict(grid, "simulator", 0).mean == pytest.approx([1, 2, 3, 2, 4, 6])


def test_a_model_without_inputs_predicts_at_a_table_without_columns():
    fit = tiny.fit(tiny.line({"y": Y}, inputs=[], simulator="a + b"))
    assert fit.predict(pd.DataFrame(index=range(3)), draws=5).draws.shape == (5, 3)
    assert fit.predict({"anything": ["a", "b"]}).mean.shape == (2,)
