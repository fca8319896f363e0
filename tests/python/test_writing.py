"""Tables that vcal writes."""

import io

import numpy as np
import openpyxl
import pytest
import tiny

import vcal
from vcal._tables import writing
from vcal._tables.files import read_table
from vcal._tables.writing import write_table

AWKWARD = {
    "=x": np.array([0.1 + 0.2, 5e-324, 1.7976931348623157e308, np.nan]),
    "short": np.array([1.234, 2.0, 3.125, -np.inf]),
    "count": np.array([1, -2, 3, 2**53 + 1]),
    "# formulas": np.array(["=1+1", "+A1", "-2+3", "@SUM(A1)"], dtype=object),
    "quoted": np.array(["'=1", 'a,"b"\nc', "\t=1", "Zürich"], dtype=object),
    "numeric": np.array(["1.10", "1e3", "NA", None], dtype=object),
    "grouped": np.array(["1,234"] * 4, dtype=object),
    "codes": np.array(["007", "012", "120", "007"], dtype=object),
    "when": np.array(["2024-01-31", "2024-03-04T08:00:00.000001", "NaT", "1999-01-01"], "M8[us]"),
    "span": np.array([0, 1, 10**7, -(10**12)], "m8[us]"),
    "flag": np.array([True, False, True, True]),
}


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".xlsx", ".parquet", ".arrow"])
def test_a_written_table_reads_back_exactly(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_table(AWKWARD, path)
    assert tiny.lists(read_table(path)) == tiny.lists(AWKWARD)
    assert list(tmp_path.iterdir()) == [path]


def test_written_text_is_no_formula(tmp_path):
    table, stream = {"=a": ["=1+1", "-b", "c"], "y": np.array([[-1.5, 2]] * 3)}, io.StringIO()
    write_table(table, stream)
    assert stream.getvalue() == "'=a,y[0],y[1]\n'=1+1,-1.5,2.0\n'-b,-1.5,2.0\nc,-1.5,2.0\n"
    write_table(table, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(t, "s") for t in ("=a", *table["=a"])]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_table, stream, _delimiter):
        stream.write("half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "data.csv"
    path.write_bytes(b"x\n0\n")
    monkeypatch.setattr(writing, "_write_text", fail)
    with pytest.raises(vcal.InputError, match="data.csv cannot be written: No space"):
        write_table({"x": [1]}, path)
    with pytest.raises(vcal.InputError, match="must end in one of .csv"):
        write_table({"x": [1]}, path.with_suffix(".doc"))
    assert [each.read_bytes() for each in path.parent.iterdir()] == [b"x\n0\n"]
