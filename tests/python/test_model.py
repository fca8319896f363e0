import math

import numpy as np
import pytest
import tiny
from scipy import stats
from strict import assert_allclose
from tiny import POINT, X, Y

import vcal


def test_import_is_lazy():
    tiny.run_python("""
        heavy = {"pyarrow", "pandas", "scipy", "pymc", "arviz", "matplotlib", "distributed"}
        assert not heavy & set(sys.modules), heavy & set(sys.modules)
        assert vcal._native.library._loaded is None
    """)


def test_every_public_name_is_documented():
    for name in vcal.__all__:
        member = getattr(vcal, name)
        assert member.__doc__ and not member.__doc__.startswith(f"{name}("), name
        for attribute, method in vars(member).items():
            if not attribute.startswith("_") and isinstance(method, (type(tiny.fit), property)):
                assert method.__doc__, f"{name}.{attribute}"


@pytest.mark.parametrize(
    "case",
    [
        "liquid_drop",
        "liquid_drop_emulated",
        "liquid_drop_defaults",
        "liquid_drop_published",
        "spotweld",
        "wiffle_ball",
        "radiative_shock",
        "flyer_plate",
        "ball_drop",
    ],
)
@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
def test_the_reference_models_build(cases, case):
    model = getattr(cases, case)()
    assert set(model.parameters) <= set(model.variables)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": None}, "inputs must be a list"),
        ({"inputs": {"x"}}, "a set has no order"),
        ({"inputs": [1.5]}, "each of inputs"),
        ({"parameters": 3}, "parameters must be a list"),
        ({"parameters": {"a": (0, 1), "b": 1}}, r'parameters\["a"\] must be a number or a prior'),
        ({"parameters": {"a": math.nan, "b": 1}}, "finite"),
        ({"output": None}, "output must be a column name"),
        ({"simulator": 3}, "simulator must be a formula"),
        ({"simulator": [tiny.straight]}, "simulator must be a formula"),
        ({"simulator": "a*x +"}, r"a\*x \+"),
        ({"discrepancy": vcal.Matern52()}, "discrepancy must be a GP"),
        ({"emulator": False}, "emulator must be a GP"),
        ({"noise": math.inf}, "finite"),
        ({"noise": -1}, "sigma"),
        ({"error": 0.1}, "error must be a column name"),
        ({"error_covariance": np.ones(12)}, "square"),
        ({"error_covariance": [["large"]]}, "array of numbers"),
        ({"error_covariance": "large"}, "large cannot be read"),
        ({"missing": "skip"}, "'error', 'drop'"),
        ({"components": 1.5}, "whole number"),
        ({"jacobian": tiny.straight}, "callable simulator"),
        ({"thread_safe": "yes"}, "True or False"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(vcal.InputError, match=message):
        tiny.line(**changes)


def test_known_errors():
    sd = np.linspace(0.1, 0.3, 12)
    model = tiny.line({"x": X, "y": Y, "sd": sd}, error="sd")
    assert model.log_likelihood(POINT) == pytest.approx(
        tiny.line_log_likelihood(sd=np.hypot(sd, 0.1))
    )
    known = 0.02 * np.exp(-np.abs(X[:, None] - X))
    expected = stats.multivariate_normal(2 * X + 1, known + 0.01 * np.eye(12)).logpdf(Y)
    assert tiny.line(error_covariance=known).log_likelihood(POINT) == pytest.approx(expected)


def test_several_outputs_with_a_formula_and_a_noise_each():
    table = {"x": X, "y": Y, "z": Y[::-1]}
    model = tiny.line(table, output=["y", "z"], simulator=["a*x + b"] * 2, noise=[0.1, 0.5])
    expected = tiny.line_log_likelihood() + tiny.line_log_likelihood(y=Y[::-1], sd=0.5)
    assert model.log_likelihood(POINT) == pytest.approx(expected)


def test_gradient_is_labelled_like_the_point():
    model = tiny.emulated()
    assert model.variables["emulator_ls"].labels == (("x", "a"),)
    point = {"emulator_ls": np.array([0.8, 2.5]), "a": 2.1}
    value, gradient = model.log_likelihood_and_gradient(point)
    assert value == pytest.approx(model.log_likelihood(point))
    assert isinstance(gradient["a"], float)
    for name, step in [("a", 1e-5), *(("emulator_ls", 1e-5 * unit) for unit in np.eye(2))]:
        up, down = (model.log_likelihood({**point, name: point[name] + s}) for s in (step, -step))
        assert np.sum(gradient[name] * step) == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"a": 2}, "lacks emulator_ls"),
        ({"a": 2, "emulator_l": [1, 1]}, 'Did you mean "emulator_ls"'),
        ({"a": 2, "emulator_ls": 1}, r"needs shape \(2,\): x, a"),
        ({"a": "2", "emulator_ls": [1, 1]}, "must be a number"),
        ([2, 1, 1], "must be a dict"),
    ],
)
def test_bad_points(point, message):
    with pytest.raises(vcal.InputError, match=message):
        tiny.emulated().log_likelihood(point)


def test_a_likelihood_is_built_once_for_each_vine():
    model = tiny.emulated()
    assert model._likelihood(vcal.DVine(2)) is model._likelihood(vcal.DVine(2))
    point = {"a": 2, "emulator_ls": [1, 2]}
    vines = [vcal.DVine(2), vcal.CVine(2), vcal.DVine(2, order="maximin"), vcal.Exact()]
    values = [model.log_likelihood(point, vine) for vine in vines]
    assert len(set(values)) == len(vines)
    assert model.log_likelihood(point, vcal.DVine(41)) == pytest.approx(values[-1])


def test_prior_predictions():
    prediction = tiny.line().predict_prior({"x": [0, 2]}, draws=4000, random_seed=1)
    assert prediction.draws.shape == (4000, 2)
    assert_allclose(prediction.mean, [1, 5], atol=0.2)
    assert_allclose(prediction.sd, np.sqrt([1.01, 5.01]), rtol=0.1)
