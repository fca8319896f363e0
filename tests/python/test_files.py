"""Files as people save them, wherever a table goes."""

import csv
import datetime as dt
import io
import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tiny
from systems import linux_only
from tiny import lists

import vcal
from vcal._spec import arguments, error_models
from vcal._tables import file_options, text_file
from vcal._tables.files import column_names, read_columns, read_table
from vcal._tables.snapshot import snapshot

CLEAN = "site,x,y\nZürich,1,-0.5\nGenève,20,1234.25\nZürich,300,2.0\n"
TABLE = {"site": ["Zürich", "Genève", "Zürich"], "x": [1, 20, 300], "y": [-0.5, 1234.25, 2.0]}
ROWS = [list(TABLE), *map(list, zip(*TABLE.values()))]
HEAD, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
DAYS = [dt.datetime(2024, 1, 31), dt.datetime(2024, 3, 4)]


@pytest.fixture
def saved(tmp_path):
    def save(contents, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return save


@pytest.fixture
def column(saved):
    """Read cells as a column beside a counter."""

    def read(cells, delimiter=",", **options):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows([("n", "v"), *enumerate(cells)])
        return lists(read_table(saved(text.getvalue()), **options))["v"]

    return read


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "".join("".join(f"{cell:>9}" for cell in row) + " \n" for row in ROWS),
    "aligned with a rule": f"{HEAD}\n------,---,---\n{BODY}".replace(",", "   "),
    "header in a comment": f"# made by a program\n# {CLEAN}".replace(",", " "),
    "comments": f"# a, b, c\n{HEAD}\n# first, second, third, fourth\n{BODY}# end\n",
    "title": f"Cooling test 3\n\n{CLEAN}",
    "title with commas": f"Kim, Lee, May 2024\n{GERMAN}",
    "padded title": f"Cooling test,,\n,,\n{CLEAN}",
    "details": f"Operator,Kim\nDate,2024-01-01\nRate,50\n{CLEAN}",
    "group names": f"where,measured,measured\n{CLEAN}",
    "units": f"{HEAD}\n,s,m/s\n{BODY}",
    "units in brackets": f"{HEAD}\n[-],[s],[m/s]\n{BODY}",
    "units that are dashes": f"{HEAD}\n,-,-\n{BODY}",
    "note below": f"{CLEAN}\nSource: the log book\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.split()),
    "trailing delimiters": f"{HEAD}\n" + BODY.replace("\n", ",\n"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quotes": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS),
    "declared": f"sep=;\r\n{GERMAN}",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": GERMAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "padding with NUL": CLEAN.replace("ch,", "ch\0,"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_it_is_saved_reads_as_a_clean_one(saved, kind):
    path = saved(SAVED[kind])
    assert lists(read_table(path)) == TABLE
    assert lists(read_columns(path, ["x", "y"])) == {"x": TABLE["x"], "y": TABLE["y"]}


@pytest.mark.parametrize(
    "odd", ["", "\n", ",,\n", "# a, b, c\n", "# a\n", '"a\nb",1,2\n', '"a, b",1,2\n', "a,1\n"]
)
def test_a_long_file_reads_as_it_does_line_by_line(saved, monkeypatch, odd):
    path = saved(f"Title\n\n{HEAD}\n{BODY * 400}{odd}{BODY}")
    fast = read_table(path), list(snapshot("table", path).places.rows)
    monkeypatch.setattr(text_file, "_at_once", lambda *_: None)
    assert lists(fast[0]) == lists(read_table(path))
    assert fast[1] == snapshot("table", path).places.rows
    assert fast[0]["y"][-3:].tolist() == TABLE["y"]


def test_a_regular_long_file_is_not_read_line_by_line(saved, monkeypatch):
    monkeypatch.delattr(text_file.grid, "from_rows")
    path = saved(GERMAN + GERMAN.split("\n", 1)[1] * 39_999)
    assert lists(read_table(path)) == {name: cells * 40_000 for name, cells in TABLE.items()}


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("y\n1,5\n2,25\n", {"y": [1.5, 2.25]}),
        ("Cooling test 3\n\nT (°C)\n1.5\n2\n", {"T (°C)": [1.5, 2]}),
        ("t, s;T, K\n1,5;2,5\n3,5;4,5\n", {"t, s": [1.5, 3.5], "T, K": [2.5, 4.5]}),
        ("x y\n1,5 2,5\n3,5 4,5\n", {"x": [1.5, 3.5], "y": [2.5, 4.5]}),
        ("time (s)   T (K)\n  1.5   20\n  2.5   21\n", {"time (s)": [1.5, 2.5], "T (K)": [20, 21]}),
        (",x,y\n0,1.5,2\n1,2.5,3\n", {"x": [1.5, 2.5], "y": [2, 3]}),
        ("x,y,note\n1,2\n3,4,late\n", {"x": [1, 3], "y": [2, 4], "note": [None, "late"]}),
        ("x,y\nNA,NA\n1,2\n", {"x": [None, 1], "y": [None, 2]}),
        ("id,y\n#1,2\n#2,3\n", {"id": ["#1", "#2"], "y": [2, 3]}),
        (
            "kind,y\nelastic,2\nother,3\ntotal,9\n",
            {"kind": ["elastic", "other", "total"], "y": [2, 3, 9]},
        ),
        ("Title\na,b\nup,left\ndown,right\n", {"a": ["up", "down"], "b": ["left", "right"]}),
        ("y,y\n1,2\n", {"y (column 1)": [1], "y (column 2)": [2]}),
        ("x,y\n", {"x": [], "y": []}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*but is kept as data")
def test_layouts(saved, text, table):
    assert lists(read_table(saved(text))) == table


@pytest.mark.parametrize("foot", ["Total,321,1235.75", "Mean,107,411.9"])
def test_totals_are_left_out_with_a_warning(saved, foot):
    with pytest.warns(vcal.FitWarning, match="line 5 holds the totals"):
        assert lists(read_table(saved(f"{CLEAN}{foot}\n"))) == TABLE


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["−1.5", "+2", "１２"], [-1.5, 2, 12]),
        (["1.0D+03", "2.5d-1", "1.5-100", "1E3"], [1000, 0.25, 1.5e-100, 1000]),
        (["(3.75)", "2.5-", "1"], [-3.75, -2.5, 1]),
        (["1'234.5", "1,234,567"], [1234.5, 1234567]),
        (["1.5", "NA", "n/a", "", "#N/A", "-", "-inf"], [1.5, *[None] * 5, -np.inf]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234"] * 300 + ["0,5"], [1.234] * 300 + [0.5]),
        (["1,234"] * 300 + ["0.5"], [1234] * 300 + [0.5]),
        (["007.5", "010.0"], [7.5, 10]),
        (["TRUE", "false"], [True, False]),
        (["2024-01-31", "2024-03-04"], DAYS),
        (["31/01/2024", "04/03/2024"], DAYS),
        (["1/31/24", "3/4/24"], DAYS),
        (["2024/01/31", "2024/3/4"], DAYS),
        (["31 Jan 2024", "March 4, 2024"], DAYS),
        (["04.03.2024", "NA"], [DAYS[1], None]),
        (["1/31/2024 1:05 PM"], [dt.datetime(2024, 1, 31, 13, 5)]),
        (["31.01.2024 8:00:01,5"], [dt.datetime(2024, 1, 31, 8, 0, 1, 500_000)]),
        (["2024-01-31T01:00+01:00"], [DAYS[0].replace(tzinfo=dt.timezone.utc)]),
        (["8:30", "14:05:10"], [dt.time(8, 30), dt.time(14, 5, 10)]),
    ],
)
def test_spellings_of_values(column, cells, values):
    assert column(cells) == values


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "120"],
        ["NA", "EU"],
        ["1D3", "2D4"],
        ["0x1F", "0x20"],
        ["(1)", "(2)"],
        ["1.2.10", "1.3.11"],
        ["May", "June"],
        ["10²", "5"],
        ["123456789012345678901", "123456789012345678902"],
        ["1,5", "2.5"],
        ["30/02/2024", "31/01/2024"],
    ],
)
def test_text_is_not_damaged(column, cells):
    assert column(cells) == cells


def test_labels_are_kept_as_written_and_the_rest_are_numbers(column):
    assert column(["1.1", "1.10"], labels=["V"]) == ["1.1", "1.10"]
    assert column(["NA", "NA"], labels=["v"]) == ["NA", "NA"]
    assert column(["1", "2.0"], labels=["v"]) == [1, 2]
    assert column(["01", "02"], labels=[]) == [1, 2]


@pytest.mark.parametrize(
    ("cell", "delimiter", "readings"),
    [
        ("1,234", ",", {'decimal=","': 1.234, 'thousands=","': 1234}),
        ("1.234", ";", {'decimal="."': 1.234, 'thousands="."': 1234}),
        ("04/03/2024", ",", {"dayfirst=True": DAYS[1], "dayfirst=False": dt.datetime(2024, 4, 3)}),
    ],
)
def test_an_ambiguous_cell_is_named_with_the_options(column, cell, delimiter, readings):
    with pytest.raises(vcal.InputError, match=f'"v" has "{cell}" in .*data.csv, line 3') as error:
        column(["", cell], delimiter)
    for option, value in readings.items():
        assert option in str(error.value)
        assert column(["", cell], delimiter, **eval(f"dict({option})")) == [None, value]


@pytest.mark.parametrize(
    ("text", "value"),
    [("x;y\n0,5;1,234\n", 1.234), ("x;y\n0,5;1.234\n", 1234), ('x,y\n0.5,"1,234"\n', 1234)],
)
def test_other_columns_settle_the_decimal_mark(saved, text, value):
    assert read_table(saved(text))["y"].tolist() == [value]


def test_options(saved):
    assert lists(read_table(saved(BODY), names=list(TABLE))) == TABLE
    assert lists(read_table(saved(f"\na,b,c\n{BODY}"), header=2, names=list(TABLE))) == TABLE
    assert lists(read_table(saved("t,x\ns,m\n1,2\n"), header=1)) == {"t": [1], "x": [2]}
    assert lists(read_table(saved("400,410\n1,2\n"), header=1)) == {"400": [1], "410": [2]}
    assert lists(read_table(saved(CLEAN.replace(",", ":")), delimiter=":")) == TABLE
    assert list(read_table(saved("вес,y\n1,2".encode("cp1251")), encoding="cp1251")) == ["вес", "y"]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("", {}, "is empty"),
        ("1,2\n3,4\n", {}, r"names=\[...\].*header=1"),
        ("t,x\ns,m\n1,2\n", {}, "header=1 .* or header=2"),
        ("x,y\n1,2\n3,4\n1,5,2,5\n", {}, "line 4 has 4 cell"),
        ("x y z\n1 2 3\n4 5 6\n7   9\n", {}, "line 4 has 2 cell"),
        ('x,note\n1,a\n2,"b\n3,c\n', {}, "line 3 has a quote that is not closed"),
        (CLEAN, {"header": 9}, "header=9"),
        (CLEAN, {"encoding": "ascii"}, 'not in encoding="ascii"'),
        (CLEAN, {"encoding": "klingon"}, "encoding must be"),
        (CLEAN, {"delimiter": "::"}, "delimiter must be"),
        (CLEAN, {"decimal": ",", "thousands": ","}, "must differ"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "save it as .xlsx"),
        (b"PK\x03\x04 and no more", {}, "cannot be read as an Excel workbook"),
        (b"PAR1 and no more", {}, "cut short"),
        (b"ARROW1 and no more", {}, "cut short"),
    ],
)
def test_refusals(saved, contents, options, message):
    with pytest.raises(vcal.InputError, match=message):
        read_table(saved(contents), **options)


def test_names_match_whatever_their_case_and_spaces(saved):
    path = saved("Flow Rate ,T,t,K,k \n1,2,3,4,5\n")
    assert lists(read_columns(path, ["flowrate", "t", "absent"])) == {"flowrate": [1], "t": [3]}
    assert column_names(path) == ["Flow Rate", "T", "t", "K", "k"]
    assert column_names(path, ["flow rate"])[0] == "flow rate"
    assert lists(read_columns(saved("T,x\n1,2\n"), ["t", "T"])) == {"T": [1]}
    with pytest.raises(vcal.InputError, match=r'"Ab" \(column 1\) or "AB" \(column 2\)'):
        read_columns(saved("Ab,AB\n1,2\n"), ["ab"])


def test_wanted_names_find_their_row(saved):
    path = saved("x,first run\nx,y\ns,m\n1,2\n")
    assert lists(read_columns(path, ["x", "y"])) == {"x": [1], "y": [2]}


BOOKS = {
    "clean": {"a": ROWS},
    "margins": {"a": [[None, "Cooling test"], [], *([None, *row] for row in ROWS)]},
    "numbers as text": {"a": [list(map(str, row)) for row in ROWS]},
    "some as text": {"a": [*ROWS[:2], ["Genève", 20, "1.234,25"], ROWS[3]]},
    "notes first": {"notes": [["Measured by Kim"], ["Year", 2024], ["In confidence"]], "a": ROWS},
    "empty sheet": {"a": ROWS, "b": []},
    "note at the side": {"a": [ROWS[0], [*ROWS[1], None, "checked"], *ROWS[2:]]},
}


@pytest.mark.parametrize("kind", BOOKS)
def test_a_workbook_as_it_is_saved_reads_as_a_clean_one(book, kind):
    assert lists(read_table(book(**BOOKS[kind]))) == TABLE


def test_a_workbooks_own_values_need_no_options(book):
    span, clock = dt.timedelta(hours=30), dt.time(8, 30)
    rows = [["a", "b", "c", "d", "e", "f"], [1.234, DAYS[0], span, clock, "007", "1.200"]]
    path = book(a=[*rows, ["0,5", "4 Mar 2024", span, clock, 12, "15"]])
    values = [[1.234, 0.5], DAYS, [span] * 2, [clock] * 2, ["007", "12"], [1200, 15]]
    assert list(lists(read_table(path)).values()) == values


def test_sheets(book):
    path = book(measured=ROWS, runs=[["k", "y"], [1, "1,234"]])
    with pytest.raises(vcal.InputError, match='sheet="measured", sheet="runs"'):
        read_table(path)
    with pytest.raises(vcal.InputError, match='sheet "runs", cell B2'):
        read_table(path, sheet="Runs")
    with pytest.raises(vcal.InputError, match="it has measured, runs"):
        read_table(path, sheet=3)
    assert lists(read_table(path, sheet=1)) == lists(read_columns(path, TABLE)) == TABLE


def measured(extra=""):
    rows = (f"{x!r};{y!r}".replace(".", ",") for x, y in zip(tiny.X.tolist(), tiny.Y.tolist()))
    return "Title\n\nX; Y;when;n;n\n" + "".join(f"{r};03/04/2024;1;2\n" for r in rows) + extra


def test_a_model_takes_a_path_and_ignores_the_columns_that_it_does_not_use(saved):
    path = saved(measured())
    model = tiny.line(str(path))
    path.unlink()
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert each.log_likelihood(tiny.POINT) == pytest.approx(tiny.line_log_likelihood())
    fit = model.fit(random_seed=1, progressbar=False)
    from_file, from_dict = (
        fit.predict(at, random_seed=1) for at in (saved("X\n0,5\n"), {"x": [0.5]})
    )
    np.testing.assert_array_equal(from_file.mean, from_dict.mean)


@pytest.mark.parametrize("cell", ["", "about 3", "#DIV/0!"])
def test_a_models_error_gives_the_line(saved, cell):
    with pytest.raises(vcal.InputError, match=r'"y".*data\.csv, line 4\b'):
        tiny.line(saved(f"x,y\n0,1\n\n1,{cell}\n2,5\n"))


@pytest.mark.parametrize(
    ("cells", "line"), [("0,5|about 3|1,5", 3), ("31/01/2024|30/01/2024|30/02/2024|1/1/2024", 4)]
)
def test_a_models_document_says_which_columns_are_labels(saved, cells, line):
    document = {"inputs": ["lot", "hour"], "categorical": ["lot"], "parameters": [], "output": "y"}
    rows = "".join(f"1.10;0{i};{cell}\n" for i, cell in enumerate(cells.split("|")))
    table = snapshot("runs", saved(f"lot;hour;y\n{rows}"), is_label=arguments.is_label(document))
    assert table.select(["lot", "hour"]).to_pylist()[1] == {"lot": "1.10", "hour": 1}
    with pytest.raises(vcal.InputError, match=f"line {line}, which is not a number or a time"):
        table.select(["y"])


def test_coords_in_a_file(saved):
    expected = [{"name": "depth", "values": [0.5, 2]}]
    assert error_models.coords(saved("depth\n0,5\n2\n"), ["a", "b"]) == expected


def test_designs_take_paths(saved):
    observed = saved("X\n1\n2\n")
    design = vcal.design(4, parameters={"a": (0, 1)}, observations=observed, inputs=["x"])
    assert set(design["x"]) == {1, 2}
    path = saved("X;a;b\n1;0,5;1\n2;0,5;1\n")
    runs = vcal.run_design(tiny.straight, path, inputs=["x"], output="y", progressbar=False)
    assert runs["y"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    ["1,0.5\n0.5,2\n", "b,a\n2,0.5\n0.5,1\n", ",b,a\na,0.5,1\nb,2,0.5\n", ",0,1\n0,1,.5\n1,.5,2"],
)
def test_a_covariance_in_a_file(saved, text):
    table = {"id": ["a", "b"], "x": [0.0, 1.0], "y": [1.5, 2.0]}
    models = (tiny.line(table, error_covariance=c) for c in (saved(text), [[1, 0.5], [0.5, 2]]))
    from_file, from_list = (model.log_likelihood(tiny.POINT) for model in models)
    assert from_file == from_list


def many_lines(path):
    with path.open("wb") as file:
        file.writelines([b"y\n", *[b"1\n" * 10**6] * 50, b"1\n"])


def many_bytes(path):
    path.touch()
    os.truncate(path, file_options.MOST_TEXT_BYTES + 1)


def many_columns(path):
    path.write_text("x," * file_options.MOST_COLUMNS + "y\n")


def many_parquet_rows(path):
    part = pa.table({"y": pa.nulls(10**6, pa.int8())})
    with pq.ParquetWriter(path, part.schema) as writer:
        for _ in range(51):
            writer.write_table(part)


def many_arrow_rows(path):
    part, packed = pa.table({"y": np.zeros(10**6)}), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(path, part.schema, options=packed) as writer:
        for _ in range(51):
            writer.write_table(part)


def far_cell(path):
    workbook = openpyxl.Workbook()
    for row in ROWS:
        workbook.active.append(row)
    workbook.active["XFD1048576"] = 1
    workbook.save(path)


def unpacks_hugely(path):
    packed = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with packed, packed.open("xl/sharedStrings.xml", "w") as part:
        for _ in range(513):
            part.write(b" " * 2**20)


CAPPED = """
import pathlib, resource, sys, bs4, openpyxl, pyarrow.dataset, pyarrow.parquet, vcal
pyarrow.set_memory_pool(pyarrow.system_memory_pool())
used = int(pathlib.Path("/proc/self/status").read_text().split("VmData:")[1].split()[0]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + 90 * 2**20,) * 2)
try:
    vcal.read_table(sys.argv[1])
except vcal.InputError as error:
    print(error)
"""


@linux_only("limits on memory")
@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (many_lines, "50,000,000 rows"),
        (many_bytes, "4,294,967,296 bytes"),
        (many_columns, "100,000 columns"),
        (many_parquet_rows, "50,000,000 rows"),
        (many_arrow_rows, "50,000,000 rows"),
        (far_cell, "row 1048576 and column XFD, and the limit is 20,000,000 cells"),
        (unpacks_hugely, "536,870,912 bytes, unpacked"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_little_memory(tmp_path, make, limit):
    make(path := tmp_path / "large")
    done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, text=True)
    path.unlink()
    assert limit in done.stdout, done.stderr


def test_importing_vcal_loads_no_reader():
    code = "import sys, vcal; print({'bs4', 'clevercsv', 'openpyxl', 'pyarrow'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("footer", ["Mean,2.3\nSD,1.53", "Total,7\nMean,2.33", "Max,4\nCount,3"])
def test_a_block_of_statistics_is_left_out(tmp_path, footer):
    (tmp_path / "t.csv").write_text(f"sample,y\na,1\nb,2\nc,4\n{footer}\n")
    with pytest.warns(vcal.FitWarning, match="left out"):
        assert list(vcal.read_table(tmp_path / "t.csv")["y"]) == [1, 2, 4]


def test_aligned_names_may_follow_a_percent_sign(tmp_path):
    (tmp_path / "t.txt").write_text("% step t y\n1 0.5 2\n2 1.0 3\n")
    assert list(vcal.read_table(tmp_path / "t.txt")["y"]) == [2, 3]
