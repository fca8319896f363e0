"""The vcal command, against the same work done in Python."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tiny
from strict import assert_allclose, assert_array_equal

import vcal
from vcal._cli.expressions import expression
from vcal._cli.main import main

ROOT = Path(__file__).resolve().parents[2]
LINE = "--output y --simulator a*x+b --parameters a=Normal(2,1) b=Normal(1,1) --noise 0.1"
LINE += " --discrepancy none --draws 200 --seed 1"
ROWS = list(zip(tiny.X.tolist(), tiny.Y.tolist()))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a command line its words in a folder with line.csv, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "path", [*sys.path])
    write("line.csv", "x,y", *ROWS)

    def command(line, status=0):
        capsys.readouterr()
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status and "Traceback" not in printed.err, printed.err
        return printed

    return command


def write(name, header, *rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def guide(language):
    text = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def test_a_fit_is_the_one_that_python_gives(run, line_fit):
    printed = run(f"fit line.csv {LINE} --save fit.arrow")
    assert_array_equal(vcal.load("fit.arrow").draws["a"], line_fit.draws["a"])
    assert printed.out == f"{line_fit!r}\n" and "Inputs, from the columns' names: x" in printed.err
    assert run("summary fit.arrow --prob 0.5 --save s.csv").out == f"{line_fit.summary(0.5)!r}\n"
    assert_array_equal(vcal.read_table("s.csv")["q25"], line_fit.summary(0.5).lower)


def test_a_prediction_has_the_inputs_and_each_output(run, two_output_fit):
    two_output_fit.save("fit.arrow")
    write("new.csv", "remark, X ", ("a", 0.25), ("b", 0.5))
    status = 0 if two_output_fit.diagnostics.converged else 3
    Path("out.csv").write_text(run("predict fit.arrow new.csv --prob 0.8", status).out)
    table, expected = (
        vcal.read_table("out.csv"),
        two_output_fit.predict({"x": [0.25, 0.5]}, None, 1000, 1),
    )
    assert list(table)[0] == "x" and len(table) == 9
    for j, name in enumerate(expected.outputs):
        assert_array_equal(table[f"{name}_sd"], expected.sd[:, j])
        assert_array_equal(table[f"{name}_upper"], expected.interval(0.8)[1][:, j])


def test_the_guides_commands_run(run):
    shutil.copytree(ROOT / "examples" / "files", ".", dirs_exist_ok=True)
    for line in "".join(guide("sh")).splitlines():
        seed = " --seed 1" if line.startswith("vcal fit") else ""
        assert "Warning" not in run(line.removeprefix("vcal ") + seed).err
    k = vcal.load("fit.arrow").summary()["k"]
    assert k.lower < 0.7 < k.upper and k.sd < 0.1
    assert "<h1>Decay of the first batch</h1>" in Path("report.html").read_text(encoding="utf-8")
    run("design --count 1 --parameters k=0,1 --save campaign.xlsx")
    Path("model.toml").write_text(guide("toml")[0])
    assert '"Runs"' in run("fit model.toml", 2).err
    run("fit model.toml runs.csv --save other.arrow")
    assert vcal.load("other.arrow").model.priors["discrepancy_ls[t]"] == "Gamma(alpha=4, beta=2)"


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_examples_program_is_fitted_directly_and_through_runs(run, monkeypatch):
    folder = Path(shutil.copytree(ROOT / "examples" / "program", "my model")).absolute()
    subprocess.run(["cc", "-O2", "-o", "cool", "cool.c"], cwd=folder, check=True)
    run("fit 'my model/model.toml' --seed 1 --save direct.arrow")
    direct = vcal.load("direct.arrow")
    assert direct.diagnostics.simulator_calls <= 300
    assert "--model model.toml" in run("predict direct.arrow", 2).err
    lines = run("predict direct.arrow --model 'my model/model.toml' --points 8").out.splitlines()
    assert lines[0] == "t,y_mean,y_sd,y_lower,y_upper" and len(lines) == 21
    monkeypatch.chdir(folder)
    write("times.csv", "t", [1], [2])
    for line in guide("text")[0].splitlines():
        run(f"{line.removeprefix('vcal ')}{'' if ' run ' in line else ' --seed 1'}")
    assert vcal.read_table("runs.csv").rows == 30 * 20 and vcal.read_table("next.csv").rows == 20
    found, k = vcal.load("fit.arrow").summary()["k"], direct.summary()["k"]
    # An emulator of so few runs adds its own uncertainty.
    assert abs(found.mean - k.mean) < 2 * found.sd and 0.8 * k.sd < found.sd < 4 * k.sd


def test_a_program_after_two_dashes_gets_its_arguments_as_they_are(run):
    run("design --count 3 --parameters k=1,2 --inputs x=0,1 --save design.csv")
    script = "import sys; assert sys.argv[1] == '$(a b)'; print(eval('*'.join(sys.argv[2:])))"
    program = shlex.join([sys.executable, "-S", "-c", script, "$(a b)", "{k}", "{x}"])
    run(f"run design.csv --output y --inputs x --save runs.parquet -- {program}")
    runs = vcal.read_table("runs.parquet")
    assert_array_equal(runs["y"], runs["k"] * runs["x"])
    failing = shlex.join(
        [sys.executable, "-S", "-c", "raise SystemExit('no licence')", "{k}", "{x}"]
    )
    assert "no licence" in run(f"run design.csv --output y --inputs x -- {failing}", 1).err


def test_a_models_file_takes_every_argument_of_model(run, line_fit):
    Path("sim.py").write_text(inspect.getsource(tiny.straight))
    np.savetxt("cov.csv", 0.01 * np.eye(12), delimiter=",")
    given = """
        observations = { path = "line.csv", decimal = "." }
        inputs = ["x"]
        output = "y"
        simulator = { function = "sim.py:straight" }
        error_covariance = "cov.csv"
        noise = 0
        constraints = ["a > 0"]
        family = "Family('gaussian')"
        missing = "drop"
        stochastic = false
        thread_safe = true
    """
    left_out = [
        name for name in inspect.signature(vcal.Model).parameters if f"{name} =" not in given
    ]
    given += "".join(f"{name} = false\n" for name in left_out if name != "parameters")
    given += '[parameters]\n"a, b" = "MvNormal([2, 1], [[1, 0], [0, 1]])"\n[fit]\nvine = "Exact()"'
    Path("model.toml").write_text(given, encoding="utf-8-sig")
    run("fit model.toml --seed 1 --save fit.arrow")
    found, a = vcal.load("fit.arrow").summary()["a"], line_fit.summary()["a"]
    assert_allclose([found.mean, found.sd], [a.mean, a.sd], atol=0.2 * a.sd)


def test_an_expression_is_read_and_never_run():
    kernel = vcal.Matern32(ls={"t": vcal.Gamma(2, 1)}) * vcal.Periodic(period=1) + vcal.ExpQuad()
    text = "GP(Matern32(ls={'t': vcal.Gamma(2, 1)}) * Periodic(period=1) + ExpQuad(), mean=-2)"
    assert expression("it", text) == vcal.GP(kernel, mean=-2)
    assert expression("it", "TruncatedNormal(0, 1, -inf, 2)") == vcal.TruncatedNormal(upper=2)
    for text in ("print(1)", "Normal(0, 1).mu", "[1] * 3", "Normal(*[0, 1])", "(" * 500, "1 +"):
        with pytest.raises(vcal.InputError, match="it: cannot use"):
            expression("it", text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv line.csv --output y", "absent.csv"),
        ("fit line.csv", "give --output"),
        ("fit line.csv --output y --simulator a*x", "name each parameter and its prior"),
        ("fit line.csv --output y --parameters a=0,1", "runs, --simulator or -- PROGRAM"),
        ("fit line.csv --output z --simulator a*x --parameters a=0,1", '"z"'),
        ("fit line.csv --output y --simulator a*x --parameters a=Nromal(0,1)", "mean Normal?"),
        ("fit line.csv --output y --simulator a*x --parameters a=1,0", "must be less than"),
        ("fit line.csv --output y --parameters a=0,1 -- ./absent {a}", "was not found"),
        (f"fit line.csv {LINE} --save line.csv", "in use by this command"),
        (f"fit line.csv {LINE} --save a --report ./a", "in use by this command"),
        (f"fit line.csv {LINE} --report absent/r.html", "folder that does not exist"),
        (f"fit line.csv {LINE} --sheet a --sheet b", "once for each table"),
        (f"fit line.csv {LINE} --draws 0", "at least 1"),
        (f"fit line.csv {LINE} --repor r.html", "unrecognized"),
        ("design --count 5 --parameters k", "k=0,1"),
        ("design --count 5 --parameters k=0,1 --inputs x", "has no values"),
        ("design --count 5 --parameters k=0,1 --save d.doc", "must end in"),
        ("run line.csv --output z", "give a program"),
        ("summary line.csv", "not a vcal fit"),
        ("report absent.arrow", "absent.arrow: No such file"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(run, line, cause):
    before = Path("line.csv").read_bytes()
    assert cause in run(line, 2).err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("output = y", "line 1"),
        ('outptu = "y"', 'Did you mean "output"?'),
        ("draws = 5", "below [fit]"),
        ('[fit]\noutput = "y"', "above the first [heading]"),
        ('[parameters]\noutput = "y"', "above the first [heading]"),
        ('simulator = "a*x"\n[parameters]\nnoise = 0.5', "stands below [parameters]"),
        ('simulator = { function = "absent.py:f" }', "absent.py"),
        ('[simulator]\nargs = "./sim {k}"', "no shell splits it"),
    ],
)
def test_a_faulty_models_file_is_named(run, text, cause):
    Path("model.toml").write_text(text)
    assert cause in run("fit model.toml", 2).err


def test_a_fit_that_has_not_converged_has_its_own_status_and_is_kept(run):
    Path("model.toml").write_text('observations = "line.csv"\n[fit]\nmethod = "NUTS(tune=20)"')
    printed = run(f"fit model.toml {LINE} --draws 20 --save fit.arrow", 3)
    assert "NOT converged" in printed.out and "Warning: The fit has not converged" in printed.err
    run("report fit.arrow", 3)
    assert "did not converge" in Path("fit.html").read_text(encoding="utf-8")


def test_a_column_that_may_number_the_runs_is_not_taken_for_a_parameter(run):
    runs = tiny.runs()
    write(
        "runs.csv", "run,x,a,y", *zip([*range(6), *range(7, 31)], runs["x"], runs["a"], runs["y"])
    )
    assert "--parameters a\n" in run("fit line.csv runs.csv --output y", 2).err


def test_an_ambiguous_cell_names_the_option_that_settles_it(run):
    Path("line.csv").write_text("x;y\n" + "".join(f"{i};{1 + 2 * i},005\n" for i in range(12)))
    assert re.search(r'1,005.*--decimal ","', run(f"fit line.csv {LINE}", 2).err)
    run(f"fit line.csv {LINE} --decimal , --save fit.arrow")
    assert vcal.load("fit.arrow").model.observations["y"][1] == 3.005


def test_a_name_cannot_drive_the_terminal(run):
    Path("model.toml").write_text('"\\u001b[2J" = 1')
    assert "\\x1b[2J" in run("fit model.toml", 2).err


def test_a_missing_extra_is_named_before_the_fit(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    printed = run(f"fit line.csv {LINE} --report r.html", 2)
    assert 'pip install "vcal[plot]"' in printed.err and not printed.out


@pytest.mark.parametrize("name", ["", "fit", "design", "run", "predict", "summary", "report"])
def test_help_has_examples_that_parse(run, name):
    from vcal._cli.parser import parse

    examples = re.findall(r"^  vcal (.*)", run(f"{name} --help").out.split("examples:")[1], re.M)
    assert examples and all(parse(shlex.split(e)).action for e in examples if "--help" not in e)


def test_the_module_is_the_command_and_survives_a_reader_that_leaves():
    words = shlex.split("-m vcal design --count 100000 --parameters k=0,1")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *words], **pipes) as process:
        assert process.stdout.readline() == b"k\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_labels_that_look_like_one_number_stay_apart(run):
    write("lots.csv", "x,y,lot", *((*row, f"1.1{'0' * (i % 2)}") for i, row in enumerate(ROWS)))
    grouped = "--parameters \"a=ByGroup('lot', Normal(2, 1))\" b=1 --discrepancy none"
    printed = run(f"fit lots.csv --output y --simulator a*x+b {grouped} --save fit.arrow --seed 1")
    assert "a[1.1] " in printed.out and "a[1.10] " in printed.out
    write("new.csv", "x,lot", (1, "1.10"), (1, "1.1"))
    run("predict fit.arrow new.csv --kind simulator --save out.csv")
    found, a = vcal.read_table("out.csv"), vcal.load("fit.arrow").draws["a"]
    assert list(found["lot"]) == ["1.10", "1.1"]
    assert_allclose(found["y_mean"], 1 + a.mean(0)[::-1], atol=1e-6)


def test_tables_in_the_wrong_roles_are_not_fitted(run):
    import openpyxl

    runs, book = tiny.runs(), openpyxl.Workbook()
    varied = list(zip(*(runs[name].tolist() for name in "xay")))
    write("runs.csv", "x,a,y", *varied)
    for sheet, rows in (
        (book.active, [("x", "y"), *ROWS]),
        (book.create_sheet(), ["xay", *varied]),
    ):
        for row in rows:
            sheet.append(list(row))
    book.save("book.xlsx")
    assert "--sheet" in run("fit book.xlsx runs.csv --output y", 2).err
    assert "observations first" in run("fit runs.csv line.csv --output y", 2).err
    write("runs.csv", "x,a,y,b", *((*row, row[0] ** 2) for row in varied))
    printed = run("fit line.csv runs.csv --output y --parameters a=0,4 --draws 0", 2)
    assert "Warning: Unused columns of the runs: b." in printed.err


def test_options_and_a_models_file_both_reach_a_program(run):
    script = "import os, time; os.mkdir(r'LOCK'); time.sleep(0.05); os.rmdir(r'LOCK'); print({k})"
    args = [sys.executable, "-S", "-c", script.replace("LOCK", str(Path("lock").absolute()))]
    given = f'output = "y"\n[simulator]\nargs = {json.dumps(args)}\n[fit]\ncores = 1'
    Path("model.toml").write_text(given)
    write("design.csv", "k", [1], [2], [3], [4])
    assert (
        run("run design.csv --quiet model.toml").out == "k,y\n1.0,1.0\n2.0,2.0\n3.0,3.0\n4.0,4.0\n"
    )
    Path("model.toml").write_text(given.replace("sleep(0.05)", "sleep(60)"))
    write("design.csv", "k", [1])
    assert "limit of 0.1 s" in run("run design.csv model.toml --timeout 0.1", 1).err


@pytest.mark.parametrize("entry", ['error_covariance = "kept"', '[fit]\nstart = "kept"'])
def test_no_file_that_a_models_file_names_is_replaced(run, entry):
    Path("model.toml").write_text(f'observations = "line.csv"\n{entry}')
    assert "in use by this command" in run(f"fit model.toml {LINE} --save kept", 2).err


def test_a_program_that_ran_at_another_input_has_failed(run):
    write("design.csv", "k,t", (1, 1.2345), (2, 1.25), (3, 2.001))
    script = "print('t y'); print(round({t}, 2 if {k} < 2 else 0), {k}); print('Done in 2 s')"
    program = shlex.join([sys.executable, "-S", "-c", script])
    printed = run(f"run design.csv --output y --inputs t --save runs.csv -- {program}")
    assert "for t = 1 instead" in printed.err and list(vcal.read_table("runs.csv")["y"]) == [1, 3]
