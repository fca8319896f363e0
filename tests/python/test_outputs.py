"""Several outputs, curves and many outputs."""

import judge
import numpy as np
import pytest
from scipy.stats import multivariate_normal
from strict import assert_array_equal

import vcal
from vcal import GP, Matern52


def two_outputs():
    rng = np.random.default_rng(1)
    runs = {"x": rng.uniform(0, 1, 30), "k": rng.uniform(1, 3, 30)}
    runs |= {"p": np.sin(runs["k"] * runs["x"]), "q": 100 * runs["k"] * runs["x"] ** 2}
    x = np.linspace(0.1, 0.9, 9)
    observations = {"x": x, "p_sd": np.full(9, 0.02), "q_sd": 1 + x}
    observations["p"] = np.sin(2 * x) + rng.normal(0, 0.02, 9)
    observations["q"] = np.where(x < 0.3, np.nan, 200 * x**2 + rng.normal(0, 1, 9))
    return observations, runs


def test_two_outputs_agree_with_a_dense_calculation():
    observations, runs = two_outputs()
    model = vcal.Model(
        observations,
        runs,
        inputs=["x"],
        parameters=["k"],
        output=["p", "q"],
        error=["p_sd", "q_sd"],
        emulator=GP(Matern52(), mean=0, nugget=0.01),
    )
    point = {
        "k": 1.9,
        "sigma": [0.01, 0.7],
        "emulator_eta": [1.0, 150.0],
        "emulator_ls": [[0.8, 2.0], [1.1, 3.0]],
        "discrepancy_eta": [0.05, 4.0],
        "discrepancy_ls": [[0.3], [0.5]],
    }
    expected = 0.0
    for j, name in enumerate("pq"):
        seen = ~np.isnan(observations[name])
        t, n = observations["x"][seen, None], seen.sum()
        x = np.vstack([np.hstack([t, np.full((n, 1), 1.9)]), np.c_[runs["x"], runs["k"]]])
        k = point["emulator_eta"][j] ** 2 * judge.matern52(x, x, point["emulator_ls"][j])
        k[:n, :n] += point["discrepancy_eta"][j] ** 2 * judge.matern52(
            t, t, point["discrepancy_ls"][j]
        )
        noise = point["sigma"][j] ** 2 + observations[f"{name}_sd"][seen] ** 2
        k += np.diag(np.r_[noise, np.full(30, 1e-4)])
        expected += multivariate_normal(cov=k).logpdf(np.r_[observations[name][seen], runs[name]])
    assert model.log_likelihood(point) == pytest.approx(expected, rel=1e-8)
    result = judge.fit(model)
    mean, sd = judge.moments(result, "k")
    assert result.diagnostics.converged
    assert abs(mean - 2) < 3 * sd < 0.5
    assert result.predict({"x": [0.5]}, draws=7).draws.shape == (7, 1, 2)


def test_a_list_of_one_output_equals_the_scalar_model():
    common = {"inputs": ["x"], "parameters": ["k"]}
    scalar = judge.fit(vcal.Model(*two_outputs(), output="p", **common), draws=300)
    listed = judge.fit(vcal.Model(*two_outputs(), output=["p"], **common), draws=300)
    assert_array_equal(listed.draws["k"], scalar.draws["k"])
    assert_array_equal(listed.draws["sigma"][:, 0], scalar.draws["sigma"])


def curves(outputs, **options):
    """A damped oscillation read at many times. The first reading never varies."""
    rng = np.random.default_rng(2)
    t = np.linspace(0, 3, outputs)

    def simulate(rate, pitch):
        return np.exp(-np.outer(rate, t)) * np.cos(np.outer(pitch, t))

    runs = {"rate": rng.uniform(0.3, 1.2, 150), "pitch": rng.uniform(2, 4, 150)}
    names = [f"y{j}" for j in range(outputs)]
    runs |= dict(zip(names, simulate(**runs).T))
    measured = simulate([0.7], [3.1]) + rng.normal(0, 0.03, outputs)
    measured[0, 5] = np.nan
    model = vcal.Model(
        dict(zip(names, measured.T)),
        runs,
        inputs=[],
        parameters=["rate", "pitch"],
        output=names,
        **options,
    )
    return model, measured[0], simulate


@pytest.mark.parametrize("outputs", [100, pytest.param(1000, marks=judge.long)])
def test_many_outputs_match_quadrature_on_the_true_simulator(outputs):
    model, measured, simulate = curves(outputs, noise=0.03)
    result = judge.fit(model)
    assert result.diagnostics.converged
    assert 2 < result.diagnostics.components < 20
    rate, pitch = (g.ravel() for g in np.meshgrid(np.r_[0.6:0.8:101j], np.r_[3.0:3.2:101j]))
    log_density = -np.nansum((simulate(rate, pitch) - measured) ** 2, axis=1) / (2 * 0.03**2)
    for name, values in {"rate": rate, "pitch": pitch}.items():
        expected = judge.grid_moments(values, log_density)
        judge.assert_matches(name, judge.moments(result, name), expected, 0.3, 0.15)


def test_many_outputs_learn_their_noise():
    result = judge.fit(curves(100)[0])
    mean, sd = judge.moments(result, "pitch")
    assert result.diagnostics.converged
    assert abs(mean - 3.1) < 3 * sd < 0.1
    assert result.draws["sigma"].mean() == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize(
    "file", ["observations", pytest.param("observations_ragged", marks=judge.long)]
)
def test_ball_drop_agrees_with_its_source_and_with_the_closed_form(cases, file):
    emulated = judge.fit(cases.ball_drop(file))
    runs, k = cases.table("ball_drop", "runs"), "(3*C*1.184/(8*radius*density))"
    direct = judge.fit(
        vcal.Model(
            cases.table("ball_drop", file),
            inputs=["radius", "density", "height"],
            parameters={p: vcal.Uniform(runs[p].min(), runs[p].max()) for p in ("C", "g")},
            output="time",
            error="time_sd",
            simulator=f"arccosh(exp({k}*height))/sqrt(g*{k})",
        )
    )
    assert emulated.diagnostics.converged
    for p, (mean, sd) in {"C": (0.64, 0.13), "g": (10.34, 0.52)}.items():
        print(f"  {p}: {judge.moments(emulated, p)}")
        assert abs(emulated.draws[p].mean() - mean) < sd
        judge.assert_matches(p, judge.moments(emulated, p), judge.moments(direct, p), 0.3, 0.15)


def test_eight_loose_parameters_match_weighted_draws_of_their_prior():
    rng, names = np.random.default_rng(0), [f"p{k}" for k in range(8)]
    slopes, design = rng.normal(0, 0.5, (8, 3)), rng.uniform(0, 1, (200, 8))

    def simulate(theta):
        return np.sin((theta - 0.5) @ slopes)

    measured = simulate(np.full((1, 8), 0.7))
    model = vcal.Model(
        dict(zip("abc", measured.T)),
        {**dict(zip(names, design.T)), **dict(zip("abc", simulate(design).T))},
        inputs=[],
        parameters=dict.fromkeys(names, vcal.Uniform(0, 1)),
        output=[*"abc"],
        noise=0.1,
    )
    result, prior = judge.fit(model), rng.uniform(0, 1, (400_000, 8))
    assert result.diagnostics.converged
    assert result.summary()["emulator_eta[a]", "ess"] >= 400
    log_density = -((simulate(prior) - measured) ** 2).sum(1) / 0.02
    for name, values in zip(names, prior.T):
        expected = judge.grid_moments(values, log_density)
        judge.assert_matches(name, judge.moments(result, name), expected, 0.3, 0.15)


@judge.long
def test_flyer_plate_predicts_the_measured_velocities(cases):
    result, measured = judge.fit(cases.flyer_plate()), cases.table("flyer_plate", "observations")
    assert result.diagnostics.converged
    prediction = result.predict(result.model.observations, kind="reality", random_seed=1)
    z = (prediction.mean[0] - measured["velocity"]) / np.hypot(
        prediction.sd[0], measured["error_sd"]
    )
    print("  standardised residuals", z.round(2).tolist())
    assert np.abs(z).max() < 3
    coverage = result.validate(random_seed=1).emulator.coverage
    print(f"  held-out coverage {coverage.mean():.3f}", result.diagnostics.choices)
    assert 0.86 <= coverage.mean() <= 0.95


@judge.long
def test_flyer_plate_intervals_cover_held_out_runs(cases):
    runs, measured = cases.table("flyer_plate", "runs"), cases.table("flyer_plate", "observations")
    outputs, sd = list(measured["output"]), measured["error_sd"].to_numpy()
    parameters = [name for name in runs.columns if name not in outputs]
    errors, rng = [f"{name}_sd" for name in outputs], np.random.default_rng(1)
    covered, narrowing = [], []
    for row in rng.choice(len(runs), 20, replace=False):
        values = [*(runs.loc[row, outputs] + rng.normal(0, sd)), *sd]
        model = vcal.Model(
            {name: [v] for name, v in zip(outputs + errors, values)},
            runs.drop(index=row),
            inputs=[],
            parameters=parameters,
            output=outputs,
            error=errors,
            noise=0,
        )
        draws = judge.fit(model, draws=600).draws
        for p in parameters:
            lower, upper = np.quantile(draws[p], [0.05, 0.95])
            covered.append(lower <= runs.loc[row, p] <= upper)
        narrowing.append([runs[p].std() / draws[p].std() for p in ("vel1", "vel2", "vel3")])
        print(f"  so far: coverage {np.mean(covered):.3f}, narrowing {np.median(narrowing, 0)}")
    assert 0.83 <= np.mean(covered) <= 0.97
    assert np.median(narrowing, 0).min() > 3


def test_the_shared_noise_of_many_outputs_follows_their_units():
    def rate(units):
        rng, grid = np.random.default_rng(3), np.linspace(0, 2, 20)  # the first output is always 0
        runs = {"t": rng.uniform(1, 2, 30)}
        names = [f"y{j}" for j in range(20)]
        runs |= dict(zip(names, (np.sin(np.outer(runs["t"], grid)) * units).T))
        measured = (np.sin(1.5 * grid) + 0.02 * grid * rng.normal(size=20)) * units
        observations = dict(zip(names, measured[:, None]))
        model = vcal.Model(observations, runs, inputs=[], parameters=["t"], output=names)
        return judge.moments(judge.fit(model, draws=1000), "t")

    plain = rate(np.ones(20))
    judge.assert_matches("tiny", rate(np.full(20, 1e-9)), plain, 0.15, 0.12)
    mean, sd = rate(np.r_[np.ones(19), 1e6])
    assert abs(mean - 1.5) < 3 * sd < 6 * plain[1]
