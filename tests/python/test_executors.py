"""Ensembles whose workers die, and Ctrl-C while they work."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import tiny
from systems import posix_only, press_ctrl_c

import vcal

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

FORK = "fork" if sys.platform == "linux" else "spawn"
DESIGN = {"a": range(20)}


def set_gain(gain):
    os.environ["GAIN"] = str(gain)


def crashing(_, parameters):
    if parameters["a"] == 2:
        os._exit(1)
    return float(os.environ["GAIN"]) * parameters["a"]


def pool_of(kind, workers, **options):
    if kind != "loky":
        return ProcessPoolExecutor(workers, multiprocessing.get_context(kind), **options)
    return pytest.importorskip("joblib.externals.loky").get_reusable_executor(workers, **options)


@pytest.mark.parametrize(
    ("kind", "workers"),
    [(FORK, 1), (FORK, 3), ("loky", 1), pytest.param("spawn", 2, marks=pytest.mark.slow)],
)
def test_a_run_that_ends_its_process_costs_only_itself(kind, workers, tmp_path):
    before = set(multiprocessing.active_children())
    for _ in range(1 if kind == "loky" else 2):
        pool = pool_of(kind, workers, initializer=set_gain, initargs=(3,))
        with pool, pytest.warns(vcal.FitWarning, match="1 of 20 .* row 2, this run ends the"):
            runs = vcal.run_design(crashing, DESIGN, pool, tmp_path / "runs", inputs=[])
        assert runs["y"].tolist() == [3 * a for a in range(20) if a != 2]
        assert [run.parameters for run in runs.failed] == [{"a": 2}]
    assert set(multiprocessing.active_children()) <= before


def test_no_run_is_blamed_for_a_pool_that_cannot_start(tmp_path):
    pool = pool_of(FORK, 2, initializer=os._exit, initargs=(1,))
    with pool, pytest.raises(RuntimeError, match="20 of 20 .* the executor lost this run"):
        vcal.run_design(crashing, DESIGN, pool, tmp_path / "runs", inputs=[])
    assert vcal.run_design(lambda *_: 1, DESIGN, None, tmp_path / "runs", inputs=[]).rows == 20


@pytest.fixture
def ctrl_c():
    """Returns a function that presses Ctrl-C, from any thread."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press_ctrl_c
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("threads", [0, 4])
def test_ctrl_c_keeps_what_finishes_and_records_no_failure(ctrl_c, tmp_path, threads):
    """It ends the program of each even run that is in flight, and the odd ones finish later."""
    started, pressed = threading.Barrier(threads or 1), threading.Event()
    finished = []

    def simulator(_, parameters):
        run = int(parameters["a"])
        if run >= 8 and not pressed.is_set():
            with contextlib.suppress(KeyboardInterrupt):
                if started.wait(60) == 0:
                    ctrl_c()
                    time.sleep(0.1)
            started.wait(60)
            pressed.set()
            if run % 2 == 0:
                raise subprocess.CalledProcessError(-signal.SIGINT, "solver")
        finished.append(run)
        return run

    def run():
        with ThreadPoolExecutor(threads) if threads else contextlib.nullcontext() as pool:
            return vcal.run_design(simulator, DESIGN, pool, tmp_path / "runs", inputs=[])

    with pytest.raises(KeyboardInterrupt):
        run()
    assert sorted(finished) == [*range(8), *([9, 11] if threads else [])]
    assert run().rows == 20 and sorted(finished) == list(range(20))


@pytest.mark.parametrize(("presses", "checkpoint"), [(2, "runs"), (1, None)])
def test_ctrl_c_can_abandon_the_runs_in_flight(ctrl_c, tmp_path, presses, checkpoint):
    released = threading.Event()

    def stuck(*_):
        for _ in range(presses):
            time.sleep(0.3)
            ctrl_c()
        return released.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            vcal.run_design(stuck, DESIGN, pool, checkpoint and tmp_path / checkpoint, inputs=[])
        released.set()
    assert not checkpoint or '"run"' not in (tmp_path / checkpoint).read_text()


@pytest.mark.skipif(sys.version_info < (3, 10), reason="its filelock lets a fork share the lock")
@posix_only("fork")
def test_the_workers_of_a_killed_client_do_not_hold_the_lock(tmp_path):
    client = f"""
        import multiprocessing, os, signal, time
        from concurrent.futures import ProcessPoolExecutor

        def simulator(*_):
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)

        pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        vcal.run_design(simulator, {{"a": [1]}}, pool, {str(tmp_path / "runs")!r}, inputs=[])
    """
    with subprocess.Popen(tiny.command(client), start_new_session=True) as process:
        try:
            assert process.wait(60) == -signal.SIGKILL
            assert vcal.run_design(lambda *_: 1, {"a": [1]}, None, tmp_path / "runs", inputs=[])
        finally:
            os.killpg(process.pid, signal.SIGKILL)
