"""What differs between systems, with programs that are written in Python and so run on all."""

import ast
import contextlib
import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tiny
from programs import assert_all_ended, noted, over, python
from strict import assert_array_equal
from systems import folds_names, until, windows_only

import vcal
from vcal import Command, FitWarning, InputError
from vcal._cli.main import main
from vcal._system import windows_batch
from vcal._tables.writing import write_table

pytestmark = pytest.mark.usefixtures("notes")

# Starts a child and an orphan, which keep its folder busy, and lists all three in $NOTES/pids.
FAMILY = """
import os, subprocess, sys, time
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
child = subprocess.Popen(sleeper)
start = "import subprocess as s, sys; print(s.Popen(sys.argv[1:], stdout=s.DEVNULL).pid)"
orphan = int(subprocess.check_output([sys.executable, "-S", "-c", start, *sleeper]))
with open(os.path.join(os.environ["NOTES"], "pids"), "a") as file:
    print(os.getpid(), child.pid, orphan, file=file)
"""
HANG = f"{FAMILY}time.sleep(600)"


def test_only_one_part_asks_which_system_this_is():
    package, asking = Path(vcal.__file__).parent, set()
    for path in package.rglob("*.py"):
        for node in map(ast.unparse, ast.walk(ast.parse(path.read_text(encoding="utf-8")))):
            if node in ("sys.platform", "os.name") or node.startswith(("hasattr(os", "getattr(os")):
                asking.add(path.relative_to(package).parts[0])
    assert asking == {"_system"}


# Ending programs


def test_a_time_limit_ends_children_and_orphans():
    with pytest.raises(RuntimeError, match="time limit of 5 s"):
        python(HANG, timeout=5)({}, {})
    assert_all_ended()


def test_a_finished_run_leaves_no_process():
    assert python(f"{FAMILY}print(1)")({}, {})["y"] == [1]
    assert_all_ended()


def test_a_killed_client_leaves_no_process_and_no_folder():
    code = f"import programs; programs.python({HANG!r})({{}}, {{}})"
    with subprocess.Popen(tiny.command(code)) as client:
        try:
            until(lambda: noted("pids"), client)
        finally:
            client.kill()
    assert_all_ended()


def test_ctrl_c_leaves_no_process():
    tiny.run_python(f"""
        import programs, signal, systems, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def press():
            systems.until(lambda: programs.noted("pids"))
            systems.press_ctrl_c()

        threading.Thread(target=press).start()
        try:
            programs.over(programs.python({HANG!r}, "{{k}}"), 1)
        except KeyboardInterrupt:
            programs.assert_all_ended()
        else:
            sys.exit("not interrupted")
    """)


def test_a_read_only_file_goes_with_its_folder():
    script = "import os; open('out', 'w').close(); os.chmod('out', 0o444); print(1)"
    assert python(script)({}, {})["y"] == [1]


@windows_only
def test_a_crash_is_named():
    with pytest.raises(RuntimeError, match=r"0xC0000005 \(an access violation\)"):
        python("import os; os._exit(0xC0000005 - 2**32)")({}, {})


# Finding programs, and their arguments


@pytest.mark.parametrize("word", ['a "b" c\\', "%PATH% ^ & $HOME *", "θ ± é", ""])
def test_an_argument_arrives_as_it_is(word):
    script = f"import sys; print(int(sys.argv[1:] == [{word!a}]))"
    assert python(script, word)({}, {})["y"] == [1]


@windows_only
def test_a_program_needs_no_suffix_and_a_bare_name_is_not_sought_here(notes):
    Path("model.exe").touch()
    for given in ("./model", ".\\model", Path("model"), notes / "model", "./model.exe"):
        assert repr(Command([given])) == f"Command([{str(notes / 'model.exe')!r}])"
    with pytest.raises(InputError, match='write "./model"'):
        Command(["model"])
    Path("model.py").touch()
    with pytest.raises(InputError, match="its interpreter first"):
        Command(["./model.py"])


@windows_only
def test_a_batch_file_gets_its_arguments_or_is_not_run(notes):
    folder = notes / "R&D (x86)"
    folder.mkdir()
    (folder / "run it.bat").write_text('@if "%~2"=="a b,c=d" (echo %1) else (exit /b 3)\n')
    command = Command([folder / "run it", "{k}", "{site}"])
    assert command({"site": ["a b,c=d"]}, {"k": -2.5e-7})["y"] == [-2.5e-7]
    with pytest.raises(RuntimeError, match="status 3"):
        command({"site": ["a"]}, {"k": 1.0})
    with pytest.raises(RuntimeError, match="cmd.exe would act on the '&'"):
        command({"site": ["a&echo"]}, {"k": 1.0})


@pytest.mark.parametrize("mark", '"%!^&|<>\r\n')
def test_nothing_that_cmd_acts_on_is_given_to_a_batch_file(mark):
    with pytest.raises(ValueError, match="cmd.exe would act"):
        windows_batch.command_line(["model.bat", f"a{mark}b"])


def test_what_cmd_splits_at_is_quoted():
    line = windows_batch.command_line(["C:\\m.bat", "-1e+5", "k=0,1", "", "C:\\a b\\"])
    assert line.endswith(r' /c ""C:\m.bat" -1e+5 "k=0,1" "" "C:\a b\\""')


# Files


@windows_only
@pytest.mark.parametrize("name", ["12:30.csv", "a?.csv", "nul.csv", "COM1.csv", "in./a", "C:a"])
def test_a_name_that_windows_cannot_hold_is_refused(name):
    with pytest.raises(InputError, match="Windows|inside the run's folder"):
        python("", template={name: ""})


@folds_names
@pytest.mark.parametrize("names", [("deck", "Deck"), ("STDOUT.txt",), ("In", "in/deck")])
def test_templates_differ_in_more_than_case(names):
    with pytest.raises(InputError, match="a name of its own"):
        python("", template=dict.fromkeys(names, ""))


@folds_names
def test_an_input_is_not_replaced_under_another_spelling(capsys):
    Path("days.csv").write_text("t\n1\n")
    words = "design --count 2 --parameters k=0,1 --at days.csv --save Days.csv"
    assert main(words.split()) == 2 and "in use by this command" in capsys.readouterr().err


@windows_only
def test_a_table_that_is_open_elsewhere_stays_as_it_was(notes, capsys):
    Path("out.csv").write_text("old")
    before = os.listdir()
    with open("out.csv"):
        status = main(["design", "--count", "2", "--parameters", "k=0,1", "--save", "out.csv"])
    assert status == 2 and "cannot be written" in capsys.readouterr().err
    assert Path("out.csv").read_text() == "old" and os.listdir() == before


@windows_only
@pytest.mark.parametrize(("flags", "kept"), [("P", "old"), ("", "y\n1\n")])
def test_a_private_file_stays_if_its_access_list_cannot_be_copied(monkeypatch, flags, kept):
    from vcal._system.windows_access import _api

    def owner_only(_path, _part, descriptor, *_sizes):
        made, size = ctypes.c_void_p(), ctypes.c_ulong()
        parse = _api.ConvertStringSecurityDescriptorToSecurityDescriptorW
        assert parse(f"D:{flags}(A;;FA;;;OW)", 1, ctypes.byref(made), ctypes.byref(size))
        return ctypes.memmove(descriptor, made, size.value)

    monkeypatch.setattr(_api, "GetFileSecurityW", owner_only)
    monkeypatch.setattr(_api, "SetFileSecurityW", lambda *_: 0)
    Path("out.csv").write_text("old")
    with contextlib.suppress(InputError):
        write_table({"y": [1]}, "out.csv")
    assert Path("out.csv").read_text() == kept


def test_paths_may_have_any_letters_and_no_file_stays_open(line_fit, notes):
    folder = notes / "θ données 測定"
    folder.mkdir()
    for _ in range(2):
        line_fit.save(folder / "é.arrow")
        loaded = vcal.load(folder / "é.arrow")
    main(["summary", str(folder / "é.arrow"), "--save", str(folder / "θ.arrow")])
    table = vcal.read_table(folder / "θ.arrow")
    command = python("import sys; print(1 / float(sys.argv[1]))", "{k}")
    with pytest.warns(FitWarning, match="ZeroDivisionError"):
        runs = over(command, 0, 2, checkpoint=folder / "θ.jsonl")
    shutil.rmtree(folder)
    assert_array_equal(loaded.draws["a"], line_fit.draws["a"])
    assert list(table["name"]) == ["a", "b"] and list(runs["y"]) == [0.5]


def test_redirected_output_is_utf_8_whatever_the_locale():
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    environment.pop("PYTHONIOENCODING", None)
    Path("model.toml").write_text('[parameters]\n"θ" = [2, 3]', encoding="utf-8")
    words = [sys.executable, "-m", "vcal", "design", "model.toml", "--count", "1"]
    assert subprocess.check_output(words, env=environment).startswith("θ\n2.".encode())
