"""Parameters that differ by group, against closed forms."""

import json
import pickle

import judge
import numpy as np
import pytest
from scipy import special, stats
from strict import assert_allclose, assert_array_equal

import vcal
from vcal import ByGroup, HalfNormal, InputError, Normal

QUIET = {"random_seed": 1, "progressbar": False}
NOISE = 0.2
POOLED = ByGroup("lab", mu=Normal(1, 1), sigma=HalfNormal(1))
APART = ByGroup("lab", Normal(1, 0.7))


def campaign(levels, rows, seed=0, spread=0.5):
    """y = a[lab] + b·x. Levels have from half to one and a half times that many rows."""
    rng = np.random.default_rng(seed)
    level = np.repeat(np.arange(levels), rng.integers((rows + 1) // 2, 3 * rows // 2 + 1, levels))
    rng.shuffle(level)
    x, a = rng.uniform(0, 1, len(level)), rng.normal(1, spread, levels)
    y = a[level] + 2 * x + rng.normal(0, NOISE, len(level))
    return {"lab": np.array([f"L{i:03}" for i in level]), "x": x, "y": y}


def line(inputs, theta):
    assert isinstance(theta["a"], float)
    return theta["a"] + theta["b"] * inputs["x"]


def model(table, a, how="formula", **options):
    given = {"inputs": ["x"], "parameters": {"a": a, "b": Normal(2, 0.7)}, "output": "y"}
    given |= {"noise": NOISE, "discrepancy": None, **options}
    if how != "runs":
        return vcal.Model(table, simulator="a + b*x" if how == "formula" else line, **given)
    ranges = {"a": (-2, 4), "b": (0, 4)}
    runs = vcal.design(40, parameters=ranges, inputs={"x": (0, 1)}, random_seed=1)
    runs["y"] = runs["a"] + runs["b"] * runs["x"]
    return vcal.Model(table, runs, **given)


class Exact:
    """The posterior of (a…, a new level, μ, b): a mixture over τ of Gaussians."""

    def __init__(self, table, pooled, extra=0):
        self.labels, level = np.unique(table["lab"], return_inverse=True)
        n = len(self.labels)
        self.rows = np.c_[np.eye(n + 2)[level], table["x"]]
        self.taus = np.linspace(0.0005, 3, 600) if pooled else np.array([0.7])
        mean, self.means, self.covs, evidences = np.r_[np.ones(n + 2), 2], [], [], []
        errors = NOISE**2 * np.eye(len(level)) + extra
        white = np.linalg.solve(np.linalg.cholesky(errors), np.c_[self.rows, table["y"]])
        g, r = white[:, :-1], white[:, -1] - white[:, :-1] @ mean
        base = -(r @ r + np.linalg.slogdet(2 * np.pi * errors)[1]) / 2
        for tau in self.taus:
            prior = np.diag(np.r_[np.full(n + 1, tau**2), 0, 0.49])
            prior[:-1, :-1] += pooled
            spread = np.eye(n + 3) + prior @ g.T @ g
            cov = np.linalg.solve(spread, prior)
            self.means.append(mean + cov @ g.T @ r)
            self.covs.append(cov)
            evidences.append(base + (r @ g @ cov @ g.T @ r - np.linalg.slogdet(spread)[1]) / 2)
        if pooled:
            evidences += stats.halfnorm.logpdf(self.taus) + np.log(np.diff(self.taus)[0])
        self.evidence, self.weights = special.logsumexp(evidences), special.softmax(evidences)

    def moments(self, row):
        means, variances = np.array(self.means) @ row, [row @ cov @ row for cov in self.covs]
        mean = self.weights @ means
        return mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2))

    def check(self, fit):
        assert fit.diagnostics.converged
        unit = np.eye(len(self.labels) + 3)
        expected = {f"a[{label}]": self.moments(unit[i]) for i, label in enumerate(self.labels)}
        expected["b"] = self.moments(unit[-1])
        if len(self.taus) > 1:
            expected["a_mu"] = self.moments(unit[-2])
            expected["a_sigma"] = judge.grid_moments(self.taus, np.log(self.weights + 1e-300))
        summary = fit.summary()
        for name, moments in expected.items():
            found = summary[name, "mean"], summary[name, "sd"]
            judge.assert_matches(name, found, moments, 0.15, 0.12)


@pytest.fixture(scope="module")
def table():
    return campaign(10, 6)


@pytest.fixture(scope="module")
def pooled(table):
    return judge.fit(model(table, POOLED))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_eight_schools_matches_its_reference(cases, seed):
    fit = judge.fit(cases.eight_schools(), seed)
    assert fit.diagnostics.converged and fit.diagnostics.warnings == []
    reference = json.loads((cases.CASES / "eight_schools" / "reference.json").read_text("utf-8"))
    for name, expected in reference["posterior"].items():
        found = fit.summary()[name, "mean"], fit.summary()[name, "sd"]
        judge.assert_matches(name, found, (expected["mean"], expected["sd"]), 0.15, 0.12)


@pytest.mark.parametrize("how", ["formula", "function", "runs"])
@pytest.mark.parametrize("a", [APART, POOLED], ids=["apart", "pooled"])
def test_ten_levels_match_their_closed_form(table, a, how):
    fit, exact = judge.fit(model(table, a, how)), Exact(table, a is POOLED)
    exact.check(fit)
    assert fit.draws["a"].shape == (2000, 10)
    assert fit.model.variables["a"].labels == (tuple(exact.labels),)
    assert how != "function" or fit.diagnostics.simulator_calls < 2000
    predicted = fit.predict({"x": [0.3, 0.3, 0.9], "lab": ["L007", "L002", "L007"]}, "reality")
    for i, (level, x) in enumerate([(7, 0.3), (2, 0.3), (7, 0.9)]):
        expected = exact.moments(np.r_[np.eye(12)[level], x])
        judge.assert_matches(i, (predicted.mean[i], predicted.sd[i]), expected, 0.15, 0.12)
        drawn = predicted.draws[:, i]
        judge.assert_matches(i, (drawn.mean(), drawn.std()), expected, 0.2, 0.15)


@pytest.mark.parametrize(
    ("levels", "rows", "spread"), [(3, 300, 1), (8, 1, 0.05), (8, 100, 0.001), (60, 2, 0.1)]
)
def test_pooled_levels_match_whether_their_data_are_few_or_many(levels, rows, spread):
    table = campaign(levels, rows, seed=levels, spread=spread)
    Exact(table, True).check(judge.fit(model(table, POOLED), draws=4000))


def test_many_levels_match_beside_a_discrepancy():
    table = campaign(30, 4, seed=3)
    discrepancy = vcal.GP(vcal.Matern52(eta=0.3, ls=0.5), mean=0)
    fit = judge.fit(model(table, POOLED, discrepancy=discrepancy), draws=4000)
    x = table["x"][:, None]
    Exact(table, True, 0.09 * judge.matern52(x, x, 0.5)).check(fit)


def test_the_evidence_of_pooled_levels_is_right_after_loading(table, pooled, tmp_path):
    pooled.save(tmp_path / "fit.vcal")
    loaded = vcal.load(tmp_path / "fit.vcal")
    assert loaded.log_evidence().value == pytest.approx(Exact(table, True).evidence, abs=0.15)
    rows = {"x": [0.5, 0.5], "lab": ["L003", "new"]}
    for twin in (loaded, pickle.loads(pickle.dumps(pooled))):
        assert_array_equal(twin.predict(rows, **QUIET).draws, pooled.predict(rows, **QUIET).draws)
        assert twin.model.priors["a[L003]"] == "Normal(mu=a_mu, sigma=a_sigma)"


def test_a_new_level_is_drawn_from_the_population(table, pooled):
    rows = {"x": [0.5, 0.5, 1, 0.5], "lab": ["new", "other", "new", "L001"]}
    predicted, exact = pooled.predict(rows, "reality", 2000, **QUIET), Exact(table, True)
    expected = exact.moments(np.r_[np.eye(12)[10], 0.5])
    for i in (0, 1):
        judge.assert_matches(i, (predicted.mean[i], predicted.sd[i]), expected, 0.15, 0.12)
    draws, own = predicted.draws, pooled.draws["b"][predicted.posterior_draw]
    assert_allclose(draws[:, 2] - draws[:, 0], own / 2)
    assert np.corrcoef(draws[:, 0], draws[:, 1])[0, 1] < 0.25
    with pytest.raises(InputError, match='"l001", .* new level.*"L001"'):
        pooled.predict({"x": [0.5], "lab": ["l001"]})


def test_a_new_level_is_refused_without_a_population(table):
    fit = judge.fit(model(table, APART), method=vcal.Pathwise())
    with pytest.raises(InputError, match='row 1 .* is "L01", .*no population.*"L001"'):
        fit.predict({"x": [0, 1], "lab": ["L001", "L01"]})
    with pytest.raises(InputError, match='"lab".*which value of "a"'):
        fit.predict({"x": [0, 1]})
    assert_allclose(fit.predict({"x": [1], "a": [5], "b": [2]}, "simulator").mean, [7])


def test_log_normal_levels_by_two_columns_match_their_logarithms():
    """With y = log(a) + b·x, a log-normal group is the normal one of log(a)."""
    table = campaign(5, 8, seed=2)
    table["day"] = np.arange(len(table["x"])) % 3
    slopes = ByGroup("day", mu=Normal(2, 1), sigma=0.2)
    given = {"inputs": ["x"], "output": "y", "discrepancy": None, "noise": HalfNormal(1)}
    logged = ByGroup("lab", mu=Normal(1, 1), sigma=HalfNormal(1), log=True)
    plain, skewed = (
        judge.fit(vcal.Model(table, parameters={"a": a, "b": slopes}, simulator=formula, **given))
        for a, formula in ((POOLED, "a + b*x"), (logged, "log(a) + b*x"))
    )
    assert plain.diagnostics.converged and skewed.diagnostics.converged
    assert list(skewed.draws) == ["a_mu", "a_sigma", "a", "b_mu", "b", "sigma"]
    for name in skewed.draws:
        found = np.log(skewed.draws[name]) if name == "a" else skewed.draws[name]
        expected = plain.draws[name]
        assert np.all(abs(found.mean(0) - expected.mean(0)) < 0.2 * expected.std(0)), name
        assert_allclose(found.std(0), expected.std(0), rtol=0.15)


def test_each_level_finds_its_own_peak():
    rng = np.random.default_rng(4)
    truth, level, x = rng.uniform(3, 30, 25), np.repeat(np.arange(25), 25), rng.random(625)
    table = {"lab": level, "x": x, "y": np.sin(truth[level] * x) + rng.normal(0, 0.1, 625)}
    given = {"inputs": ["x"], "output": "y", "discrepancy": None, "noise": HalfNormal(1)}
    waves = {"w": ByGroup("lab", vcal.Uniform(1, 32))}
    fit = judge.fit(vcal.Model(table, parameters=waves, simulator="sin(w*x)", **given))
    assert fit.diagnostics.converged
    assert np.all(abs(fit.draws["w"].mean(0) - truth) < 4 * fit.draws["w"].std(0))
    assert fit.draws["w"].std(0).max() < 0.1


def test_levels_that_each_fit_in_two_ways_do_not_pass_for_one():
    table = campaign(30, 4, spread=0.1)
    given = {"inputs": ["x"], "output": "y", "discrepancy": None, "noise": NOISE}
    signs = {"a": ByGroup("lab", Normal(0, 1))}
    fit = judge.fit(
        vcal.Model(table, parameters=signs, simulator="a**2 + 2*x", **given), max_time=5
    )
    search = fit.diagnostics.stages[0]
    assert search.status == "failed" and "more than one way" in search.reason


def test_errors_that_are_correlated_within_each_level_are_chosen():
    rng, x, level = np.random.default_rng(6), np.linspace(0, 1, 40), np.repeat(np.arange(6), 40)
    errors = rng.multivariate_normal(0 * x, 0.04 * np.exp(-abs(x - x[:, None]) / 0.1), 6)
    table = {"lab": level, "x": np.tile(x, 6)}
    table["y"] = rng.normal(1, 0.5, 6)[level] + 2 * table["x"] + errors.ravel()
    fit = judge.fit(model(table, POOLED, noise=None))
    assert fit.diagnostics.converged and fit.diagnostics.errors == "gaussian, ar1=x, series=lab"


def test_levels_are_labelled_in_plots_and_arviz(table, pyplot):
    table = {**table, "draw": [f"${label}" for label in table["lab"]]}
    fit = judge.fit(model(table, ByGroup("draw", mu=Normal(1, 1), sigma=HalfNormal(1))))
    ax = fit.plot("groups").axes[0]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == sorted(set(table["draw"]))
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends.T, np.quantile(fit.draws["a"], [0.05, 0.95], axis=0))
    band = ax.patches[0].get_window_extent().transformed(ax.transData.inverted()).intervalx
    new = fit.predict({"x": [0], "draw": ["new"]}, "reality", 2000, **QUIET).interval(0.9)
    assert_allclose(band, np.ravel(new), atol=0.15)
    for kind in ("pairs", "predictions", "residuals", "convergence"):
        fit.plot(kind).canvas.draw()
    pytest.importorskip("arviz")
    posterior = fit.to_arviz(draws=20).posterior
    assert posterior["a"].dims == ("chain", "draw", "draw_")
    assert list(posterior["draw_"].values) == sorted(set(table["draw"]))


def test_decisions_and_checks_follow_the_levels():
    table = campaign(4, 8, seed=5)
    table["y"] += 0.3 * np.sin(6 * table["x"])
    smooth = vcal.GP(vcal.Matern52(eta=0.3, ls=0.3), mean=0)
    fit = judge.fit(model(table, POOLED, discrepancy=smooth))
    rows = Exact(table, True).rows[:, [0, 1, 2, 3, 6]]
    reality = fit.predict(kind="reality", draws=0)
    best = fit.best_fit(**QUIET)
    found = np.c_[best.draws["a"], best.draws["b"]]
    assert np.all(abs(found.mean(0) - np.linalg.lstsq(rows, reality.mean)[0]) < 0.2 * found.std(0))
    assert "a[L002]" in str(fit.summary()) and best.summary()["a[L002]"].sd > 0
    candidates = {"x": [0.5] * 5, "lab": ["L000", "L001", "L002", "L003", "new"]}
    assert fit.suggest_measurements(1, candidates, target="a_mu")["lab"][0] == "new"
    with pytest.raises(InputError, match="measure new levels"):
        fit.suggest_measurements(1, candidates, target="a_sigma")
    assert fit.suggest_measurements(1, candidates, target={"x": [0.5], "lab": ["L001"]})["row"] == 1
    assert fit.validate(**QUIET)["observations", "rmse"] < 1.5 * NOISE
    assert fit.loo().elpd > len(rows) * (stats.norm.logpdf(NOISE, 0, NOISE) - 0.4)
    assert list(fit.sensitivity(samples=256)) == ["x", "a", "b"]


@pytest.mark.parametrize(
    ("a", "words"),
    [
        (ByGroup("lab"), '"a" has no prior'),
        (ByGroup("labs", Normal()), 'no column "labs".*"lab"'),
        (ByGroup("y", Normal()), '"y", which is an output'),
        (ByGroup("lab", mu=Normal()), "needs both mu and sigma"),
        (ByGroup("lab", Normal(), mu=0, sigma=1), "both a prior and a population"),
        (ByGroup("lab", Normal(), log=True), "log describes a population"),
        (ByGroup("lab", 2), "fixed at 2"),
        (ByGroup("lab", mu=0, sigma=Normal()), '"a_sigma" cannot be negative'),
        (ByGroup("lab", mu=0, sigma=0), '"a_sigma" is fixed at 0'),
    ],
)
def test_a_bad_group_names_its_cause(table, a, words):
    with pytest.raises(InputError, match=words):
        model(table, a)


def test_bad_labels_and_methods_name_their_cause(table):
    with pytest.raises(InputError, match='"lab", row 1 .* has no label'):
        model({"lab": ["a", None], "x": [0, 1], "y": [0, 1]}, POOLED)
    many = {"lab": np.arange(1001), "x": np.zeros(1001), "y": np.zeros(1001)}
    with pytest.raises(InputError, match='1001 levels of "lab"'):
        model(many, POOLED)
    with pytest.raises(InputError, match='"a_mu" is a parameter'):
        model(table, POOLED, parameters={"a": POOLED, "a_mu": 1, "b": 2})
    with pytest.raises(InputError, match="BlackBox.*ByGroup"):
        model(table, APART).fit(method=vcal.BlackBox(5))
