"""Other libraries' Arrow streams, passed to the C interface as they are."""

import ctypes
import json

import numpy as np
import pyarrow as pa
import pytest
from strict import assert_array_equal

import vcal
from vcal._native import abi, arrow
from vcal._native.handles import Handle
from vcal._native.library import library

X, Y = [0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]


def observations(source, output="y", missing="error"):
    """Return the rows that a model keeps."""
    document = {"inputs": ["x"], "output": output, "simulator": "a*x", "missing": missing}
    document["parameters"] = [{"name": "a", "prior": {"family": "normal", "mu": 0, "sigma": 1}}]
    stream, out = arrow.Stream(source), ctypes.c_void_p()
    data = abi.Data(ctypes.sizeof(abi.Data), stream.pointer)
    model = library().new("model", "model_new", json.dumps(document).encode(), data)
    library().call("model_data", model, out, None)
    return arrow.read(Handle(library(), "table", out, None)).copies()


@pytest.mark.parametrize(
    "x", [pa.array(X), pa.array(X).dictionary_encode(), pa.array([0, 1, 2, 3])]
)
def test_a_null_row_is_missing(x):
    mask = pa.array([False, False, True, False])
    rows = pa.StructArray.from_arrays([x, pa.array(Y)], names=["x", "y"], mask=mask)
    chunks = pa.chunked_array([rows[:1], rows[1:]])
    with pytest.raises(vcal.InputError, match=r'"x", row 2 \(counting from 0\) is null'):
        observations(chunks)
    assert_array_equal(observations(chunks, missing="drop")["y"], np.delete(Y, 2))


@pytest.mark.parametrize("kind", ["Null", "Int128", "List(Null)", "Array(Null)", "Struct(Int128)"])
def test_a_column_that_arrow_for_go_cannot_import_matters_only_if_used(kind):
    pl = pytest.importorskip("polars")
    odd = {
        "Null": lambda: pl.Series([None] * 4),
        "Int128": lambda: pl.Series(range(4), dtype=pl.Int128),
        "List(Null)": lambda: pl.Series([[None]] * 4),
        "Array(Null)": lambda: pl.Series([[None]] * 4, dtype=pl.Array(pl.Null, 1)),
        "Struct(Int128)": lambda: pl.Series([{"k": 1}] * 4, dtype=pl.Struct({"k": pl.Int128})),
    }[kind]()
    frame = pl.DataFrame({"x": X, "odd": odd, "y": Y})
    assert_array_equal(observations(frame)["y"], Y)
    with pytest.raises(vcal.InputError, match='column "odd"'):
        observations(frame, output="odd")
