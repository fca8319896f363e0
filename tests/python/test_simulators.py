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


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_rejects_the_point_and_is_counted(bad):
    assert tiny.line(simulator=lambda *_: X * 0 + bad).log_likelihood(POINT) == -np.inf

    def cut(value):
        model = tiny.line(simulator=lambda i, p: tiny.straight(i, p) + (p["a"] > 2.1 and value))
        return tiny.fit(model, method=vcal.Pathwise(steps=10), draws=50)

    diagnostics = cut(bad).diagnostics
    assert diagnostics.simulator_rejections == cut(np.nan).diagnostics.simulator_rejections > 0
    assert any("NaN" in warning for warning in diagnostics.warnings)


SHUFFLED = {"x": X[np.random.default_rng(1).permutation(12)]}
SHUFFLED["y"] = 2 * SHUFFLED["x"] + 1


@pytest.mark.parametrize(
    "functions",
    [
        {"simulator": lambda _, p: p["a"] * SHUFFLED["x"] + p["b"]},
        {"simulator": lambda i, p: p["a"] * i["x"] + p["b"] * SHUFFLED["y"]},
        {"simulator": tiny.straight, "jacobian": lambda *_: np.c_[SHUFFLED["x"], X**0]},
    ],
)
def test_a_function_that_reads_shuffled_observations_itself_is_refused(functions):
    with pytest.raises(vcal.InputError, match="take its rows from the observations"):
        # The default fit emulates the function, and so has no use for its jacobian.
        method = vcal.Pathwise() if "jacobian" in functions else None
        tiny.fit(tiny.line(SHUFFLED, **functions), method=method)


def test_such_a_function_fits_sorted_rows_but_predicts_no_others():
    fit = tiny.fit(tiny.line(simulator=lambda _, p: p["a"] * X + p["b"]))
    assert fit.model.log_likelihood(POINT) == pytest.approx(tiny.line_log_likelihood())
    with pytest.raises(vcal.InputError, match="take its rows from the observations"):
        fit.predict({"x": X + 1})
    with pytest.raises(vcal.InputError, match="need not be those of the observations"):
        fit.predict(AT)


def stepping(inputs, parameters):
    return parameters["a"] * np.cumsum(np.diff(inputs["x"], prepend=0).clip(0)) + parameters["b"]


def on_a_grid(inputs, parameters):
    return tiny.straight({"x": inputs["x"].reshape(3, 4)}, parameters).ravel()


def reusing(inputs, parameters, out=np.empty(12)):  # noqa: B008
    out[:] = tiny.straight(inputs, parameters)
    return out


@pytest.mark.parametrize("simulator", [tiny.straight, stepping, on_a_grid, reusing])
def test_functions_that_read_their_inputs_take_shuffled_rows(simulator):
    expected = tiny.line_log_likelihood(**SHUFFLED)
    assert tiny.line(SHUFFLED, simulator=simulator).log_likelihood(POINT) == pytest.approx(expected)


def test_a_solver_kept_for_each_thread_is_made_once_there():
    local, made = threading.local(), []

    def simulator(inputs, parameters):
        if not hasattr(local, "solver"):
            local.solver = made.append(threading.get_native_id())
        return tiny.straight(inputs, parameters)

    fit = tiny.fit(tiny.line(simulator=simulator, thread_safe=True))
    for _ in range(100):
        fit.model.log_likelihood(POINT)
    assert len(made) == len(set(made)) < 50 < fit.diagnostics.simulator_calls


@pytest.mark.parametrize("option", [{"thread_safe": True}, {"jacobian": tiny.straight}])
def test_options_of_a_function_are_refused_without_one(option, line_fit, tmp_path):
    line_fit.save(tmp_path / "fit")
    for call in (tiny.line, lambda **option: vcal.load(tmp_path / "fit", **option)):
        with pytest.raises(vcal.InputError, match=next(iter(option))):
            call(**option)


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


@pytest.mark.filterwarnings("error::vcal.FitWarning")
@pytest.mark.parametrize("factor", [0.5, 1.001, np.nan])
def test_loading_with_another_function_warns(tmp_path, factor):
    twice = {"x": np.r_[SHUFFLED["x"], X], "y": np.r_[SHUFFLED["y"], Y]}
    tiny.fit(tiny.line(twice, simulator=tiny.straight), draws=2000).save(tmp_path / "fit")
    vcal.load(tmp_path / "fit", stepping)
    with pytest.warns(vcal.FitWarning, match="not the one that was fitted"):
        vcal.load(tmp_path / "fit", lambda *arguments: factor * tiny.straight(*arguments))


def ratio(inputs, parameters):
    with np.errstate(invalid="ignore"):
        return parameters["a"] * np.sin(inputs["x"]) / inputs["x"] + parameters["b"]


@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
@pytest.mark.parametrize("rows", [12, 3000])
@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({"simulator": "a*sin(x)/x + b"}, "NaN"),
        ({"simulator": "a*log(x)**2 + b", "parameters": {"a": vcal.Uniform(1, 2), "b": 1}}, "+Inf"),
        ({"simulator": ratio}, "NaN"),
        ({"discrepancy": vcal.GP(mean="x/x")}, "NaN"),
    ],
)
def test_a_row_at_which_the_model_is_never_finite_is_named(changes, value, rows):
    """With 3,000 rows it is outside the sample on which modes are first sought."""
    x = np.linspace(2, 1, rows)
    x[2], x[7] = np.nan, 0
    model = tiny.line({"x": x, "y": 2 * x + 1}, missing="drop", **changes)
    with pytest.raises(vcal.InputError) as caught:
        tiny.fit(model)
    assert "row 7 (counting from 0, x = 0)" in str(caught.value)
    assert f'gives {value} for "y"' in str(caught.value)
