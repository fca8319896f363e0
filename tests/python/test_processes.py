import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
import tiny
from strict import assert_array_equal
from systems import forks

import vcal

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def use(fit):
    """Return numbers that need the model's, the likelihood's and the fit's handles."""
    prediction = fit.predict(tiny.AT, draws=3, random_seed=1)
    again = tiny.fit(fit.model, draws=5)
    return [fit.model.log_likelihood(tiny.POINT), *prediction.draws.flat, *again.draws["a"]]


@pytest.mark.parametrize("duplicate", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
@pytest.mark.parametrize("simulator", ["a*x + b", tiny.straight])
def test_copies(duplicate, simulator):
    fit = tiny.fit(tiny.line(simulator=simulator))
    expected = use(fit)
    twin = duplicate(fit)
    assert use(twin) == expected and repr(twin) == repr(fit)
    assert_array_equal(twin.draws["a"], fit.draws["a"])


@pytest.mark.parametrize("simulator", ["a*x + b", tiny.straight])
def test_eight_threads_share_a_fit(simulator):
    fit = tiny.fit(tiny.line(simulator=simulator))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(use, [fit] * 8)) == [use(fit)] * 8


@pytest.mark.parametrize("start", [pytest.param("fork", marks=forks), "spawn"])
def test_process_pools(line_fit, start):
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert list(pool.map(use, [line_fit] * 3)) == [use(line_fit)] * 3
        returned = pool.submit(tiny.fit, line_fit.model).result()
    assert use(returned) == use(line_fit)


def test_a_pickle_holds_only_the_columns_that_the_model_uses():
    table = pd.DataFrame({"x": tiny.X, "y": tiny.Y, "patient": ["Ada Lovelace", "B"] * 6})
    table.index = pd.Index([f"secret {i}" for i in range(12)], name="case")
    fit = tiny.fit(tiny.line(table))
    fit.model.log_likelihood(tiny.POINT)
    for thing in (fit, fit.model, fit.predict(), tiny.emulated()):
        data = pickle.dumps(thing)
        assert not [w for w in (b"Lovelace", b"patient", b"secret", b"batch") if w in data]
    for same in (fit, copy.deepcopy(fit)):
        assert same.validate(group="patient", random_seed=1).observations.rows == 12
    with pytest.raises(vcal.InputError, match='unpickled .* "patient"'):
        pickle.loads(pickle.dumps(fit)).validate(group="patient")


def test_joblib(line_fit):
    joblib = pytest.importorskip("joblib")
    results = joblib.Parallel(2)(joblib.delayed(use)(line_fit) for _ in range(2))
    assert results == [use(line_fit)] * 2


@forks
def test_forking_while_other_threads_are_in_the_library():
    """Children and grandchildren use what they inherit, drop it, and exit normally."""
    tiny.run_python("""
        import gc, os, signal, threading

        def use():
            draws = fit.predict(tiny.AT, draws=2, random_seed=1).draws.tolist()
            return draws, fit.model.log_likelihood(tiny.POINT), kept.draws.sum()

        def keep_busy():
            while not done.is_set():
                tiny.fit(tiny.line()).predict(tiny.AT)

        def fork(depth):
            global fit, kept
            child = os.fork()
            if child:
                assert os.waitpid(child, 0)[1] == 0
                return
            signal.alarm(60)
            assert use() == expected and kept.interval()[0].shape == (3,)
            if depth:
                fork(depth - 1)
            del fit, kept
            gc.collect()
            sys.exit()

        fit = tiny.fit(tiny.line())
        kept = fit.predict(tiny.AT)
        expected, done = use(), threading.Event()
        busy = threading.Thread(target=keep_busy, daemon=True)
        busy.start()
        for turn in range(4):
            fork(depth=2 if turn == 0 else 0)
        done.set()
        busy.join()
        assert use() == expected
    """)


@forks
def test_a_fork_elsewhere_says_to_use_spawn():
    done = tiny.run_python("""
        import os
        from vcal._system import system
        model = tiny.line()
        if os.fork() == 0:
            del type(system).load_in_fork  # Only Linux has its own.
            model.fit()
        os.wait()
    """)
    assert "RuntimeError" in done.stderr and "spawn" in done.stderr
