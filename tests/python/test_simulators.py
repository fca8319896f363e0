import threading
import traceback

import numpy as np
import pytest
import tiny
from strict import assert_array_equal
from tiny import AT, POINT, X, Y

import vcal


def test_a_function_agrees_with_its_formula():
    value, gradient = tiny.line(simulator=tiny.straight).log_likelihood_and_gradient(POINT)
    assert value == pytest.approx(tiny.line_log_likelihood())
    assert gradient == pytest.approx(tiny.line().log_likelihood_and_gradient(POINT)[1])


@pytest.mark.parametrize(
    "jacobian",
    [
        lambda inputs, _: np.c_[3 * inputs["x"], np.ones_like(inputs["x"])],
        lambda inputs, _: {"b": np.ones_like(inputs["x"]), "a": 3 * inputs["x"]},
    ],
)
def test_the_jacobian_is_used(jacobian):
    model = tiny.line(simulator=tiny.straight, jacobian=jacobian)
    true = tiny.line().log_likelihood_and_gradient(POINT)[1]
    gradient = model.log_likelihood_and_gradient(POINT)[1]
    assert gradient == pytest.approx({"a": 3 * true["a"], "b": true["b"]})


def test_several_outputs():
    def both(inputs, parameters):
        return np.c_[tiny.straight(inputs, parameters), parameters["a"] * inputs["x"] ** 2]

    def slopes(inputs, _):
        x = inputs["x"]
        return np.stack([np.c_[x, x**2], np.c_[x**0, 0 * x]], axis=-1)

    def evaluate(**simulator):
        model = tiny.line({"x": X, "y": Y, "z": Y - 1}, output=["y", "z"], **simulator)
        value, gradient = model.log_likelihood_and_gradient(POINT)
        return [value, *gradient.values()]

    expected = evaluate(simulator=["a*x + b", "a*x**2"])
    assert evaluate(simulator=both, jacobian=slopes) == pytest.approx(expected)


def test_without_inputs_one_value_serves_every_row():
    model = tiny.line({"y": Y}, inputs=[], simulator=lambda _, p: p["a"] + p["b"])
    assert model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood(x=np.ones(12)))


def test_it_runs_on_the_calling_thread_and_owns_its_arguments():
    threads = set()

    def careless(inputs, parameters):
        threads.add(threading.current_thread())
        inputs["x"] *= parameters.pop("a")
        return inputs["x"] + parameters["b"]

    fit = tiny.fit(tiny.line(simulator=careless))
    assert threads == {threading.current_thread()}
    assert fit.diagnostics.simulator_calls > 0
    assert fit.model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood())


@pytest.mark.parametrize("thread_safe", [False, True])
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_an_exception_comes_back_as_itself(kind, thread_safe):
    errors = [kind("the solver diverged")]

    def failing(inputs, parameters):
        if errors:
            raise errors[0]
        return tiny.straight(inputs, parameters)

    model = tiny.line(simulator=failing, thread_safe=thread_safe)
    with pytest.raises(kind) as raised:
        model.fit()
    assert raised.value is errors.pop()
    assert traceback.extract_tb(raised.tb)[-1].name == "failing"
    assert model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood())


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "got None"),
        (1.0, r"shape \(\)"),
        (np.ones(5), r"need shape \(12,\)"),
        (1j * X, "number"),
    ],
)
def test_bad_results(result, message):
    with pytest.raises(vcal.InputError, match=message):
        tiny.line(simulator=lambda *_: result).log_likelihood(POINT)


def test_nan_rejects_the_point():
    assert tiny.line(simulator=lambda *_: X * np.nan).log_likelihood(POINT) == -np.inf


def test_it_may_use_another_model_but_not_its_own(line_fit):
    def nested(inputs, parameters):
        fixed = {name: np.full_like(inputs["x"], value) for name, value in parameters.items()}
        return line_fit.predict({**inputs, **fixed}, "simulator", draws=0).mean

    expected = pytest.approx(tiny.line_log_likelihood())
    assert tiny.line(simulator=nested).log_likelihood(POINT) == expected
    model = tiny.line(simulator=lambda *_: model.log_likelihood(POINT))
    with pytest.raises(vcal.InputError, match="that is calling it"):
        model.log_likelihood(POINT)


@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
def test_it_is_given_again_on_loading(tmp_path):
    fit = tiny.fit(tiny.line(simulator=tiny.straight))
    fit.save(tmp_path / "fit")
    loaded = vcal.load(tmp_path / "fit", tiny.straight)
    expected = fit.predict(AT, draws=20, random_seed=1).draws
    assert_array_equal(loaded.predict(AT, draws=20, random_seed=1).draws, expected)
    with pytest.raises(vcal.InputError, match="simulator"):
        vcal.load(tmp_path / "fit").predict(AT)
