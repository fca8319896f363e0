import json

import numpy as np
import pandas as pd
import pytest
import tiny
from systems import forks

import vcal
from vcal._native.objects import Likelihood

pm = pytest.importorskip("pymc")

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")
QUIET = {"progressbar": False, "random_seed": 1}

# tiny.line() is a linear regression with unit normal priors, so its posterior has a closed form.
DESIGN = np.column_stack([tiny.X, np.ones_like(tiny.X)])
COVARIANCE = np.linalg.inv(np.eye(2) + DESIGN.T @ DESIGN / 0.1**2)
MEAN = COVARIANCE @ ([2, 1] + DESIGN.T @ tiny.Y / 0.1**2)
SD = np.sqrt(np.diag(COVARIANCE))


def line(**changes):
    with pm.Model() as model:
        variables = {"a": pm.Normal("a", 2, 1), "b": pm.Normal("b", 1, 1)}
        vcal.pymc.likelihood("line", tiny.line(**changes), variables)
    return model


def assert_is_the_line_posterior(trace):
    draws = np.array([trace.posterior[name].values.ravel() for name in "ab"])
    assert np.abs((draws.mean(axis=1) - MEAN) / SD).max() < 0.3
    assert draws.std(axis=1) == pytest.approx(SD, rel=0.2)


def test_importing_vcal_imports_no_extras():
    tiny.run_python("""
        assert callable(vcal.pymc.likelihood)
        assert not {"pymc", "pytensor", "arviz", "xarray", "matplotlib"} & set(sys.modules)
    """)


def test_value_and_gradient_come_from_one_evaluation(monkeypatch):
    """With vector and matrix variables, one shaped by dims, and a weight for the chain rule."""
    calibration = tiny.two_outputs()
    point = {"a": 2.1, "sigma": np.array([0.1, 0.07]), "discrepancy_ls": np.array([[0.5], [0.4]])}
    with pm.Model(coords={"output": ["y", "z"]}) as model:
        variables = {
            "discrepancy_ls": pm.Flat("discrepancy_ls", shape=(2, 1)),
            "sigma": pm.Flat("sigma", dims="output"),
            "a": pm.Flat("a"),
            "b": 1,
            "discrepancy_eta": [0.1, 0.2],
        }
        pm.Potential("again", 2 * vcal.pymc.likelihood("y", calibration, variables))
    function = model.compile_fn([model.logp(), model.dlogp()])

    def expected(flat):
        moved = {"discrepancy_ls": flat[:2, None], "sigma": flat[2:4], "a": flat[4]}
        return 3 * calibration.log_likelihood({**variables, **moved})

    flat = np.array([0.5, 0.4, 0.1, 0.07, 2.1])
    slopes = [(expected(flat + h) - expected(flat - h)) / 2e-6 for h in 1e-6 * np.eye(5)]
    wanted, calls, evaluate = expected(flat), [], Likelihood.evaluate
    monkeypatch.setattr(
        Likelihood, "evaluate", lambda *a, **k: calls.append(None) or evaluate(*a, **k)
    )
    value, gradient = function(point)
    assert len(calls) == 1
    assert value == pytest.approx(wanted, rel=1e-12)
    assert gradient == pytest.approx(slopes, rel=1e-5)
    for bad in (np.nan, np.inf, -1.0):
        assert function({**point, "sigma": np.array([bad, 0.1])})[0] == -np.inf


@pytest.mark.parametrize("kind", ["dims", "pymc.dims", "data", "series"])
def test_variables_are_matched_by_their_labels(kind):
    calibration = tiny.two_outputs()
    point = {**tiny.POINT, "discrepancy_eta": [0.1, 0.2], "discrepancy_ls": [[0.5], [0.4]]}
    expected = calibration.log_likelihood({**point, "sigma": [0.1, 0.07]})
    backwards, free = np.array([0.07, 0.1]), {}
    with pm.Model(coords={"gauge": ["z", "y"], "column": ["x"]}) as model:
        if kind == "pymc.dims":
            dims = pytest.importorskip("pymc.dims")
            point["sigma"], point["a"] = dims.Flat("sigma", dims="gauge"), dims.Flat("a")
            point["discrepancy_ls"] = dims.Flat("ls", dims=("column", "gauge"))
            free = {"sigma": backwards, "a": np.array(2.0), "ls": np.array([[0.4, 0.5]])}
        elif kind == "dims":
            point["sigma"], free = pm.Flat("sigma", dims="gauge"), {"sigma": backwards}
        elif kind == "data":
            point["sigma"] = getattr(pm, "MutableData", pm.Data)("sigma", backwards, dims="gauge")
        else:
            point["sigma"] = pd.Series(backwards, ["z", "y"])
        vcal.pymc.likelihood("term", calibration, point)
    assert model.compile_logp()(free) == pytest.approx(expected)


def test_each_term_keeps_its_own_data_and_vine():
    calibration, other = tiny.emulated(), tiny.line()
    point = {"a": 2.0, "emulator_ls": [1.0, 2.0]}
    with pm.Model() as model:
        variables = {**point, "a": pm.Flat("a")}
        terms = [
            vcal.pymc.likelihood("exact", calibration, variables),
            vcal.pymc.likelihood("vine", calibration, variables, vcal.DVine(2), cores=1),
            vcal.pymc.likelihood("line", other, {"a": variables["a"], "b": 1}),
        ]
    values = model.compile_fn(model.replace_rvs_by_values(terms))({"a": 2.0})
    expected = [calibration.log_likelihood(point, vine) for vine in (None, vcal.DVine(2))]
    assert values == pytest.approx([*expected, tiny.line_log_likelihood()])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": None}, "variables lacks b"),
        ({"sigmas": 1}, 'Did you mean "sigma"'),
        ({"sigma": 0.1}, r'"sigma"\] has shape \(\), but needs shape \(2,\): y, z'),
        ({"sigma": lambda: pm.HalfNormal("s", dims="three")}, r"has shape \(3,\)"),
        ({"a": vcal.Normal(0, 1)}, "must be a PyMC variable or finite numbers"),
        ({"a": "2"}, "must be a PyMC variable or finite numbers"),
        ({"a": np.nan}, "must be a PyMC variable or finite numbers"),
    ],
)
def test_bad_variables_are_named(changes, message):
    model = tiny.two_outputs()
    with pm.Model(coords={"three": range(3)}), pytest.raises(vcal.InputError, match=message):
        variables = {name: np.ones(variable.shape) for name, variable in model.variables.items()}
        variables.update({k: v() if callable(v) else v for k, v in changes.items()})
        vcal.pymc.likelihood("y", model, {k: v for k, v in variables.items() if v is not None})


def test_misuse_is_explained(line_fit):
    with pytest.raises(vcal.InputError, match="inside a `with pm.Model"):
        vcal.pymc.likelihood("y", tiny.line(), tiny.POINT)
    with pm.Model(), pytest.raises(vcal.InputError, match="model must be a vcal.Model"):
        vcal.pymc.likelihood("y", line_fit, tiny.POINT)


def test_find_map():
    found = pm.find_MAP(model=line(), progressbar=False)
    assert [found["a"], found["b"]] == pytest.approx(MEAN, abs=1e-4)


@pytest.mark.slow
def test_advi():
    optimizer = pm.adam(learning_rate=0.003)
    fitted = pm.fit(
        4000, "advi", line(), obj_optimizer=optimizer, start_sigma={"a": 0.1, "b": 0.1}, **QUIET
    )
    assert np.abs((fitted.mean.eval() - MEAN) / SD).max() < 0.4
    mean_field_sd = np.diag(np.linalg.inv(COVARIANCE)) ** -0.5
    assert fitted.std.eval() == pytest.approx(mean_field_sd, rel=0.25)


@pytest.mark.parametrize(
    "start", [pytest.param("fork", marks=forks), pytest.param("spawn", marks=pytest.mark.slow)]
)
def test_chains_in_processes_with_a_python_simulator(start):
    options = {"nuts_sampler": "pymc", "mp_ctx": start, "compute_convergence_checks": False}
    with line(simulator=tiny.straight):
        trace = pm.sample(10, tune=15, chains=2, cores=2, **options, **QUIET)
    points = np.column_stack([trace.posterior[name].values.ravel() for name in "ab"]) - MEAN
    assert len(np.unique(points, axis=0)) > 10
    # The log density that each child reports is the closed form's, up to one constant.
    closed = -0.5 * np.sum(points @ np.linalg.inv(COVARIANCE) * points, axis=1)
    assert np.ptp(trace.sample_stats["lp"].values.ravel() - closed) < 1e-6


@pytest.mark.slow
def test_nutpie():
    pytest.importorskip("nutpie")
    with line():
        trace = pm.sample(300, tune=100, chains=2, cores=2, nuts_sampler="nutpie", **QUIET)
    assert_is_the_line_posterior(trace)


@pytest.mark.slow
@forks
def test_forked_nuts_matches_the_reference(cases):
    reference = json.loads((cases.CASES / "sim225" / "reference.json").read_text("utf-8"))[
        "posterior"
    ]
    with pm.Model():
        variables = {
            "theta1": pm.Normal("theta1", 0.5, 0.1),
            "theta2": pm.Normal("theta2", 0.5, 0.1),
            "discrepancy_mean": pm.Normal("discrepancy_mean", 0, 0.25),
            "sigma": pm.Gamma("sigma", 1, 80),
        }
        for process in ("emulator", "discrepancy"):
            variables[f"{process}_eta"] = pm.Gamma(f"{process}_eta", 1, 40)
            variables[f"{process}_ls"] = pm.Gamma(f"{process}_ls", 1, 4)
        vcal.pymc.likelihood("y", cases.simulation("sim225"), variables, cores=1)
        options = {"mp_ctx": "fork", "nuts_sampler": "pymc", "compute_convergence_checks": False}
        trace = pm.sample(400, tune=200, chains=2, cores=2, init="adapt_diag", **options, **QUIET)
    assert set(reference) == set(variables)
    for name, wanted in reference.items():
        shift, ratio = (0.15, 0.12) if name.startswith("theta") else (0.4, 0.3)
        draws = trace.posterior[name].values
        assert draws.mean() == pytest.approx(wanted["mean"], abs=shift * wanted["sd"]), name
        assert draws.std() == pytest.approx(wanted["sd"], rel=ratio), name
