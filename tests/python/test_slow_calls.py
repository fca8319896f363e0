"""A fit's calls on an executor, in a checkpoint and under a cap."""

import functools
import gc
import json
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
import weakref
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import tiny
from strict import assert_array_equal
from systems import press_ctrl_c
from tiny import AT, X, Y

import vcal
from vcal._native.handles import Library

ORDER = np.random.default_rng(1).permutation(len(X))
SHUFFLED = {"x": X[ORDER], "y": Y[ORDER]}


def model(simulator=tiny.straight, observations=None, **changes):
    changes = {"parameters": {"a": vcal.Normal(2, 1), "b": 1}, **changes}
    return tiny.line(observations, simulator=simulator, **changes)


def slopes(inputs, _):
    return np.c_[inputs["x"], np.ones_like(inputs["x"])]


class Spy:
    """A function that notes its calls. before(number, a) may raise, or return a factor."""

    def __init__(self, before=lambda *_: None, function=tiny.straight):
        self.before, self.function = before, function
        self.calls, self.threads, self.lock = [], set(), threading.Lock()

    def __call__(self, inputs, parameters):
        with self.lock:
            self.calls.append(parameters["a"])
            self.threads.add(threading.current_thread().name.partition("_")[0])
            number = len(self.calls)
        return (self.before(number, parameters["a"]) or 1) * self.function(inputs, parameters)


def raising(condition, kind=ZeroDivisionError):
    def before(number, a):
        if condition(number, a):
            raise kind("the solver diverged")

    return Spy(before)


def fit_and_warnings(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(draws=200, random_seed=1, **options)
    return fit, " ".join(str(each.message) for each in caught)


def assert_same(fit, other):
    assert_array_equal(fit.draws["a"], other.draws["a"])
    assert fit.diagnostics.simulator_calls == other.diagnostics.simulator_calls


def kept(path):
    records = map(json.loads, path.read_text().splitlines())
    return [float(record["at"].split()[1]) for record in records if "at" in record]


@pytest.fixture(scope="module")
def plain():
    return tiny.fit(model())


@pytest.fixture(scope="module")
def unlucky():
    """A slope that a fit asks for after some successes, and the fit in which it gives NaN."""
    spy = Spy()
    tiny.fit(model(spy))
    a = list(dict.fromkeys(spy.calls))[10]
    return a, tiny.fit(model(Spy(lambda _, at: np.nan if at == a else 1)))


@pytest.fixture
def pool():
    with ThreadPoolExecutor(3, "pool") as executor:
        yield executor


@pytest.fixture
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calls"


@pytest.mark.parametrize("name", ["max_calls", "executor", "checkpoint"])
def test_a_model_without_a_function_refuses_each(name, pool, path, plain, tmp_path):
    option = {name: {"max_calls": 100, "executor": pool, "checkpoint": path}[name]}
    plain.save(tmp_path / "fit")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        unloaded = vcal.load(tmp_path / "fit").model
    for each in (tiny.line(), tiny.emulated(), unloaded):
        with pytest.raises(vcal.InputError, match=f"{name}: only for a simulator that is a func"):
            each.fit(**option)
    assert not path.exists()


@pytest.mark.parametrize(
    "option", [{"max_calls": 0}, {"max_calls": 1.5}, {"executor": 4}, {"checkpoint": 4}]
)
def test_bad_values_are_named(option):
    with pytest.raises(vcal.InputError, match=next(iter(option))):
        model().fit(**option)


@pytest.mark.parametrize("thread_safe", [False, True])
def test_an_executor_makes_every_call_and_changes_nothing(thread_safe, pool, plain):
    spy = Spy()
    fit = tiny.fit(model(spy, thread_safe=thread_safe), executor=pool)
    assert_same(fit, plain)
    assert spy.threads == {"pool"} and len(spy.calls) == fit.diagnostics.simulator_calls


def test_the_calls_of_a_batch_run_at_once(pool):
    inside, overlapped = [], threading.Event()

    def before(*_):
        inside.append(None)
        if len(inside) > 1:
            overlapped.set()
        overlapped.wait(0.02)
        inside.pop()

    tiny.fit(model(Spy(before)), executor=pool)
    assert overlapped.is_set()


def test_a_jacobian_takes_the_same_route(pool, path):
    options = {"method": vcal.NUTS(tune=20, chains=2), "draws": 20}
    expected = tiny.fit(model(jacobian=slopes), **options)
    spy = Spy(function=slopes)
    assert_same(tiny.fit(model(jacobian=spy), executor=pool, checkpoint=path, **options), expected)
    assert spy.threads == {"pool"}
    spy.calls.clear()
    assert_same(tiny.fit(model(jacobian=spy), checkpoint=path, **options), expected)
    assert not spy.calls


@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
def test_the_fit_keeps_neither_and_its_model_takes_others(plain, path, tmp_path):
    with ThreadPoolExecutor(2) as executor:
        fit = tiny.fit(model(), executor=executor, checkpoint=path)
    alive, written = weakref.ref(executor), path.read_bytes()
    del executor
    gc.collect()
    assert alive() is None
    expected = plain.predict(AT, draws=20, random_seed=1).draws
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert_array_equal(each.predict(AT, draws=20, random_seed=1).draws, expected)
    assert path.read_bytes() == written
    assert_same(tiny.fit(fit.model, start=fit), tiny.fit(plain.model, start=plain))

    fit.save(tmp_path / "fit")
    spy = Spy()
    loaded = vcal.load(tmp_path / "fit", spy)
    spy.threads.clear()
    with ThreadPoolExecutor(2, "other") as executor:
        assert_same(tiny.fit(loaded.model, executor=executor), plain)
    assert spy.threads == {"other"}


def test_two_fits_of_one_model_run_at_once_on_their_own_executors(plain):
    seen, both = {"one": [], "two": []}, threading.Event()

    def before(*_):
        seen[threading.current_thread().name[:3]].append(None)
        if all(seen.values()):
            both.set()
        assert both.wait(60)

    shared = model(Spy(before))

    def fit(name):
        with ThreadPoolExecutor(2, name) as executor:
            return shared.fit(executor=executor, draws=200, random_seed=1)

    with warnings.catch_warnings(), ThreadPoolExecutor(2) as callers:
        warnings.simplefilter("ignore", vcal.FitWarning)
        for each in callers.map(fit, seen):
            assert_same(each, plain)
    assert len(seen["one"]) == len(seen["two"]) == plain.diagnostics.simulator_calls


def test_fits_with_checkpoints_take_turns_at_a_function_that_is_not_thread_safe(tmp_path):
    callers = []
    shared = model(Spy(lambda *_: callers.append(threading.get_ident())))
    with warnings.catch_warnings(), ThreadPoolExecutor(2) as threads:
        warnings.simplefilter("ignore", vcal.FitWarning)
        list(threads.map(lambda name: shared.fit(draws=200, checkpoint=tmp_path / name), "ab"))
    assert np.count_nonzero(np.diff(callers)) <= 1 < len(callers)


def test_a_call_that_raises_costs_only_itself_and_is_tried_again(pool, path, plain, unlucky):
    a, expected = unlucky
    spy = raising(lambda _, at: at == a)
    fit, said = fit_and_warnings(model(spy), executor=pool, checkpoint=path)
    assert_same(fit, expected)
    assert f"{spy.calls.count(a)} of the calls" in said
    assert "ZeroDivisionError: the solver diverged" in said
    before, mended = set(kept(path)), Spy()
    assert before == set(spy.calls) - {a}
    assert_same(tiny.fit(model(mended), executor=pool, checkpoint=path), plain)
    assert a in mended.calls and not before & set(mended.calls)


class Unpicklable(Exception):
    def __reduce__(self):
        raise TypeError("it holds a solver")


@pytest.mark.parametrize(
    ("kind", "raised"), [(ZeroDivisionError, ZeroDivisionError), (Unpicklable, RuntimeError)]
)
def test_a_function_that_never_works_raises_its_error(kind, raised, pool):
    with pytest.raises(raised, match="the solver diverged") as caught:
        model(raising(lambda *_: True, kind)).fit(executor=pool)
    assert "every call so far" in str(caught.value.__cause__)
    assert "in before" in str(caught.value.__cause__)


def test_unbroken_failures_raise(pool, monkeypatch):
    monkeypatch.setattr("vcal._ensembles.failures._MOST_IN_A_ROW", 5)
    with pytest.raises(ZeroDivisionError) as caught:
        tiny.fit(model(raising(lambda number, _: number > 3)), executor=pool)
    assert "calls in a row" in str(caught.value.__cause__)


def test_what_is_not_one_calls_fault_is_raised(pool, processes):
    with pytest.raises(vcal.InputError, match="returned shape"):
        tiny.fit(model(Spy(lambda n, _: n > 5 and [[1], [1]])), executor=pool)
    with pytest.raises((pickle.PicklingError, AttributeError), match="pickle|local object"):
        model(lambda *_: X).fit(executor=processes)
    pool.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        model().fit(executor=pool)


def dying(fatal, inputs, parameters):
    if parameters["a"] == fatal:
        os._exit(1)
    return tiny.straight(inputs, parameters)


def test_a_call_that_ends_its_process_costs_only_itself(processes, path, unlucky):
    a, expected = unlucky
    fatal = model(functools.partial(dying, a))
    fit, said = fit_and_warnings(fatal, executor=processes, checkpoint=path)
    assert_same(fit, expected)
    assert "ends the process" in said and a not in kept(path)
    with pytest.raises(BrokenExecutor):
        fatal.fit(executor=processes)


def test_a_dask_client_gives_the_same_draws(tmp_path, path, plain):
    distributed = pytest.importorskip("distributed")
    cluster = tiny.cluster(distributed, tmp_path)
    here = []

    def remote(inputs, parameters):
        here.append(None)  # A worker has a copy of its own.
        return parameters["a"] * inputs["x"] + parameters["b"]

    # The checkpoint leaves the workers only the last calls, since Dask takes milliseconds for each.
    tiny.fit(model(remote), checkpoint=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-20]))
    here.clear()
    with cluster, distributed.Client(cluster) as client:
        assert_same(tiny.fit(model(remote), executor=client, checkpoint=path), plain)
    assert not here and sorted(path.read_bytes().splitlines(keepends=True)) == sorted(lines)
    with pytest.raises(Exception, match="closed"):
        tiny.fit(model(remote), executor=client)


@pytest.mark.parametrize("thread_safe", [False, True])
def test_a_rerun_replays_every_call_even_nan_and_noise(thread_safe, path):
    rng = np.random.default_rng(1)
    spy = Spy(lambda _, a: np.nan if a > 2.1 else 1 + 1e-12 * rng.normal())
    first = tiny.fit(model(spy, thread_safe=thread_safe), checkpoint=path)
    assert max(kept(path)) > 2.1 and sorted(kept(path)) == sorted(set(spy.calls))
    spy.calls.clear()
    assert_same(tiny.fit(model(spy, thread_safe=thread_safe), checkpoint=path), first)
    assert not spy.calls


def test_an_exception_passes_on_and_a_line_cut_short_is_made_again(path, plain):
    spy = raising(lambda number, _: number == 12)
    with pytest.raises(ZeroDivisionError):
        tiny.fit(model(spy), checkpoint=path)
    assert kept(path) == spy.calls[:11]
    path.write_bytes(path.read_bytes()[:-20])
    rest = Spy()
    assert_same(tiny.fit(model(rest), checkpoint=path), plain)
    assert rest.calls[0] == spy.calls[10] and kept(path) == spy.calls[:10] + rest.calls


def test_each_call_is_in_the_file_before_the_next_starts(path):
    def before(number, _):
        assert number > 40 or len(kept(path)) == number - 1

    with ThreadPoolExecutor(1) as one:
        for executor in (None, one):
            said = fit_and_warnings(model(Spy(before)), executor=executor, checkpoint=path)[1]
            assert "on the executor failed" not in said
            path.unlink()


@pytest.mark.parametrize("on_pool", [False, True])
def test_ctrl_c_keeps_what_has_finished(on_pool, pool, path, plain):
    def before(number, _):
        if number == 12:
            press_ctrl_c()
            time.sleep(0.3)

    spy, rest = Spy(before), Spy()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            tiny.fit(model(spy), executor=pool if on_pool else None, checkpoint=path)
    finally:
        signal.signal(signal.SIGINT, previous)
    finished = set(spy.calls if on_pool else spy.calls[:11])
    assert set(kept(path)) == finished
    assert_same(tiny.fit(model(rest), checkpoint=path), plain)
    assert not finished & set(rest.calls)


@pytest.mark.parametrize("route", ["own", "checkpoint", "executor"])
def test_no_call_starts_after_max_time(route, path):
    """Each of the first calls in turn outlasts the time, so one of them begins a batch."""
    for late in range(1, 4):
        spy = Spy(lambda number, _, late=late: time.sleep(0.5) if number == late else None)
        with ThreadPoolExecutor(1) as one:
            options = {"checkpoint": f"{path}{late}", "executor": one}
            option = {name: value for name, value in options.items() if name == route}
            fit = tiny.fit(model(spy), max_time=0.2, **option)
        assert len(spy.calls) <= late and not fit.diagnostics.simulator_rejections
        assert not fit.diagnostics.converged


def doubled(inputs, parameters):
    return 2 * tiny.straight(inputs, parameters)


def test_a_checkpoint_of_something_else_is_refused_and_left_alone(path, tmp_path):
    tiny.fit(model(), checkpoint=path)
    written = path.read_bytes()
    for other, message in [
        (model(doubled), "another function: the simulator was straight, and is now doubled"),
        (model(observations={"x": X + 1, "y": Y}), "other inputs"),
        (model(parameters={"a": vcal.Normal(), "b": 1, "c": 1}), "parameters"),
        (model(observations={"x": X, "z": Y}, output="z"), "outputs"),
    ]:
        with pytest.raises(vcal.InputError, match=message):
            other.fit(checkpoint=path)
    design = {"x": [1.0], "a": [1.0], "b": [1.0]}
    with pytest.raises(vcal.InputError, match="belongs to a fit"):
        vcal.run_design(tiny.straight, design, checkpoint=path, inputs=["x"])
    assert path.read_bytes() == written
    vcal.run_design(tiny.straight, design, checkpoint=tmp_path / "runs", inputs=["x"])
    with pytest.raises(vcal.InputError, match="belongs to an ensemble"):
        model().fit(checkpoint=tmp_path / "runs")


def test_changed_code_under_the_same_name_warns(path):
    def straight(inputs, parameters):
        return parameters["b"] + parameters["a"] * inputs["x"]

    assert "other code" not in fit_and_warnings(model(), checkpoint=path)[1]
    assert "other code" in fit_and_warnings(model(straight), checkpoint=path)[1]


def test_other_priors_noise_values_and_seeds_may_share_a_checkpoint(path):
    tiny.fit(model(), checkpoint=path)
    parameters = {"a": vcal.Normal(1, 2), "b": 1.5}
    other = model(observations={"x": X[::-1], "y": Y[::-1] + 1}, parameters=parameters, noise=0.2)
    assert_same(tiny.fit(other, checkpoint=path, random_seed=2), tiny.fit(other, random_seed=2))


def test_a_checkpoint_in_use_is_refused(path):
    def before(number, _):
        model().fit(checkpoint=path)

    with pytest.raises(vcal.InputError, match="in use"):
        model(Spy(before)).fit(checkpoint=path)


def on_a_grid(inputs, parameters):
    """It needs all its rows, so checking it takes two calls."""
    return tiny.straight({"x": inputs["x"].reshape(3, 4)}, parameters).ravel()


@pytest.mark.parametrize("thread_safe", [False, True])
@pytest.mark.parametrize(("observations", "checks"), [(None, 0), (SHUFFLED, 2)])
def test_the_check_of_the_rows_comes_out_of_max_calls(
    observations, checks, thread_safe, monkeypatch
):
    caps, call = [], Library.call

    def noting(self, name, *arguments):
        if name == "model_fit_through":
            caps.append(json.loads(arguments[3])["max_calls"])
        call(self, name, *arguments)

    monkeypatch.setattr(Library, "call", noting)
    spy = Spy(function=on_a_grid)
    capped = model(spy, observations, thread_safe=thread_safe)
    fit = tiny.fit(capped, max_calls=10**6)
    assert len(spy.calls) == fit.diagnostics.simulator_calls + checks
    tiny.fit(capped, max_calls=10**6)
    assert caps == [10**6 - checks] * 2


def test_a_cap_with_no_room_beside_the_check_is_refused():
    with pytest.raises(vcal.InputError, match="max_calls must be more than 4"):
        model(observations=SHUFFLED, jacobian=slopes).fit(max_calls=4)


def test_the_check_runs_on_the_executor_and_is_not_paid_for_again(pool, path):
    spy = Spy(function=on_a_grid)
    first, said = fit_and_warnings(model(spy, SHUFFLED), executor=pool, checkpoint=path)
    assert spy.threads == {"pool"} and len(spy.calls) == len(kept(path)) + 2
    assert "on the executor failed" not in said
    spy.calls.clear()
    assert_same(tiny.fit(model(spy, SHUFFLED), checkpoint=path), first)
    assert not spy.calls


@pytest.mark.parametrize("on_pool", [False, True])
def test_a_function_that_ignores_its_inputs_is_refused_and_forgotten(on_pool, pool, path, plain):
    wrong = Spy(function=lambda _, p: tiny.straight(SHUFFLED, p))
    options = {"max_calls": 10**6, "executor": pool if on_pool else None, "checkpoint": path}
    for _ in range(2):
        with pytest.raises(vcal.InputError, match="take its rows from the observations"):
            tiny.fit(model(wrong, SHUFFLED), **options)
    mended = tiny.fit(model(Spy(), SHUFFLED), **options)
    assert_same(mended, tiny.fit(model(observations=SHUFFLED), max_calls=10**6))
