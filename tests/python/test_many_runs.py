"""The default fit samples the emulators apart from the rest, yet gives the joint posterior."""

import judge
import numpy as np
import pytest

import vcal


def ensemble(outputs, runs, observations, parameters=4, seed=1, decay=0):
    """With a decay, later parameters matter less, and the emulator's priors are vaguer."""
    rng = np.random.default_rng(seed)
    names = [f"p{i}" for i in range(parameters)]
    waves = rng.normal(size=(outputs, 3, 1 + parameters)) * 1.5
    waves *= (1.0 + np.arange(1 + parameters)) ** -decay

    def table(x):
        y = np.sin(np.einsum("owc,rc->row", waves, x - 0.5) + 1).sum(-1)
        return dict(zip(["x", *names], x.T)), y

    design, z = table(rng.random((runs, 1 + parameters)))
    x = np.linspace(0, 1, observations)
    _, y = table(np.c_[x, np.tile(rng.uniform(0.2, 0.8, parameters), (observations, 1))])
    y += 0.05 * rng.normal(size=y.shape)
    columns = [f"y{j}" for j in range(outputs)]
    kernel = vcal.ExpQuad(eta=vcal.LogNormal(0, 0.5), ls=vcal.LogNormal(0, 0.7 + decay))
    return vcal.Model(
        {"x": x, **dict(zip(columns, y.T))},
        {**design, **dict(zip(columns, z.T))},
        inputs=["x"],
        parameters={name: vcal.Uniform(0, 1) for name in names},
        output=columns,
        emulator=vcal.GP(kernel, mean=0, nugget=0.02),
        discrepancy=None,
        noise=vcal.Gamma(10, 200),
    )


def stages(fit):
    return {s.name: s for s in fit.diagnostics.stages}


def assert_same(fit, reference, logs=()):
    """The variables in `logs` have tails too long for their own sd to be known."""
    for name, draws in reference.draws.items():
        ours, theirs = (x.reshape(len(x), -1).T for x in (fit.draws[name], draws))
        if name in logs:
            ours, theirs = np.log(ours), np.log(theirs)
        for a, b in zip(ours, theirs):
            judge.assert_matches(name, (a.mean(), a.std()), (b.mean(), b.std()), 0.2, 0.15)


def test_pairs_of_draws_match_nuts_on_the_joint_posterior():
    model = ensemble(outputs=2, runs=90, observations=12)
    fit = judge.fit(model)
    assert fit.diagnostics.converged and stages(fit)["pairs"].status == "passed"
    assert_same(fit, judge.fit(model, method=vcal.NUTS(), draws=3000))


def frozen_fit():
    fit = judge.fit(ensemble(outputs=1, runs=500, observations=270, parameters=1))
    assert fit.diagnostics.converged
    return fit


def test_draws_of_a_frozen_emulator_are_corrected_by_few_weights():
    assert stages(frozen_fit())["frozen"].figures["weighed"] <= 500


@pytest.mark.slow
def test_corrected_draws_of_a_frozen_emulator_match_nuts():
    fit = frozen_fit()
    assert_same(fit, judge.fit(fit.model, method=vcal.NUTS(), draws=1200))


COUPLED = {
    "mended": {"runs": 90, "observations": 30, "seed": 1},
    "split": {"runs": 70, "observations": 20, "seed": 3},
}


def coupled_fit(stage):
    fit = judge.fit(ensemble(outputs=1, parameters=11, decay=0.7, **COUPLED[stage]))
    assert fit.diagnostics.converged and stage in stages(fit)
    return fit


def test_coupled_variables_go_to_a_mended_target():
    assert "pairs" not in stages(coupled_fit("mended"))


@pytest.mark.slow
@pytest.mark.parametrize("stage", COUPLED)
def test_coupled_variables_match_nuts_on_the_joint_posterior(stage):
    fit = coupled_fit(stage)
    assert_same(fit, judge.fit(fit.model, method=vcal.NUTS(), draws=3000), logs=["emulator_ls"])


def test_many_outputs_are_not_made_modular():
    fit = judge.fit(ensemble(outputs=5, runs=50, observations=2))
    assert fit.diagnostics.converged and not fit.diagnostics.modular
    assert np.isfinite(fit.log_evidence().value)


def test_a_seed_repeats_on_any_number_of_cores():
    model = ensemble(outputs=2, runs=60, observations=5)
    one, three = (judge.fit(model, cores=cores) for cores in (1, 3))
    assert "pairs" in stages(one)
    assert all(np.array_equal(draws, three.draws[name]) for name, draws in one.draws.items())


@pytest.mark.parametrize("modular", [False, True])
def test_mass_where_the_runs_are_sparse_is_kept(modular):
    """Far from the runs the mean misses the observation, but the variance explains it."""
    k = np.linspace(0, 1, 300)
    kernel = vcal.Matern52(eta=1, ls=vcal.Gamma(400, 1000) if modular else 0.4)
    model = vcal.Model(
        {"y": [1.5]},
        {"k": k, "y": 2 * k},
        inputs=[],
        parameters={"k": vcal.Uniform(0, 12)},
        output="y",
        emulator=vcal.GP(kernel, mean=0, nugget=1e-3),
        noise=0.02,
    )
    fit = judge.fit(model, modular=modular)
    grid = np.linspace(0, 12, 6001)
    ls = float(np.mean(fit.draws["emulator_ls"])) if modular else 0.4
    cross = judge.matern52(grid[:, None], k[:, None], ls)
    pulled = np.linalg.solve(
        judge.matern52(k[:, None], k[:, None], ls) + 1e-6 * np.eye(300), cross.T
    )
    variance = 1 + 0.02**2 - (cross.T * pulled).sum(0)
    density = np.exp(-((1.5 - 2 * k @ pulled) ** 2) / (2 * variance)) / np.sqrt(variance)
    assert fit.diagnostics.converged
    assert abs(np.mean(fit.draws["k"] < 1) - density[grid < 1].sum() / density.sum()) < 0.05


def test_only_the_emulator_may_be_unknown():
    x, a = np.random.default_rng(1).random((2, 200))
    observations, runs = (
        {"x": [0.2, 0.7], "y": [0.3, 0.9]},
        {"x": x, "a": a, "y": np.sin(3 * a * x)},
    )
    model = vcal.Model(
        observations,
        runs,
        inputs=["x"],
        parameters={"a": 0.5},
        output="y",
        noise=0.1,
        discrepancy=None,
    )
    fit = judge.fit(model)
    assert fit.diagnostics.converged and "pairs" in stages(fit)
