"""Default fits of the reference cases, against posteriors from a separate dense implementation."""

import json

import judge
import numpy as np
import pytest

import vcal

SEEDS = [1, *(pytest.param(seed, marks=judge.long) for seed in (2, 3))]


def reference(cases, name):
    document = json.loads((cases.CASES / name / "reference.json").read_text("utf-8"))
    posterior = {key: (v["mean"], v["sd"]) for key, v in document["posterior"].items()}
    return posterior, document.get("log_likelihood")


def build(cases, name):
    return cases.simulation(name) if name.startswith("sim") else getattr(cases, name)()


def summary_moments(result, name):
    row = result.summary().to_pandas().loc[name]
    return row["mean"], row["sd"]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", ["sim225", "spotweld", "wiffle_ball"])
def test_small_cases_match_in_every_variable(cases, name, seed):
    result = judge.fit(build(cases, name), seed)
    assert result.diagnostics.converged
    assert result.diagnostics.warnings == []
    for variable, expected in reference(cases, name)[0].items():
        limits = (0.15, 0.12) if variable in result.model.parameters else (0.4, 0.3)
        judge.assert_matches(variable, summary_moments(result, variable), expected, *limits)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("name", "shift"),
    [("sim5k", 0.3), ("liquid_drop", 0.3), pytest.param("sim20k", 0.5, marks=judge.long)],
)
def test_large_cases_match_in_the_parameters(cases, name, shift, seed):
    result = judge.fit(build(cases, name), seed)
    assert result.diagnostics.converged
    # Light nuclei do miss by more, and pairing makes whole chains of them miss alike.
    failed = ["spread", "correlation", "outliers"] if name == "liquid_drop" else []
    assert result.check().failed == failed and len(result.diagnostics.warnings) == len(failed)
    posterior, _ = reference(cases, name)
    for p in result.model.parameters:
        judge.assert_matches(p, judge.moments(result, p), posterior[p], shift, 0.15)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_wiffle_ball_matches_with_a_python_function(cases, seed):
    model = vcal.Model(
        cases.table("wiffle_ball", "observations"),
        inputs=["height"],
        parameters={"g": vcal.Uniform(6, 15)},
        output="time",
        simulator=lambda inputs, theta: np.sqrt(2 * inputs["height"] / theta["g"]),
        discrepancy=vcal.GP(vcal.Matern52(eta=vcal.Gamma(2, 20), ls=vcal.Gamma(4, 2)), mean=0),
        noise=vcal.Gamma(2, 20),
    )
    result = judge.fit(model, seed)
    print(f"  {result.diagnostics.simulator_calls} calls")
    assert result.diagnostics.warnings == []
    for variable, expected in reference(cases, "wiffle_ball")[0].items():
        limits = (0.15, 0.12) if variable == "g" else (0.4, 0.3)
        judge.assert_matches(variable, summary_moments(result, variable), expected, *limits)


def test_log_likelihoods(cases):
    model, (_, expected) = build(cases, "sim225"), reference(cases, "sim225")
    vines = {"exact": vcal.Exact()}
    for level in (1, 3, 5):
        vines |= {f"dvine_{level}": vcal.DVine(level), f"cvine_{level}": vcal.CVine(level)}
    for key, vine in vines.items():
        assert model.log_likelihood(expected["at"], vine) == pytest.approx(expected[key], rel=1e-8)
    enough = model.log_likelihood(expected["at"], vcal.Nearest(224))
    assert enough == pytest.approx(expected["exact"], rel=1e-8)


def held_out(cases, result):
    test = cases.table("liquid_drop", "test")
    prediction = result.predict(test, random_seed=1)
    lower, upper = prediction.interval(0.9)
    rmse = np.sqrt(np.mean((prediction.mean - test["energy"]) ** 2))
    coverage = np.mean((lower <= test["energy"]) & (test["energy"] <= upper))
    print(f"  RMSE {rmse:.3f} MeV, coverage {coverage:.3f}")
    return rmse, coverage


@judge.long
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_emulated_liquid_drop(cases, seed):
    result = judge.fit(cases.liquid_drop_emulated(), seed)
    rmse, coverage = held_out(cases, result)
    assert rmse <= 1.25
    assert 0.86 <= coverage <= 0.96
    assert result.diagnostics.converged
    assert judge.warned(result, "edge of the runs")
    direct, _ = reference(cases, "liquid_drop")
    for p in result.model.parameters:
        judge.assert_matches(p, judge.moments(result, p), direct[p], 1, np.inf)


@judge.long
def test_the_liquid_drop_with_every_default(cases):
    result = judge.fit(cases.liquid_drop_defaults())
    assert held_out(cases, result)[0] <= 1.30
    assert result.diagnostics.converged
    assert judge.warned(result, "edge of the runs")


@judge.long
def test_the_radiative_shock_emulator_beats_a_linear_regression(cases):
    result = judge.fit(cases.radiative_shock())
    # No stationary kernel suits all these runs, so the parameters drift as neighbours are added.
    last = {stage.checks: stage.status for stage in result.diagnostics.stages}
    assert last == {"search": "passed", "bridge": "passed", "truncation": "failed"}
    assert not result.diagnostics.converged and judge.warned(result, "too low to trust")
    assert judge.warned(result, 'outside the runs in "time"')
    validation = result.validate(group=["campaign", "simulation"], random_seed=1)
    print(result.summary(), validation, sep="\n")
    assert validation.emulator.rmse < validation.emulator.linear_rmse
    assert validation.emulator.coverage >= 0.82


@pytest.mark.parametrize("seed", SEEDS)
def test_the_papers_algorithm_with_its_own_settings(cases, seed):
    method = vcal.BlackBox(steps=25000)
    result = judge.fit(build(cases, "sim225"), seed, vine=vcal.DVine(3), method=method)
    posterior, _ = reference(cases, "sim225")
    for p in ("theta1", "theta2"):
        assert result.draws[p].mean() == pytest.approx(posterior[p][0], abs=0.03)
    assert judge.warned(result, "truncation (3) is too low")
