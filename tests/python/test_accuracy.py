"""Hard posteriors and ordinary mess, against quadrature and the exact likelihood."""

import time

import judge
import numpy as np
import pytest
import scipy.linalg
from strict import assert_array_equal

import vcal
from vcal import GP, Matern52, Uniform


def product_data(rows, rng):
    x = rng.uniform(0, 1, rows)
    return {"x": x, "y": 1.2 * (x + np.sin(3 * x)) + rng.normal(0, 0.05, rows)}


def product_model(observations, runs, **options):
    """Only a*b is identified."""
    rng = np.random.default_rng(1)
    design = {"x": rng.uniform(0, 1, runs), "a": rng.uniform(0.5, 2, runs)}
    design["b"] = rng.uniform(0.5, 2, runs)
    design["y"] = design["a"] * design["b"] * (design["x"] + np.sin(3 * design["x"]))
    data = product_data(observations, rng)
    priors = {"a": Uniform(0.5, 2), "b": Uniform(0.5, 2)}
    return vcal.Model(data, design, inputs=["x"], parameters=priors, output="y", **options), data


def test_an_emulated_ridge_matches_quadrature():
    model, data = product_model(700, 800, discrepancy=None, noise=0.05)
    result = judge.fit(model)
    shape = data["x"] + np.sin(3 * data["x"])
    a, b = np.meshgrid(*[np.linspace(0.5, 2, 2001)] * 2)
    log_density = -(shape @ shape) * (a * b - shape @ data["y"] / (shape @ shape)) ** 2 / 0.005
    assert result.diagnostics.converged
    for name, values in {"a": a, "b": b}.items():
        expected = judge.grid_moments(values, log_density)
        judge.assert_matches(name, judge.moments(result, name), expected, 0.15, 0.12)
    product = result.draws["a"] * result.draws["b"]
    expected = judge.grid_moments(a * b, log_density)
    judge.assert_matches("a*b", (product.mean(), product.std()), expected, 0.3, 0.15)


def sparse_model(runs=900, observations=600, **options):
    """Five inputs and three parameters, with too few runs for the emulator to be precise."""
    rng = np.random.default_rng(2)
    weights, phases = rng.normal(0, 1.3, (8, 60)), rng.uniform(0, 2 * np.pi, 60)

    def simulate(x):
        return np.cos(x @ weights + phases).sum(1) / np.sqrt(30)

    names = [*"vwxyz", "a", "b", "c"]
    runs, sites = rng.uniform(0, 1, (runs, 8)), rng.uniform(0, 1, (observations, 8))
    sites[:, 5:] = 0.4, 0.55, 0.6
    measured = simulate(sites) + rng.normal(0, 0.02, observations)
    return vcal.Model(
        {**dict(zip(names[:5], sites.T)), "out": measured},
        {**dict(zip(names, runs.T)), "out": simulate(runs)},
        inputs=names[:5],
        parameters=names[5:],
        output="out",
        **options,
    )


@judge.long
@pytest.mark.parametrize(
    "build",
    [lambda: product_model(700, 800)[0], lambda: sparse_model(discrepancy=None), sparse_model],
    ids=["ridge", "sparse", "sparse with a discrepancy"],
)
def test_nearest_agrees_with_exact_on_1500_rows(build):
    model = build()
    nearest, exact = judge.fit(model, vine=vcal.Nearest()), judge.fit(model, vine=vcal.Exact())
    assert nearest.diagnostics.converged
    assert exact.diagnostics.converged
    for p in model.parameters:
        judge.assert_matches(p, judge.moments(nearest, p), judge.moments(exact, p), 0.3, 0.15)


@judge.long
def test_the_default_agrees_with_nuts_on_twenty_variables():
    model = sparse_model(350, 250)
    default, nuts = judge.fit(model), judge.fit(model, method=vcal.NUTS())
    assert default.diagnostics.converged
    for p in model.parameters:
        judge.assert_matches(p, judge.moments(default, p), judge.moments(nuts, p), 0.3, 0.15)


def test_a_doubtful_truncation_gives_way_to_the_exact_likelihood():
    kernel = vcal.ExpQuad(eta=1, ls=0.7)
    model = sparse_model(650, 400, discrepancy=None, emulator=GP(kernel, nugget=0.005), noise=0.02)
    result = judge.fit(model, method=vcal.Pathwise(), draws=200)
    assert isinstance(result.vine, vcal.Exact)
    assert result.diagnostics.truncation is None


@pytest.mark.parametrize("method", [None, vcal.NUTS()])
def test_two_peaks_get_their_true_weights(method):
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 1, 40)
    y = 2 * x + rng.normal(0, 0.1, 40)
    model = vcal.Model(
        {"x": x, "y": y},
        inputs=["x"],
        parameters={"a": vcal.Normal(0.3, 1)},
        output="y",
        simulator="a**2*x",
        discrepancy=None,
        noise=0.1,
    )
    result = judge.fit(model, method=method)
    a = np.linspace(-3, 3, 20001)
    log_density = -((y - np.outer(a**2, x)) ** 2).sum(1) / 0.02 - (a - 0.3) ** 2 / 2
    assert np.mean(result.draws["a"] > 0) == pytest.approx(
        judge.grid_moments(a > 0, log_density)[0], abs=0.05
    )
    assert result.diagnostics.converged
    assert judge.warned(result, "several modes")


def test_a_rippled_mode_does_not_hide_a_smooth_discrepancy():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 1100)
    y = 2 * x + 0.03 * np.sin(150 * x) + rng.normal(0, 0.2, 1100)
    model = vcal.Model(
        {"x": x, "y": y},
        inputs=["x"],
        parameters={"a": Uniform(0, 5)},
        output="y",
        simulator="a*x",
        noise=0.2,
        discrepancy=GP(Matern52(eta=0.06, ls=vcal.LogNormal(-2, 1.5))),
    )
    a, log_ls = np.linspace(1.5, 2.5, 1001), np.linspace(-7, 2, 28)
    log_density = []
    for u in log_ls:
        k = 0.06**2 * judge.matern52(x[:, None], x[:, None], np.exp(u)) + 0.04 * np.eye(1100)
        root = np.linalg.cholesky(k)
        wx, wy = scipy.linalg.solve_triangular(root, np.c_[x, y], lower=True).T
        squares = wy @ wy - 2 * a * (wx @ wy) + a * a * (wx @ wx)
        log_density.append(-squares / 2 - np.log(root.diagonal()).sum() - (u + 2) ** 2 / 4.5)
    expected = judge.grid_moments(np.tile(a, (28, 1)), np.array(log_density))
    judge.assert_matches("a", judge.moments(judge.fit(model), "a"), expected, 0.3, 0.15)


def small_tables():
    rng = np.random.default_rng(4)
    runs = {"x": rng.uniform(0, 1, 60), "k": rng.uniform(1, 3, 60)}
    runs["y"] = np.sin(runs["k"] * runs["x"]) + runs["k"]
    x = np.linspace(0.05, 0.95, 25)
    return {"x": x, "y": np.sin(2 * x) + 2 + rng.normal(0, 0.03, 25)}, runs


def small_model(observations, runs, **options):
    options = {"inputs": ["x"], "parameters": ["k"], "output": "y", **options}
    return vcal.Model(observations, runs, **options)


@pytest.fixture(scope="module")
def plain():
    return judge.fit(small_model(*small_tables()))


def test_a_healthy_fit_gives_no_warning(plain):
    assert plain.diagnostics.converged
    assert plain.diagnostics.warnings == []


def middle(draws):
    """A mean and sd from quantiles: with a kurtosis near 15, the plain sd has an error of 5%."""
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95])
    return median, (upper - lower) / 3.29


MANY_DRAWS = 12_000  # At the default number, chance alone moves two such widths 5% apart.


@pytest.fixture(scope="module")
def precise():
    return judge.fit(small_model(*small_tables()), draws=MANY_DRAWS)


@pytest.mark.parametrize("column", ["x", "k", "y"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (-1e3, 0), (1, 1e9)])
def test_units_change_nothing(precise, column, scale, offset):
    tables = [
        {name: v * scale + offset if name == column else v for name, v in table.items()}
        for table in small_tables()
    ]
    result = judge.fit(small_model(*tables), 2, draws=MANY_DRAWS)
    k = (result.draws["k"] - offset) / scale if column == "k" else result.draws["k"]
    judge.assert_matches("k", middle(k), middle(precise.draws["k"]), 0.15, 0.12)
    assert result.diagnostics.warnings == []


def test_neither_the_order_of_rows_nor_the_cores_change_a_truncated_fit():
    def draws(order, cores):
        data = {name: v[order] for name, v in product_data(1200, np.random.default_rng(5)).items()}
        model = vcal.Model(
            data,
            inputs=["x"],
            parameters={"a": Uniform(0, 3)},
            output="y",
            simulator="a*(x + sin(3*x))",
            discrepancy=GP(Matern52(eta=0.02, ls=0.3)),
            noise=vcal.HalfNormal(1),
        )
        result = judge.fit(model, cores=cores, draws=400)
        assert result.diagnostics.truncation is not None
        return result.draws["a"]

    expected = draws(np.arange(1200), 1)
    assert_array_equal(draws(np.arange(1200), 2), expected)
    assert_array_equal(draws(np.random.default_rng(6).permutation(1200), 2), expected)


def repeated(table, nudge=0.0):
    return {name: np.concatenate([v, v[:20] * (1 + nudge)]) for name, v in table.items()}


def with_constant(table):
    return {**table, "c": np.full(len(table["y"]), 7.0)}


@pytest.mark.parametrize(
    "change",
    [
        lambda o, r: (o, repeated(r), {}),
        lambda o, r: (o, repeated(r, 1e-12), {}),
        lambda o, r: (o, repeated(r), {"emulator": GP(Matern52(), nugget=0)}),
        lambda o, r: (with_constant(o), with_constant(r), {"inputs": ["c", "x"]}),
        lambda o, r: (o, r, {"discrepancy": None}),
        lambda o, r: ({"x": o["x"][:1], "y": o["y"][:1]}, r, {"noise": 0.03}),
        lambda o, r: ({"y": 2 + o["x"] - 0.5}, {"k": r["k"], "y": r["k"]}, {"inputs": []}),
    ],
)
def test_ordinary_mess(change):
    observations, runs, options = change(*small_tables())
    result = judge.fit(small_model(observations, runs, **options))
    mean, sd = judge.moments(result, "k")
    assert result.diagnostics.converged
    assert abs(mean - 2) < 3 * sd < 1.5


def test_a_parameter_without_effect_is_reported():
    observations, runs = small_tables()
    runs["idle"] = np.random.default_rng(7).uniform(0, 1, 60)
    result = judge.fit(small_model(observations, runs, parameters=["k", "idle"]))
    assert judge.warned(result, 'did not inform "idle":')


def test_the_edge_of_the_runs_is_reported():
    observations, runs = small_tables()
    low = {name: v[runs["k"] < 1.9] for name, v in runs.items()}
    assert judge.warned(judge.fit(small_model(observations, low, discrepancy=None)), "pressed")
    wide = small_model(observations, low, discrepancy=None, parameters={"k": Uniform(1, 3)})
    assert judge.warned(judge.fit(wide), "beyond the edge")


def test_observations_outside_the_runs_are_reported():
    observations, runs = small_tables()
    left = {name: v[runs["x"] < 0.6] for name, v in runs.items()}
    assert judge.warned(judge.fit(small_model(observations, left)), 'outside the runs in "x"')


def test_max_time_returns_the_best_so_far():
    model = sparse_model()
    start = time.perf_counter()
    result = judge.fit(model, max_time=0.5)
    assert time.perf_counter() - start < 30  # the whole fit takes far longer
    assert not result.diagnostics.converged
    assert judge.warned(result, "max_time")
    assert np.isfinite(result.draws["a"]).all()


def test_a_modular_emulator_ignores_the_observations():
    observations, runs = small_tables()
    few = {name: v[:15] for name, v in runs.items()}
    wrong = {**observations, "y": observations["y"] + 0.3 * np.sin(25 * observations["x"])}
    options = {"discrepancy": None, "noise": 0.03, "emulator": GP(Matern52(), nugget=0.001)}
    alone = judge.fit(small_model(None, few, emulator=options["emulator"]))
    modular = judge.fit(small_model(wrong, few, **options), modular=True)
    joint = judge.fit(small_model(wrong, few, **options))
    expected, cut, fed = (np.log(f.draws["emulator_ls"][:, 0]) for f in (alone, modular, joint))
    judge.assert_matches("ls", (cut.mean(), cut.std()), (expected.mean(), expected.std()), 0.4, 0.3)
    assert fed.mean() < expected.mean() - 2 * expected.std()


def test_a_prior_bound_inside_the_runs_is_reported():
    model = small_model(*small_tables(), discrepancy=None, parameters={"k": Uniform(1.2, 1.95)})
    assert judge.warned(judge.fit(model), "a bound of its prior")


def one_input_model(simulator, parameters, y):
    x = np.linspace(0, 30, 20)
    data = {"x": x, "y": y(x) + np.random.default_rng(8).normal(0, 0.02, 20)}
    common = {"inputs": ["x"], "output": "y", "discrepancy": None, "noise": 0.02}
    return vcal.Model(data, parameters=parameters, simulator=simulator, **common)


def test_one_gaussian_warns_of_the_modes_that_it_leaves_out():
    model = one_input_model("a*a*x", {"a": Uniform(-2, 2)}, lambda x: x)
    assert judge.warned(judge.fit(model, method=vcal.Pathwise()), "covers only one")


def test_overflow_far_from_the_posterior_is_no_warning():
    wide = {"a": vcal.Normal(0, 10), "b": vcal.Normal(0, 10)}
    model = one_input_model("a*exp(-b*x)", wide, lambda x: 2 * np.exp(-0.1 * x))
    assert judge.fit(model).diagnostics.warnings == []


@pytest.mark.parametrize("prior", [vcal.LogNormal(0, 3), vcal.Normal(0, 1000)])
def test_differences_suit_a_parameter_far_smaller_than_its_prior(prior):
    formula, function = (
        one_input_model(f, {"k": prior}, lambda x: np.exp(-0.02 * x)).log_likelihood_and_gradient(
            {"k": 0.019}
        )[1]["k"]
        for f in ("exp(-k*x)", lambda t, p: np.exp(-p["k"] * t["x"]))
    )
    assert function == pytest.approx(formula, rel=1e-3)
