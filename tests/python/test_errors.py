"""Transforms, families and noise, against calculations in NumPy and SciPy."""

import json
import pickle

import judge
import numpy as np
import pytest
from scipy import special, stats
from strict import assert_allclose, assert_array_equal

import vcal
from vcal import Family, Noise, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")

X = np.linspace(0.1, 2, 20)
LAB = np.array(["north", "south"] * 10)
RNG = np.random.default_rng(0)
Y = 0.2 * np.exp(0.6 * X) * RNG.lognormal(0, 0.08, 20)
COUNTS = RNG.poisson(8 * np.exp(0.6 * X))
FIXED = vcal.GP(vcal.Matern52(eta=0.1, ls=0.7))
K = 0.1**2 * judge.matern52(X[:, None], X[:, None], 0.7)


def growth(y=Y, start=0.2, way="formula", **options):
    """A model whose simulator is start·exp(kx), given in one of three ways."""
    table = {"x": X, "y": y, "lab": LAB, "se": np.full(20, 0.01), **options.pop("more", {})}
    runs, options = None, {"discrepancy": None, **options}
    if way == "runs":
        runs = vcal.design(40, parameters={"k": (0.3, 0.7)}, inputs={"x": (0, 2)}, random_seed=0)
        runs["y"] = start * np.exp(runs["k"] * runs["x"])
    elif way == "function":
        options["simulator"] = lambda rows, p: start * np.exp(p["k"] * rows["x"])
    else:
        options["simulator"] = f"{start}*exp(k*x)"
    parameters = {"k": Uniform(0.3, 0.7)}
    return vcal.Model(table, runs, inputs=["x"], parameters=parameters, output="y", **options)


def curve(k, start=0.2):
    return start * np.exp(k * X)


SCALES = {
    "log": (np.log, 1 / Y),
    "log1p": (np.log1p, 1 / (1 + Y)),
    "sqrt": (np.sqrt, 0.5 / np.sqrt(Y)),
    "logit": (special.logit, 1 / (Y * (1 - Y))),
}


@pytest.mark.parametrize("way", ["formula", "function"])
@pytest.mark.parametrize("name", SCALES)
def test_a_transform_has_its_jacobian(name, way):
    model = growth(way=way, transform=name, discrepancy=FIXED, error="se")
    forward, slope = SCALES[name]
    covariance = K + np.diag(0.05**2 + (0.01 * slope) ** 2)
    density = stats.multivariate_normal(forward(curve(0.5)), covariance).logpdf(forward(Y))
    expected = density + np.log(slope).sum()
    assert model.log_likelihood({"k": 0.5, "sigma": 0.05}) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("discrepancy", [None, FIXED])
def test_every_form_of_noise_together(discrepancy):
    noise = Noise(relative=vcal.HalfNormal(0.2), over="x", by="lab", ar1="x", series="lab")
    model = growth(noise=noise, error="se", discrepancy=discrepancy)
    assert model.variables["sigma"].labels == (("north", "south"),)
    slopes = [0.4, -0.2, 0.1, 0.05]
    point = {"k": 0.5, "sigma": [0.02, 0.05], "noise_relative": 0.07, "noise_ls": 0.3}
    smooth = np.polynomial.legendre.legval((X - 1.05) / 0.95, [0, *slopes])
    sd = np.hypot(np.where(LAB == "north", 0.02, 0.05) * np.exp(smooth), 0.07 * curve(0.5))
    correlation = np.exp(-np.abs(X[:, None] - X) / 0.3) * (LAB[:, None] == LAB)
    covariance = np.outer(sd, sd) * correlation + 1e-4 * np.eye(20) + (K if discrepancy else 0)
    expected = stats.multivariate_normal(curve(0.5), covariance).logpdf(Y)
    assert model.log_likelihood({**point, "noise_over": [slopes]}) == pytest.approx(expected)


FAMILIES = {
    "t": (Y, 0.2, {"noise": 0.03}, lambda m: stats.t(3, m, 0.03).logpdf(Y)),
    "poisson": (COUNTS, 8, {}, lambda m: stats.poisson(m).logpmf(COUNTS)),
    "negativebinomial": (COUNTS, 8, {}, lambda m: stats.nbinom(9, 9 / (9 + m)).logpmf(COUNTS)),
}
SHAPED = {"t": Family("t", nu=3), "negativebinomial": Family("negativebinomial", alpha=9)}


def of_family(name, **options):
    y, start, own, _ = FAMILIES[name]
    return growth(y, start, family=SHAPED.get(name, name), **own, **options)


@pytest.mark.parametrize("way", ["formula", "function", "runs"])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_matches_quadrature(name, way):
    _, start, _, density = FAMILIES[name]
    grid = np.linspace(0.3, 0.7, 801)
    log_density = density(curve(grid[:, None], start)).sum(1)
    result = judge.fit(of_family(name, way=way))
    assert result.diagnostics.converged
    expected = judge.grid_moments(grid, log_density)
    judge.assert_matches("k", judge.moments(result, "k"), expected, 0.15, 0.12)
    evidence = special.logsumexp(log_density) - np.log(len(grid))
    assert result.log_evidence().value == pytest.approx(evidence, abs=0.2)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_beside_a_discrepancy_matches_weighted_draws_of_the_prior(name):
    _, start, _, density = FAMILIES[name]
    rng, eta = np.random.default_rng(1), 0.03 if name == "t" else 0.15
    k = rng.uniform(0.3, 0.7, (200_000, 1))
    delta = rng.standard_normal((len(k), 20)) @ np.linalg.cholesky(K * (eta / 0.1) ** 2).T
    reality = curve(k, start) + delta if name == "t" else curve(k, start) * np.exp(delta)
    log_weights = density(reality).sum(1)
    result = judge.fit(of_family(name, discrepancy=vcal.GP(vcal.Matern52(eta=eta, ls=0.7))))
    assert result.diagnostics.converged and result.diagnostics.stages[-1].checks == "correction"
    expected = judge.grid_moments(k[:, 0], log_weights)
    judge.assert_matches("k", judge.moments(result, "k"), expected, 0.15, 0.12)
    evidence = special.logsumexp(log_weights) - np.log(len(k))
    assert result.log_evidence().value == pytest.approx(evidence, abs=0.12)
    predicted = result.predict(kind="reality", random_seed=1)
    for row in (0, 10, 19):
        expected = judge.grid_moments(reality[:, row], log_weights)
        judge.assert_matches(
            "reality", (predicted.mean[row], predicted.sd[row]), expected, 0.15, 0.12
        )


def test_predictions_under_a_logarithm_are_log_normal():
    model = growth(transform="log", noise=0.8)
    result = judge.fit(model)
    at, k = {"x": [1.0]}, result.draws["k"]
    new = result.predict(at, draws=20000, random_seed=1)
    assert new.mean[0] == pytest.approx(np.mean(0.2 * np.exp(k + 0.32)), rel=0.01)
    logs = np.log(new.draws[:, 0] / 0.2)
    assert (logs.mean(), logs.std()) == pytest.approx((k.mean(), np.hypot(0.8, k.std())), abs=0.02)
    bare = result.predict(at, draws=0)
    assert list(bare.to_pandas()) == ["mean", "sd"]
    for prediction in (bare, pickle.loads(pickle.dumps(bare))):
        with pytest.raises(vcal.InputError, match="draws"):
            prediction.interval()


def test_new_errors_have_their_levels_sizes_and_their_correlation():
    result = judge.fit(growth(noise=Noise(by="lab", ar1="x", series="lab")))
    at = {"x": [1.0, 1.05, 1.0], "lab": ["south", "south", "north"]}
    new, reality = (result.predict(at, kind, 2000, 1).draws for kind in ("observation", "reality"))
    sigma, length = result.draws["sigma"][:, [1, 1, 0]], result.draws["noise_ls"]
    kept = np.average(np.exp(-0.05 / length), weights=sigma[:, 0] ** 2)
    assert (new - reality).std(0) == pytest.approx(np.sqrt((sigma**2).mean(0)), rel=0.1)
    assert_allclose(
        np.corrcoef((new - reality).T), [[1, kept, 0], [kept, 1, 0], [0, 0, 1]], atol=0.12
    )
    with pytest.raises(vcal.InputError, match='row 0.*"sout".*did you mean "south"'):
        result.predict({"x": [1.0], "lab": ["sout"]})
    with pytest.raises(vcal.InputError, match='"lab".*noise'):
        result.predict({"x": [1.0]})


def test_an_emulator_follows_the_accurate_runs():
    x, rng = np.linspace(0, 1, 60), np.random.default_rng(2)
    se = np.where(np.arange(60) % 3, 1.0, 0.005)
    runs = {"x": x, "y": np.sin(6 * x) + rng.normal(0, se), "se": se}
    at = {"x": np.linspace(0, 0.95, 50)}

    def error(**options):
        result = judge.fit(vcal.Emulator(runs, inputs=["x"], output="y", **options))
        return result, np.abs(result.predict(at, draws=0).mean - np.sin(6 * at["x"])).max()

    (known, small), (_, large) = error(run_error="se"), error()
    assert small < 0.02 and large > 0.1
    assert known.validate(random_seed=1).emulator.coverage > 0.8
    assert known.predict({"x": [0.5], "se": [2.0]}, "run").sd[0] == pytest.approx(2, rel=0.01)


def test_one_realisation_of_a_noisy_simulator():
    k, rng = np.repeat(np.linspace(1, 3, 20), 20), np.random.default_rng(3)
    model = vcal.Model(
        {"y": [676.0]},
        {"k": k, "y": rng.normal(100 * k**2, 8 * k)},
        inputs=[],
        parameters=["k"],
        output="y",
        noise=1,
        stochastic=True,
        emulator=vcal.GP(nugget=Noise(over="k")),
    )
    result, grid = judge.fit(model), np.linspace(1, 3, 2001)
    expected = judge.grid_moments(grid, stats.norm(100 * grid**2, 8 * grid).logpdf(676))
    assert result.diagnostics.converged
    judge.assert_matches("k", judge.moments(result, "k"), expected, 0.3, 0.2)
    at = {"k": [1.2, 2.8]}
    assert result.predict(at, "run").sd == pytest.approx([9.6, 22.4], rel=0.2)
    assert result.predict(at, "simulator").sd.max() < 5


def wide(**options):
    names = [f"y{i}" for i in range(20)]
    return vcal.Model(
        dict(zip(names, Y[:, None])),
        inputs=[],
        parameters={"k": Uniform(0.3, 0.7)},
        output=names,
        simulator=lambda _, p: curve(p["k"]),
        **{"coords": {"x": X}, **options},
    )


def test_outputs_with_coordinates_are_the_same_as_long_form(pyplot):
    placed, long = wide(discrepancy=FIXED, noise=0.03), growth(discrepancy=FIXED, noise=0.03)
    assert placed.log_likelihood({"k": 0.5}) == pytest.approx(long.log_likelihood({"k": 0.5}))
    result = judge.fit(placed)
    found, expected = (fit.predict(kind="discrepancy") for fit in (result, judge.fit(long)))
    assert np.abs((found.mean[0] - expected.mean) / expected.sd).max() < 0.15
    assert_allclose(found.sd[0], expected.sd, 0.08)
    assert result.plot("discrepancy").axes[1].get_xlabel() == "x"
    assert list(wide().variables) == ["k", "sigma", "discrepancy_eta", "discrepancy_ls"]


EVERYWHERE = {
    "log": lambda: growth(way="runs", transform="log", discrepancy=FIXED),
    "noise": lambda: growth(noise=Noise(by="lab", ar1="x", series="lab"), discrepancy=FIXED),
    "t": lambda: of_family("t", discrepancy=FIXED),
    "counts": lambda: of_family("negativebinomial", discrepancy=FIXED),
}


@pytest.mark.parametrize("name", EVERYWHERE)
def test_saving_validation_plots_and_arviz(name, tmp_path, pyplot):
    result = judge.fit(EVERYWHERE[name](), draws=200)
    result.save(tmp_path / "fit")
    new = result.predict(draws=50, random_seed=1).draws
    for copy in (vcal.load(tmp_path / "fit"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.predict(draws=50, random_seed=1).draws, new)
    assert name != "counts" or np.all(new == np.round(new))
    validation = result.validate(random_seed=1)
    held = validation.held_out
    inside = (held["lower"] <= held["value"]) & (held["value"] <= held["upper"])
    assert validation.observations.coverage >= 0.75 and inside.mean() >= 0.75
    assert validation.plot().axes and result.plot("predictions").axes
    label = result.plot("discrepancy").axes[0].get_ylabel()
    assert label == f"Discrepancy in {'log(y)' if name in ('log', 'counts') else 'y'}"
    pytest.importorskip("arviz")
    assert result.to_arviz().posterior_predictive["y"].shape[-1] == 20


def changed(column, row, value):
    return np.where(np.arange(20) == row, value, column)


def on_runs(**options):
    runs = {"x": X, "y": changed(Y, 4, 0), "se": changed(Y, 6, -1)}
    return vcal.Emulator(runs, inputs=["x"], output="y", **options)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: growth(changed(Y, 3, 0), transform="log"), '"y", row 3 .* above 0'),
        (lambda: growth(changed(Y, 3, 1), transform="logit"), "row 3 .* between 0 and 1"),
        (lambda: growth(changed(Y, 3, -1), transform="sqrt"), "row 3 .* 0 or more"),
        (lambda: on_runs(transform="log"), 'runs: column "y", row 4'),
        (lambda: on_runs(run_error="se"), 'runs: column "se", row 6 .* negative'),
        (lambda: growth(changed(COUNTS, 5, 2.5), family="poisson"), "row 5 .* not a count"),
        (lambda: growth(changed(COUNTS, 5, -1), family="poisson"), "row 5 .* not a count"),
        (lambda: growth(noise=Noise(ar1="x"), more={"x": changed(X, 7, X[2])}), "rows 2 and 7"),
        (lambda: growth(noise=Noise(by="lab"), more={"lab": changed(LAB, 8, None)}), "row 8"),
        (lambda: growth(noise=Noise(by="labb")), 'did you mean "lab"'),
        (lambda: growth(noise=Noise(ar1="se")), "must be an input"),
        (lambda: growth(noise=Noise(over="se")), "in every row"),
        (lambda: growth(noise=Noise(over="y")), "is an output"),
        (lambda: growth(noise=Noise(0.1, by="lab")), "cannot differ"),
        (lambda: Noise(series="lab"), "give ar1"),
        (lambda: Family("poisson", nu=3), "has nu"),
        (lambda: growth(family="student"), "family"),
        (lambda: growth(COUNTS, family="poisson", noise=0.1), "leave out noise"),
        (lambda: growth(COUNTS, family="poisson", transform="log"), "leave out transform"),
        (lambda: growth(family="t", noise=Noise(ar1="x")), "must be independent"),
        (lambda: growth(family="t", noise=0), "no scale"),
        (lambda: growth(transform="log", noise=Noise(relative=0.1)), "relative does not go"),
        (lambda: growth(stochastic=True), "there are none"),
        (lambda: growth(run_error="se"), "there are none"),
        (lambda: on_runs(emulator=vcal.GP(nugget=Noise(ar1="x"))), "neither relative nor ar1"),
        (lambda: wide(coords={"x": X[1:]}), "19 values"),
        (lambda: wide(family="t"), "long form"),
        (lambda: growth(transform="log").fit(method=vcal.BlackBox()), "published model"),
        (lambda: growth(family="t").fit(vine=vcal.DVine(2)), "published model"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(vcal.InputError, match=words):
        build()


def test_a_family_beside_a_process_refuses_more_rows_than_a_block_holds():
    table = {"x": np.arange(1001.0), "y": np.ones(1001)}
    options = {"inputs": ["x"], "parameters": {"k": Uniform()}, "output": "y", "simulator": "k"}
    with pytest.raises(vcal.InputError, match="1000 observations"):
        vcal.Model(table, family="poisson", **options)
    alone = vcal.Model(table, family="poisson", discrepancy=None, **options)
    assert alone.log_likelihood({"k": 0.5}) == pytest.approx(1001 * stats.poisson(0.5).logpmf(1))


def test_a_simulator_that_starts_at_zero_can_give_counts():
    counts = np.r_[0, COUNTS[1:]]
    options = {"inputs": ["x"], "parameters": {"k": Uniform(1, 40)}, "output": "y"}
    model = vcal.Model({"x": X - 0.1, "y": counts}, simulator="k*x", family="poisson", **options)
    result = judge.fit(model, draws=200)
    assert result.diagnostics.converged and not result.predict({"x": [0.0]}).draws.any()


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=judge.long) for s in (2, 3))])
def test_lynx_and_hares_match_their_reference(cases, seed):
    result = judge.fit(cases.lynx_hare(), seed)
    reference = json.loads((cases.CASES / "lynx_hare" / "reference.json").read_text("utf-8"))
    summary = result.summary().to_pandas()
    assert result.diagnostics.converged
    for name, v in reference["posterior"].items():
        found = summary.loc[name, "mean"], summary.loc[name, "sd"]
        judge.assert_matches(name, found, (v["mean"], v["sd"]), 0.15, 0.12)


@judge.long
def test_a_river_is_predicted_with_positive_intervals(cases):
    model, later = cases.hymod(transform="log", noise=Noise(ar1="day"))
    lower, upper = judge.fit(model).predict(later, random_seed=1).interval(0.9)
    covered = np.mean((lower < later["q"]) & (later["q"] < upper))
    print(f"  covers {covered:.0%}")
    assert lower.min() > 0 and covered >= 0.8


@pytest.mark.parametrize("name", ["t", "negativebinomial"])
def test_pymc_gets_the_value_and_the_gradient(name):
    pm = pytest.importorskip("pymc")
    y, start, own, density = FAMILIES[name]
    with pm.Model() as model:
        vcal.pymc.likelihood("y", growth(y, start, family=SHAPED[name], **own), {"k": pm.Flat("k")})
    value, slope = model.compile_fn([model.logp(), model.dlogp()])({"k": 0.5})
    below, at, above = (density(curve(k, start)).sum() for k in (0.5 - 1e-6, 0.5, 0.5 + 1e-6))
    assert (value, slope[0]) == pytest.approx((at, (above - below) / 2e-6), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_beside_a_discrepancy_matches_pymcs_nuts(name):
    pm, nutpie = pytest.importorskip("pymc"), pytest.importorskip("nutpie")
    y, start, _, _ = FAMILIES[name]
    y, size = (changed(y, 17, 0.9), 0.03) if name == "t" else (y, 0.15)
    with pm.Model() as by_hand:
        k, eta = pm.Uniform("k", 0.3, 0.7), pm.Gamma("discrepancy_eta", 3, 3 / size)
        delta = eta * pm.math.dot(np.linalg.cholesky(K / 0.1**2), pm.Normal("white", shape=20))
        mean = start * pm.math.exp(k * X)
        if name == "t":
            nu, sigma = pm.Gamma("noise_nu", 2, 0.1), pm.Gamma("sigma", 3, 100)
            pm.StudentT("y", nu=nu, mu=mean + delta, sigma=sigma, observed=y)
        elif name == "poisson":
            pm.Poisson("y", mean * pm.math.exp(delta), observed=y)
        else:
            alpha = pm.Gamma("noise_alpha", 4, 0.2)
            pm.NegativeBinomial("y", mu=mean * pm.math.exp(delta), alpha=alpha, observed=y)
    compiled = nutpie.compile_pymc_model(by_hand)
    trace = nutpie.sample(compiled, draws=4000, chains=4, seed=1, progress_bar=False).posterior
    own = {
        "t": {"family": "t", "noise": vcal.Gamma(3, 100)},
        "poisson": {"family": "poisson"},
        "negativebinomial": {"family": Family("negativebinomial", alpha=vcal.Gamma(4, 0.2))},
    }[name]
    discrepancy = vcal.GP(vcal.Matern52(eta=vcal.Gamma(3, 3 / size), ls=0.7))
    result = judge.fit(growth(y, start, discrepancy=discrepancy, **own))
    assert result.diagnostics.converged
    for variable in result.model.variables:
        expected = float(trace[variable].mean()), float(trace[variable].std())
        judge.assert_matches(variable, judge.moments(result, variable), expected, 0.15, 0.12)


@pytest.mark.parametrize(
    ("levels", "again", "label"),
    [
        (np.array(["2020-01-01", "2020-01-02"], "M8[us]"), "M8[D]", "2020-01-01"),
        (np.array([90, 120], "m8[s]"), "m8[ns]", "1m30s"),
        (np.array([0.1, 0.2], "float32"), "float32", "0.1"),
    ],
)
def test_levels_do_not_depend_on_how_they_are_stored(levels, again, label):
    fit = judge.fit(growth(noise=Noise(by="lab"), more={"lab": np.tile(levels, 10)}))
    assert f"sigma[{label}]" in str(fit.summary())
    own, other = (
        fit.predict({"x": [1, 1], "lab": c}, draws=0) for c in (levels, levels.astype(again))
    )
    assert_array_equal(own.sd, other.sd)
