"""Sums and products of kernels, active_dims and Periodic."""

import pickle

import numpy as np
import pytest
import strict
import tiny

import vcal
from vcal import GP, ExpQuad, Matern32, Matern52, Periodic

RNG = np.random.default_rng(5)
T, U = RNG.uniform(0, 6, 40), RNG.uniform(0, 2, 40)
Y = 2 * U + 0.5 * np.sin(2 * np.pi * T) + 0.1 * RNG.normal(size=40)
QUIET = {"random_seed": 1, "cores": 1}


def model(kernel, table=None, **changes):
    arguments = {
        "inputs": ["t", "u"],
        "parameters": {"a": vcal.Normal(2, 1)},
        "output": "y",
        "simulator": "a*u",
        "discrepancy": GP(kernel),
        "noise": 0.1,
    }
    return vcal.Model(table or {"t": T, "u": U, "y": Y}, **arguments | changes)


def test_kernels_are_pymcs():
    cov = pytest.importorskip("pymc").gp.cov
    from scipy.stats import multivariate_normal

    pairs = [
        (Periodic(0.7, ls={"t": 0.4, "u": 1.5}, eta=0.8), 0.64 * cov.Periodic(2, 0.7, [0.4, 1.5])),
        (
            Periodic(1.1, ls=0.6, active_dims="t")
            * (ExpQuad(0.5, 3, active_dims=["t"]) + Matern32(0.2, 0.7, active_dims=["u"])),
            cov.Periodic(2, 1.1, 0.6, active_dims=[0])
            * (
                0.25 * cov.ExpQuad(2, 3, active_dims=[0])
                + 0.04 * cov.Matern32(2, 0.7, active_dims=[1])
            ),
        ),
    ]
    for ours, theirs in pairs:
        covariance = theirs(np.column_stack([T, U])).eval() + 0.01 * np.eye(len(T))
        want = multivariate_normal(2 * U, covariance).logpdf(Y)
        assert model(ours).log_likelihood({"a": 2}) == pytest.approx(want, abs=1e-8)


@pytest.mark.parametrize(
    ("kernel", "names"),
    [
        (Matern52(active_dims="u"), "eta ls[u]"),
        (Periodic(vcal.Uniform(1, 2), active_dims="t"), "eta ls[t] period"),
        (Periodic(1, ls=1) * ExpQuad(ard=False), "periodic_eta expquad_ls"),
        (Periodic(1, ls=1) * ExpQuad(vcal.HalfNormal(1), 1), "expquad_eta"),
        (Periodic(1, ls=1) * ExpQuad(0.5, 1), ""),
        (Periodic(1, ls=1) * (ExpQuad(ls=1) + ExpQuad(ls=2)), "expquad_1_eta expquad_2_eta"),
        (
            (Periodic(1, ls=1) + ExpQuad(ls=1)) * (Matern32(ls=1) + Matern52(ls=1)),
            "periodic_eta expquad_eta matern52_eta",
        ),
    ],
)
def test_variables_are_named_by_leaf_and_a_product_has_one_amplitude(kernel, names):
    assert list(model(kernel).priors) == ["a", *(f"discrepancy_{name}" for name in names.split())]


def test_the_terms_of_a_sum_share_the_default_amplitude_and_differ_in_length():
    one = model(Matern52(ard=False)).sample_prior(4000, random_seed=1)
    two = model(Matern52(ard=False) + Matern52(ard=False)).sample_prior(4000, random_seed=1)
    squares = two["discrepancy_matern52_1_eta"] ** 2 + two["discrepancy_matern52_2_eta"] ** 2
    assert squares.mean() == pytest.approx(np.mean(one["discrepancy_eta"] ** 2), rel=0.15)
    long, short = (np.median(two[f"discrepancy_matern52_{i}_ls"]) for i in (1, 2))
    assert long / short == pytest.approx(5, rel=0.1)


def repeated(kernel, count, operator):
    return kernel if count == 1 else operator(kernel, repeated(kernel, count - 1, operator))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: 2 * ExpQuad(), "to scale one, give its eta"),
        (lambda: ExpQuad() + 1, "each part of a sum"),
        (lambda: Periodic(None), "Periodic: period must be a number or a prior"),
        (lambda: model(Periodic(0)), "discrepancy_period is fixed at 0"),
        (lambda: model(Periodic(vcal.Normal(1, 1))), "reaches below zero"),
        (lambda: model(ExpQuad(active_dims=[])), "active_dims: it names no column"),
        (lambda: model(ExpQuad(active_dims=["a"])), 'the discrepancy has no column "a"'),
        (lambda: model(ExpQuad(active_dims=["t", "t"])), "listed twice"),
        (lambda: model(ExpQuad(ls={"u": 1}, active_dims="t")), 'unknown column "u"'),
        (lambda: model(repeated(ExpQuad(), 17, vcal.Kernel.__add__)), "more than 16 kernels"),
        (lambda: model(repeated(ExpQuad() + Matern32(), 6, vcal.Kernel.__mul__)), "64 products"),
        (lambda: model(Periodic(1)).fit(method=vcal.BlackBox(5)), "BlackBox is for the published"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(vcal.InputError, match=message):
        make()


def test_a_period_that_is_too_vague_to_scan_is_a_warning():
    with pytest.warns(vcal.FitWarning, match="discrepancy_period: the data span so many cycles"):
        model(Periodic(vcal.LogUniform(1e-4, 1), active_dims="t"))


def test_an_unknown_period_is_found_among_hundreds_of_peaks():
    rng = np.random.default_rng(2)
    t, u = rng.uniform(0, 60, 90), rng.uniform(0, 2, 90)
    y = 2 * u + 0.4 * np.sin(2 * np.pi * t / 0.731) + 0.1 * rng.normal(size=90)
    kernel = Periodic(vcal.Uniform(0.5, 1.4), active_dims="t")
    fit = model(kernel, {"t": t, "u": u, "y": y}).fit(draws=400, **QUIET)
    period = fit.summary()["discrepancy_period"]
    assert fit.diagnostics.converged and abs(period.mean - 0.731) < 4 * period.sd < 0.002


def test_an_emulator_learns_its_period_and_serves_every_call(tmp_path, pyplot):
    def simulate(t, a):
        return a * np.sin(2 * np.pi * t / 0.83) + 0.3 * a**2

    rng = np.random.default_rng(3)
    t, a, at = rng.uniform(0, 20, 50), rng.uniform(1, 3, 50), rng.uniform(0, 20, 15)
    kernel = Periodic(vcal.Uniform(0.6, 1.4), active_dims="t") * ExpQuad(active_dims="a")
    calibration = vcal.Model(
        {"t": at, "y": simulate(at, 2.2) + 0.05 * rng.normal(size=15)},
        {"t": t, "a": a, "y": simulate(t, a) + 0.01 * rng.normal(size=50)},
        inputs=["t"],
        parameters=["a"],
        output="y",
        emulator=GP(kernel),
        discrepancy=GP(Periodic(0.83, eta=0.01, ls=1) + Matern32(0.01, 5)),
        noise=0.05,
    )
    fit = calibration.fit(draws=400, **QUIET)
    summary = fit.summary()
    assert summary["emulator_periodic_period"].mean == pytest.approx(0.83, abs=1e-3)
    assert abs(summary["a"].mean - 2.2) < 3 * summary["a"].sd < 0.1
    assert fit.best_fit(**QUIET).draws["a"].mean() == pytest.approx(2.2, abs=0.05)
    new = {"t": np.linspace(1, 19, 30)}
    predicted = fit.predict(new, "reality", 50, **QUIET)
    strict.assert_allclose(predicted.mean, simulate(new["t"], 2.2), atol=0.08)
    fit.save(tmp_path / "fit")
    for again in (vcal.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        strict.assert_array_equal(again.predict(new, "reality", 50, **QUIET).draws, predicted.draws)
    assert np.isfinite(fit.loo(**QUIET).elpd) and not fit.check().failed
    assert fit.sensitivity(samples=256, **QUIET)["t"].total > 0.6
    assert fit.suggest_runs(2, **QUIET).rows == fit.suggest_measurements(2, new).rows == 2
    assert fit.plot("discrepancy").axes
    groups = fit.to_arviz(draws=8, log_likelihood=False)
    assert list(groups.posterior["emulator_expquad_column"].values) == ["a"]


def test_each_term_of_a_sum_gets_neighbours_of_its_own():
    """Rows that are near in all four columns at once are far apart in each."""
    rng = np.random.default_rng(4)
    x, names = rng.uniform(size=(4, 900)), list("pqrs")
    covariance = sum(np.exp(-0.5 * (np.subtract.outer(c, c) / 0.001) ** 2) for c in x)
    y = np.linalg.cholesky(covariance + 0.01 * np.eye(900)) @ rng.normal(size=900)
    kernel = ExpQuad(1, 0.001, active_dims="p")
    for name in names[1:]:
        kernel += ExpQuad(1, 0.001, active_dims=name)
    table = {**dict(zip(names, x)), "y": y}
    additive = model(kernel, table, inputs=names, simulator="a", parameters={"a": vcal.Normal()})
    exact, near = (additive.log_likelihood({"a": 0}, v) for v in (vcal.Exact(), vcal.Nearest(120)))
    independent = -0.5 * np.sum(y**2 / 4.01 + np.log(2 * np.pi * 4.01))
    assert (near - independent) / (exact - independent) > 0.5


def season(seed, rows, days):
    """Readings with a daily cycle and a slow drift, drawn from the model, and days to hold out."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.choice(days * 86400, rows, replace=False))
    t, load = seconds / 86400, rng.uniform(0, 2, rows)
    knots, hours = np.arange(-1, days + 1, 0.25), np.arange(0, 1, 1 / 288)
    r = np.sqrt(3) * np.abs(np.subtract.outer(knots, knots)) / 6
    drift = np.linalg.cholesky((1 + r) * np.exp(-r)) @ rng.normal(size=len(knots))
    shape = np.exp(-0.5 * (np.sin(np.pi * np.subtract.outer(hours, hours)) / 0.5) ** 2)
    cycle = np.linalg.cholesky(shape + 1e-10 * np.eye(288)) @ rng.normal(size=288)
    y = 2 * load + 0.3 * np.interp(t, knots, drift) + 0.5 * np.interp(t, hours, cycle, period=1)
    time = np.datetime64("2024-03-01") + seconds.astype("m8[s]")
    table = {"time": time, "load": load, "y": y + 0.1 * rng.normal(size=rows)}
    return table, np.isin(t // 1, rng.choice(days, days // 5, replace=False))


def seasonal(table, rows):
    kernel = Periodic(1, active_dims="time") + Matern32(active_dims="time")
    some = {name: column[rows] for name, column in table.items()}
    return model(kernel, some, inputs=["time", "load"], simulator="a*load", noise=None)


def assert_agree(near, exact, names):
    """Scales have heavy tails, so their logarithms are compared."""
    assert near.diagnostics.converged and exact.diagnostics.converged
    for name in names:
        got, want = ((np.asarray if name == "a" else np.log)(f.draws[name]) for f in (near, exact))
        assert abs(got.mean() - want.mean()) < 0.25 * want.std(), name
        assert got.std() == pytest.approx(want.std(), rel=0.2), name


def coverage(fit, table, held):
    lower, upper = fit.predict(
        {k: v[held] for k, v in table.items()}, draws=400, **QUIET
    ).interval()
    return np.mean((lower < table["y"][held]) & (table["y"][held] < upper))


def test_a_cycle_and_a_drift_under_a_truncation():
    table, held = season(1, 500, 50)
    cycle = seasonal(table, ~held)
    near, exact = (cycle.fit(vine=v, draws=1000, **QUIET) for v in (vcal.Nearest(), vcal.Exact()))
    assert near.diagnostics.truncation < 200
    assert_agree(near, exact, exact.draws)
    assert 0.8 < coverage(near, table, held) < 0.98


@pytest.mark.slow
def test_a_cycle_and_a_drift_on_20000_rows():
    table, held = season(2, 25_000, 500)
    fit = seasonal(table, ~held).fit(**QUIET)
    assert fit.diagnostics.converged and 0.85 <= coverage(fit, table, held) <= 0.95
    part = seasonal(table, slice(1200))
    exact = part.fit(vine=vcal.Exact(), **QUIET)
    assert_agree(part.fit(**QUIET), exact, ["a"])  # The truncation is chosen for the parameters.
    assert_agree(part.fit(vine=vcal.Nearest(480), **QUIET), exact, exact.draws)


def test_a_combination_prints_as_it_was_written():
    a, b = ExpQuad(), Periodic(2)
    assert repr(a * (a + b) * b) == f"{a!r} * ({a!r} + {b!r}) * {b!r}"
    assert pickle.loads(pickle.dumps(a + b)) == a + b != a * b
    assert isinstance(a + b, vcal.Kernel) and tiny.line(discrepancy=GP(a + b)).variables
