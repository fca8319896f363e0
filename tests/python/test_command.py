"""Running a program as the simulator: the example's, and small shell scripts."""

import json
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from programs import EXAMPLE, assert_all_ended, cooling, noted, over, read_out
from systems import posix_only, until

import vcal
from vcal import Command, FitWarning, InputError

pytestmark = [
    posix_only("sh"),
    pytest.mark.usefixtures("notes"),
    pytest.mark.filterwarnings("error::vcal.FitWarning"),
]

# Starts a child, one in a session of its own, and an orphan, lists all in $NOTES/pids, and hangs.
HANG = f"""
sleep 600 & child=$!
"{sys.executable}" -S -c 'import os, time; os.setsid(); time.sleep(600)' & apart=$!
orphan=$(sleep 600 > /dev/null 2>&1 & echo $!)
echo $$ $child $apart $orphan >> "$NOTES/pids"
echo stuck in the solver >&2
wait
"""

# Notes each deck's checksum, by which some decks fail. Call number $BLOCK hangs.
FLAKY = f"""
sum=$(cksum < deck.txt | cut -d ' ' -f 1)
echo $sum >> "$NOTES/calls"
if [ $(wc -l < "$NOTES/calls") -eq "${{BLOCK:-0}}" ]; then {HANG}
fi
case $((sum % 16)) in
  0) echo crash >> "$NOTES/faults"; echo the mesh is tangled >&2; kill -KILL $$;;
  1) echo nothing >> "$NOTES/faults"; exit 0;;
  2) if [ "$HANGS" ]; then echo hang >> "$NOTES/faults"; {HANG}
     fi;;
esac
exec "$1" deck.txt
"""


@pytest.fixture(scope="module")
def cool(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    program = tmp_path_factory.mktemp("my models") / "cool it"
    subprocess.run(["cc", "-O2", "-o", program, EXAMPLE / "cool.c"], check=True)
    return program


@pytest.fixture(scope="module")
def formula():
    model = cooling("ambient + (initial - ambient) * exp(-k * t)")
    return model.fit(draws=8000, random_seed=0).draws


def with_deck(args, timeout=60):
    template = {"deck.txt": EXAMPLE / "deck.template"}
    return Command(args, template=template, read="out.csv", timeout=timeout)


def flaky(program, timeout=60):
    return cooling(with_deck(["sh", "-c", FLAKY, "sh", program], timeout))


def shell(script, *args, **options):
    return Command(["sh", "-c", script, "sh", *args], **options)


def assert_matches(fit, formula):
    assert fit.diagnostics.converged and fit.diagnostics.simulator_calls <= 300
    for name, draws in formula.items():
        assert fit.draws[name].mean() == pytest.approx(draws.mean(), abs=0.15 * draws.std()), name
        assert fit.draws[name].std() == pytest.approx(draws.std(), rel=0.12), name


def in_child(code, **environment):
    """Start Python with this module's names."""
    path = os.pathsep.join([str(Path(__file__).parent), str(Path(vcal.__file__).parents[1])])
    ready = "from test_command import *; signal.signal(signal.SIGINT, signal.default_int_handler)"
    args = [sys.executable, "-c", f"{ready}\n{code}"]
    env = {**os.environ, "PYTHONPATH": path, **environment}
    return subprocess.Popen(args, env=env, stderr=subprocess.PIPE, text=True)


# The example


def test_the_example_matches_its_formula(cool, formula):
    fit = cooling(with_deck([cool, "deck.txt"])).fit(max_calls=300, random_seed=1)
    assert_matches(fit, formula)


def test_a_fit_survives_runs_that_crash_hang_or_write_nothing(cool, formula, monkeypatch):
    monkeypatch.setenv("HANGS", "yes")
    with pytest.warns(FitWarning) as caught:
        fit = flaky(cool, timeout=1).fit(max_calls=300, random_seed=1, cores=4, checkpoint="file")
    assert_matches(fit, formula)
    assert set(noted("faults")) == {"crash", "hang", "nothing"}
    assert_all_ended()
    assert "of the program's calls failed" in str(caught[0].message)
    records = [json.loads(line) for line in Path("file").read_text().splitlines()]
    reasons = {record.get("reason") for record in records}
    assert "sh wrote no file out.csv" in reasons
    assert any("signal 9" in str(each) and "mesh is tangled" in str(each) for each in reasons)
    assert any("limit of 1 s" in str(each) and "in the solver" in str(each) for each in reasons)


def test_a_kill_and_a_restart_pay_for_no_finished_call_twice(cool, notes):
    warnings.simplefilter("ignore", FitWarning)
    options = {"max_calls": 300, "random_seed": 1, "cores": 1}
    whole = flaky(cool).fit(**options)
    calls = noted("calls")
    (notes / "calls").unlink()
    (notes / "faults").unlink()

    options["checkpoint"] = "file"
    with in_child(f"flaky({str(cool)!r}).fit(**{options})", BLOCK="70") as child:
        try:
            until(lambda: noted("pids"))
        finally:
            child.kill()
    assert_all_ended()
    assert noted("faults"), "some of the finished calls should be failures"

    resumed = flaky(cool).fit(**options)
    assert noted("calls") == calls[:70] + calls[69:]
    np.testing.assert_array_equal(resumed.draws["k"], whole.draws["k"])

    before = len(noted("faults"))
    flaky(cool).fit(**options, retry_failed=True)
    assert len(noted("faults")) == 2 * before


def test_an_outage_is_an_error_that_a_checkpoint_gets_past(cool, monkeypatch):
    script = (
        'echo >> "$NOTES/calls" .; [ "$KEY" ] && exec "$1" deck.txt; echo no licence >&2; false'
    )
    model = cooling(with_deck(["sh", "-c", script, "sh", cool]))
    with pytest.raises(RuntimeError, match='every call so far.*status 1.*"no licence"'):
        model.fit(checkpoint="file", random_seed=1)
    assert len(noted("calls")) <= 48
    monkeypatch.setenv("KEY", "found")
    assert model.fit(checkpoint="file", random_seed=1).diagnostics.converged


def test_loading_runs_no_program(cool, notes):
    script = 'echo >> "$NOTES/calls" .; exec "$1" deck.txt'
    command = with_deck(["sh", "-c", script, "sh", cool])
    fit = cooling(command).fit(random_seed=1)
    fit.save("saved")
    (notes / "calls").unlink()
    assert b"deck.txt" not in Path("saved").read_bytes()

    loaded, unpickled = vcal.load("saved"), pickle.loads(pickle.dumps(fit))
    assert "ambient" in repr(loaded.summary()) and "ambient" in repr(unpickled.summary())
    assert "a program" in repr(pickle.loads(pickle.dumps(fit.model)))
    with pytest.raises(InputError, match="simulator"):
        loaded.predict({"t": [1.0]})
    assert not noted("calls")

    given = vcal.load("saved", simulator=command)
    assert len(noted("calls")) == 1
    point = {name: draws[0] for name, draws in fit.draws.items()}
    values = [each.model.log_likelihood(point) for each in (fit, given, unpickled)]
    assert np.isfinite(values[0]) and values[0] == values[1] == values[2]


def test_a_prediction_leaves_out_failed_runs_unless_all_fail(cool):
    model = flaky(cool)
    with pytest.warns(FitWarning) as caught:
        prediction = model.predict_prior({"t": [1.0]}, draws=0, random_seed=1)
    assert np.isfinite(prediction.mean).all()
    assert f"{len(noted('faults'))} of the program's calls failed" in str(caught[0].message)
    with pytest.raises(RuntimeError, match="24 calls in a row.*status 5"):
        cooling(shell("exit 5", "{k}{ambient}{initial}")).predict_prior({"t": [1.0]})


# Runs


def test_each_kind_of_failure_costs_only_its_run():
    script = f"""case $1 in
      1) seq 1 2000 >&2; exit 3;;  2) ;;  3) echo diverged; exit 1;;  4) {HANG};;  *) echo $1;;
    esac"""
    command = shell(script, "{k:d}", timeout=2)
    for _ in range(2):  # The second time, from the checkpoint.
        with pytest.warns(FitWarning, match=r'4 of 6 runs.*status 3.*"1998 \| 1999 \| 2000"'):
            runs = over(command, 0, 1, 2, 3, 4, 5, checkpoint="file")
        assert list(runs["y"]) == [0, 5]
        crash, silent, wordy, hung = runs.failed
        assert crash.traceback.endswith("\n".join(map(str, range(1800, 2001))))
        assert silent.reason == "sh printed nothing"
        assert wordy.reason == 'sh ended with status 1; its output ends "diverged"'
        assert "time limit" in hung.reason
    assert len(noted("pids")) == 4
    assert_all_ended()


def test_a_design_stops_early_only_if_runs_from_all_over_it_fail():
    with pytest.raises(RuntimeError, match="more were not made") as caught:
        over(shell('echo >> "$NOTES/calls" .; exit 1', "{k}"), *range(500), cores=1)
    assert len(noted("calls")) == len(caught.value.failed) == 24
    with pytest.warns(FitWarning, match="40 of 50"):
        runs = over(shell("[ $1 -ge 40 ] && echo $1", "{k:d}"), *range(50))
    assert list(runs["y"]) == list(range(40, 50))


@pytest.mark.parametrize(
    "call",
    [
        "over(command, 1, 2, 3, checkpoint='file')",
        "over(command, 1, 2, 3, executor=ThreadPoolExecutor(2))",
        "cooling(command).fit(checkpoint='file')",
        "cooling(command).predict_prior({'t': [1.0]})",
    ],
)
def test_ctrl_c_ends_the_programs(call):
    code = f"""from concurrent.futures import ThreadPoolExecutor
command = shell(HANG, "{{k}}")
try:
    {call}
except KeyboardInterrupt:
    assert_all_ended()
    sys.exit(7)"""
    with in_child(code) as child:
        try:
            until(lambda: noted("pids"))
            child.send_signal(signal.SIGINT)
            assert child.wait(90) == 7, child.stderr.read()
        finally:
            child.kill()


def test_what_a_run_leaves_in_the_background_is_ended():
    command = shell('sleep 600 & echo $! > "$NOTES/pids"; echo 1')
    assert command({}, {})["y"] == [1]
    assert_all_ended()


def test_runs_go_at_once_in_folders_of_their_own():
    script = """echo $1 > mine; echo >> "$NOTES/calls" .
    until [ $(wc -l < "$NOTES/calls") -ge 3 ]; do sleep 0.01; done; cat mine -"""
    assert list(over(shell(script, "{k}", timeout=60), 1, 2, 3, cores=3)["y"]) == [1, 2, 3]


def test_a_flood_of_output_is_not_kept(monkeypatch):
    flood = "head -c 50000000 /dev/zero"
    command = shell(f"{flood}; {flood} >&2; echo 2 > out", read="out")
    tracemalloc.start()
    try:
        assert command({}, {})["y"] == [2]
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
    monkeypatch.setattr("vcal._ensembles.program._MOST_SAVED", 1000)
    with pytest.raises(RuntimeError, match="printed over 1,000 bytes"):
        shell("while echo more; do :; done")({}, {})


def test_a_command_runs_in_other_processes():
    command = shell("[ $1 -lt 3 ] && echo $1 || (echo too big >&2; false)", "{k:d}")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(FitWarning, match='"too big"'):
        assert list(over(command, 1, 2, 3, executor=pool)["y"]) == [1, 2]


def test_a_checkpoint_notices_another_program_but_not_another_folder(notes):
    def runs(script="echo $1", folder="a", deck="", timeout=None):
        program = notes / folder / "model"
        program.parent.mkdir(exist_ok=True)
        program.write_text(f"#!/bin/sh\n{script}")
        program.chmod(0o755)
        command = Command([program, "{k}"], template={"deck": deck}, timeout=timeout)
        return list(over(command, 1, 2, checkpoint="file")["y"])

    assert runs() == runs(folder="b") == runs(timeout=9) == [1, 2]
    for change in ({"script": "echo 5"}, {"deck": "steps = 9"}):
        with pytest.warns(FitWarning, match="other code"):
            assert runs(**change) == [1, 2]


# Arguments


def test_no_shell_sees_an_argument():
    word = "a b; echo $HOME * 'c' > d"
    command = Command(
        ["printf", "%s", "{site}"], read=lambda folder: float(read_out(folder) == word)
    )
    assert command({"site": [word]}, {})["y"] == [1]


def test_relative_paths_are_resolved_when_the_command_is_made(notes, monkeypatch):
    Path("model").write_text("#!/bin/sh\necho $1")
    with pytest.raises(InputError, match="not executable"):
        Command(["./model"])
    Path("model").chmod(0o755)
    with pytest.raises(InputError, match='write "./model"'):
        Command(["model"])
    with pytest.raises(RuntimeError, match='write "./model"'):
        Command(["sh", "model", "{k}"])({}, {"k": 2.0})
    starts = ["./model"], [Path("model")], ["sh", "./model"], ["sh", Path("model")]
    commands = [Command([*start, "{k}"]) for start in starts]
    monkeypatch.chdir(notes.parent)
    assert [command({}, {"k": 2.0})["y"] for command in commands] == [2] * 4
    assert repr(commands[0]) == f"Command([{str(notes / 'model')!r}, '{{k}}'])"


def test_an_input_that_is_a_field_gets_a_run_for_each_value():
    script = """echo $1 >> "$NOTES/calls"; [ $1 = c ] && exit 1
    echo t,y; for t in 1 2 3; do echo $t,$(printf %d "'$1")$t; done"""
    design = {"site": ["b", "a", "c", "b", "a"], "t": [3, 1, 1, 2, 1], "k": [0] * 5}
    with pytest.warns(FitWarning, match="1 of 3 runs.*given site = c"):
        runs = vcal.run_design(shell(script, "{site}", "{k}"), design, inputs=["site", "t"])
    assert list(runs["y"]) == [983, 971, 982, 971]
    assert sorted(noted("calls")) == ["a", "b", "c"]
    until_then = shell("echo t,y; for t in $(seq $1); do echo $t,$((t * t)); done", "{t:d}")
    assert list(until_then({"t": [3.0, 1.0, 3.0]}, {})["y"]) == [9, 1, 9]
