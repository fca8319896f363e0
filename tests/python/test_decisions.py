"""The best fit against projections of dense draws, and measurements against closed forms."""

import pickle
import warnings

import dense
import judge
import numpy as np
import pytest
import scipy.optimize
import tiny

import vcal

pytestmark = pytest.mark.filterwarnings("error::vcal.FitWarning")

X = np.linspace(0.05, 2, 25)
Y = 2 * np.exp(-X) + 0.15 * np.sin(4 * X) + np.random.default_rng(0).normal(0, 0.08, X.size)
PRIORS = {"a": vcal.Uniform(0.5, 4), "b": vcal.Uniform(0.2, 2.5)}


def line(x, p):
    return p["a"] - p["b"] * x


def decay(x, p):
    return p["a"] * np.exp(-p["b"] * x)


def model(runs=None, **changes):
    arguments = {"inputs": ["x"], "parameters": PRIORS, "output": "y", "family": "gaussian"}
    return vcal.Model({"x": X, "y": Y}, runs, **{**arguments, **changes})


def decay_runs(count):
    ranges = {name: (prior.lower, prior.upper) for name, prior in PRIORS.items()}
    runs = vcal.design(count, parameters=ranges, inputs={"x": (0, 2.05)}, random_seed=1)
    runs["y"] = decay(runs["x"], runs)
    return runs


SIMULATORS = {
    "linear": (line, lambda: model(simulator="a - b*x")),
    "nonlinear": (decay, lambda: model(simulator="a*exp(-b*x)")),
    "function": (decay, lambda: model(simulator=lambda inputs, p: decay(inputs["x"], p))),
    "emulator": (decay, lambda: model(decay_runs(200))),
}


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_best_fit_is_the_projection_of_reality(name):
    simulator, build = SIMULATORS[name]
    fit = tiny.fit(build(), draws=1000)
    for x in (X, np.linspace(0.3, 1.5, 12)):

        def project(values, x=x):
            def curve(x, a, b):
                return simulator(x, {"a": a, "b": b})

            return scipy.optimize.curve_fit(curve, x, values, (2, 1))[0]

        exact = np.array([project(draw) for draw in dense.reality(fit, simulator, x, each=2)])
        found = fit.best_fit(None if x is X else {"x": x}).summary()
        for k, p in enumerate("ab"):
            judge.assert_matches(
                p, (found[p].mean, found[p].sd), (exact[:, k].mean(), exact[:, k].std()), 0.15, 0.12
            )


def test_the_liquid_drops_best_fit_is_that_of_least_squares(cases):
    fit = judge.fit(cases.liquid_drop(), 1)
    z, n, energy = (fit.model.observations[name] for name in ("Z", "N", "energy"))
    a = z + n
    terms = np.column_stack([a, -(a ** (2 / 3)), -((n - z) ** 2) / a, -z * (z - 1) / a ** (1 / 3)])
    estimate, squares = np.linalg.lstsq(terms, energy, rcond=None)[:2]
    errors = np.sqrt(np.diag(squares / (len(a) - 4) * np.linalg.inv(terms.T @ terms)))
    assert (np.abs(fit.best_fit().summary().mean - estimate) < errors).all()


def test_a_poor_emulator_widens_the_best_fit():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The best fit of")
        good, poor = (tiny.fit(model(decay_runs(n))).best_fit().summary() for n in (200, 20))
    assert (poor.sd > 1.3 * good.sd).all()
    assert (np.abs(poor.mean - good.mean) < 3 * poor.sd).all()


def test_outputs_count_in_units_of_their_errors_and_on_their_scale():
    rng = np.random.default_rng(1)
    table = {"x": X, "u": np.exp(X + rng.normal(0, 0.01, 25)), "v": 3 * X + rng.normal(0, 0.03, 25)}
    table["v"][:10] = np.nan
    fit = tiny.fit(
        vcal.Model(
            table,
            inputs=["x"],
            parameters={"a": vcal.Normal(2, 2)},
            output=["u", "v"],
            simulator=["exp(a*x)", "a*x"],
            transform=["log", None],
            noise=[0.01, 0.03],
        )
    )
    weights = X @ X / 0.01**2, X[10:] @ X[10:] / 0.03**2
    assert fit.best_fit().summary()["a"].mean == pytest.approx(
        np.average([1, 3], weights=weights), abs=0.01
    )


def test_very_many_rows_all_count():
    fit, x = tiny.fit(model(simulator="a - b*x")), np.linspace(0.05, 2, 45_000)
    mean = fit.predict({"x": x}, "reality", draws=0).mean
    found = fit.best_fit({"x": x}).summary()
    assert (np.abs(found.mean - np.polyfit(-x, mean, 1)[::-1]) < 0.2 * found.sd).all()


def test_the_best_fit_stays_inside_the_prior_and_says_so():
    fit = tiny.fit(model(simulator="a - b*x", parameters={**PRIORS, "b": vcal.Uniform(1.5, 3)}))
    with pytest.warns(vcal.FitWarning, match='"b" stops at the end of its prior'):
        found = fit.best_fit()
    assert found.draws["b"] == pytest.approx(1.5, abs=1e-4)
    assert found.draws["a"].mean() == pytest.approx(np.mean(Y + 1.5 * X), abs=0.01)


def test_what_the_rows_cannot_settle_stays_as_wide_as_the_posterior():
    fit = tiny.fit(model(simulator="(a + b)*exp(-x)"), draws=1000)
    found = fit.best_fit().draws
    assert (found["a"] + found["b"]).std() < 0.06
    assert found["b"].std() == pytest.approx(fit.draws["b"].std(), rel=0.3)


def test_without_a_discrepancy_there_is_one_answer(line_fit):
    assert line_fit.best_fit().draws["a"] == pytest.approx(line_fit.draws["a"])
    assert "best" not in repr(line_fit)


def test_a_printed_summary_has_both_answers():
    fit = tiny.fit(model(simulator="a - b*x"))
    best, text = pickle.loads(pickle.dumps(fit.best_fit())), repr(fit.summary())
    assert text.split()[:4] == ["mean", "sd", "best_fit", "best_fit_sd"]
    assert float(text.splitlines()[1].split()[3]) == pytest.approx(
        best.summary()["a"].mean, abs=0.001
    )
    assert "far from" not in text and "best_fit" not in fit.summary().to_pandas()
    assert best.summary(0.5)["b"].upper == pytest.approx(
        np.quantile(best.draws["b"], 0.75), abs=0.001
    )
    saved = pickle.dumps(fit.summary())
    assert repr(pickle.loads(saved)) == text and len(saved) < 5000

    apart = tiny.fit(model(simulator="a - b*x", parameters={**PRIORS, "a": vcal.Normal(3, 0.05)}))
    assert 'far from the posterior for "a"' in repr(apart) and "physical" not in repr(apart)


def test_printing_calls_no_function():
    calls = []
    fit = tiny.fit(model(simulator=lambda inputs, p: calls.append(1) or line(inputs["x"], p)))
    calls.clear()
    assert "best_fit" not in repr(fit) and not calls


def greedy(covariance, candidates, noise, score, count):
    """Pick among the first rows of a joint covariance, each the one that lowers a score most."""
    picks, gains = [], []
    for _ in range(count):
        after = {
            i: covariance - np.outer(covariance[i], covariance[i]) / (covariance[i, i] + noise[i])
            for i in range(candidates)
            if i not in picks
        }
        picks.append(min(after, key=lambda i: score(after[i])))
        gains.append(score(covariance) - score(after[picks[-1]]))
        covariance = after[picks[-1]]
    return picks, gains


@pytest.mark.parametrize("eta", [0, 0.2])
@pytest.mark.parametrize("target", [None, "b", {"x": [0.3, 1.4]}])
def test_a_linear_problem_has_the_closed_forms_picks(target, eta):
    at, errors = (
        np.array([-0.9, -0.3, 0.1, 0.45, 0.8, 1.25, 2.0]),
        np.array([1, 0, 2, 0, 3, 1, 4]) / 20,
    )
    discrepancy = vcal.GP(vcal.Matern52(eta=eta, ls=0.7)) if eta else None
    table = {"x": tiny.X, "y": tiny.Y, "e": np.zeros(12)}
    fit = tiny.fit(tiny.line(table, discrepancy=discrepancy, error="e"), draws=8000)

    # Reality at the candidates, the targets and the observations, and then a and b.
    x = np.r_[at, 0.3, 1.4, tiny.X]
    design = np.vstack([np.column_stack([x, np.ones(21)]), np.eye(2)])
    joint = design @ design.T + np.pad(dense.matern52(x, x, eta, 0.7), (0, 2))
    joint -= joint[:, 9:21] @ np.linalg.solve(joint[9:21, 9:21] + 0.01 * np.eye(12), joint[9:21])

    def score(c):
        if isinstance(target, dict):
            return np.trace(c[7:9, 7:9]) / np.trace(joint[7:9, 7:9])
        return np.linalg.slogdet(c[22:, 22:] if target else c[21:, 21:])[1] / 2

    picks, gains = greedy(joint, 7, 0.01 + errors**2, score, 3)
    found = fit.suggest_measurements(
        3, {"x": at, "e": errors, "gain": list("abcdefg")}, target=target
    )
    assert list(found["row"]) == picks and list(found["x"]) == list(at[picks])
    assert list(found["gain_"]) == ["abcdefg"[i] for i in picks]
    assert found["gain"] == pytest.approx(gains, rel=0.15, abs=0.003)


def test_several_outputs_are_measured_together():
    table = {"x": tiny.X, "u": tiny.Y, "v": 2 + tiny.X**2}
    fit = tiny.fit(
        tiny.line(table, output=["u", "v"], simulator=["a*x + b", "a + b*x**2"], noise=[0.1, 0.3]),
        draws=4000,
    )
    slopes = {x: np.array([[x, 1], [1, x**2]]) / [[0.1], [0.3]] for x in (*tiny.X, -1.5, 0.5, 3.0)}
    precision, gains = np.eye(2) + sum(slopes[x].T @ slopes[x] for x in tiny.X), []
    for x in (3.0, -1.5, 0.5):
        before, precision = precision, precision + slopes[x].T @ slopes[x]
        gains.append(np.log(np.linalg.det(precision) / np.linalg.det(before)) / 2)
    found = fit.suggest_measurements(3, {"x": [-1.5, 0.5, 3.0]})
    assert list(found["row"]) == [2, 0, 1] and found["gain"] == pytest.approx(gains, rel=0.1)


def test_picks_narrow_a_nonlinear_posterior_more_than_random_ones():
    at, widths = np.linspace(0, 8, 81), []
    a, b = np.meshgrid(np.linspace(0.5, 4, 200), np.linspace(0.2, 2.5, 200))

    def width(x, y):
        weights = np.exp(
            -((decay(x[:, None], {"a": a.ravel(), "b": b.ravel()}).T - y) ** 2).sum(1) / 0.02
        )
        return np.linalg.slogdet(np.cov(a.ravel(), b.ravel(), aweights=weights))[1] / 2

    for seed in range(20):
        rng = np.random.default_rng(seed)
        y, first = 2 * np.exp(-at) + rng.normal(0, 0.1, 81), rng.uniform(0.5, 3, 5)
        seen = 2 * np.exp(-first) + rng.normal(0, 0.1, 5)
        fit = tiny.fit(
            tiny.line({"x": first, "y": seen}, parameters=PRIORS, simulator="a*exp(-b*x)"),
            draws=1000,
        )
        rows = fit.suggest_measurements(4, {"x": at})["row"], rng.choice(81, 4, replace=False)
        widths.append([width(np.r_[first, at[r]], np.r_[seen, y[r]]) for r in rows])
    narrower = -np.diff(widths)[:, 0]
    print(f"log area {narrower.mean():.2f}, narrower in {np.sum(narrower < 0)} of 20")
    assert narrower.mean() < -0.5 and np.sum(narrower < 0) >= 17


def test_bad_requests_name_their_cause(line_fit):
    emulator = tiny.fit(vcal.Emulator(tiny.runs(), inputs=["x"], parameters=["a"], output="y"))
    fixed = tiny.fit(tiny.line(parameters={"a": 2, "b": 1}, noise=None))
    for call, message in [
        (lambda: line_fit.suggest_measurements(4, tiny.AT), "more than the 3 candidates"),
        (lambda: line_fit.suggest_measurements(1, {"z": [1.0]}), 'candidates: .*"x"'),
        (lambda: line_fit.suggest_measurements(1, tiny.AT, target="aa"), '"aa" is not a parameter'),
        (lambda: line_fit.suggest_measurements(1, tiny.AT, target=[]), "at least one"),
        (
            lambda: line_fit.suggest_measurements(1, tiny.AT, target={"x": [np.nan]}),
            "target: .*row 0",
        ),
        (lambda: line_fit.best_fit({"x": [1.0], "a": [1.0]}), '"a" is a parameter'),
        (lambda: fixed.best_fit(), "every parameter is fixed"),
        (lambda: fixed.suggest_measurements(1, tiny.AT), "every parameter is fixed"),
        (lambda: emulator.best_fit(), "emulator on its own"),
        (lambda: emulator.suggest_measurements(1, tiny.AT), "emulator on its own"),
    ]:
        with pytest.raises(vcal.InputError, match=message):
            call()


def test_candidates_where_the_simulator_is_undefined_are_left_out():
    fit = tiny.fit(tiny.line(simulator="a*sqrt(x) + b"))
    with pytest.warns(vcal.FitWarning, match="not finite at 1 of 3"):
        assert list(fit.suggest_measurements(2, {"x": [-1.0, 0.5, 9.0]})["row"]) == [2, 1]


@pytest.mark.parametrize(("slow", "noise"), [(0.8, 0.05), (0.6, 0.15)])
def test_the_best_fit_is_the_best_of_all_minima(slow, noise):
    """The discrepancy takes the slower wave, so the posterior is at the faster one."""
    x, grid = np.linspace(0, 6, 40), np.linspace(0.5, 7, 3251)
    y = slow * np.sin(2 * x) + 0.6 * np.sin(5 * x) + np.random.default_rng(0).normal(0, noise, 40)
    arguments = {"inputs": ["x"], "parameters": {"k": vcal.Uniform(0.5, 7)}, "output": "y"}
    fit = tiny.fit(
        vcal.Model({"x": x, "y": y}, simulator="sin(k*x)", family="gaussian", **arguments),
        draws=1000,
    )
    curves, reality = (
        np.sin(np.outer(grid, x)),
        dense.reality(fit, lambda x, p: np.sin(p["k"] * x), x, 2),
    )
    exact, found = (
        grid[((curves**2).sum(1) - 2 * reality @ curves.T).argmin(1)],
        fit.best_fit().draws["k"],
    )
    assert np.mean(found < 3.5) == pytest.approx(np.mean(exact < 3.5), abs=0.05)
    assert np.median(found[found < 3.5]) == pytest.approx(np.median(exact[exact < 3.5]), abs=0.005)


def test_exact_measurements_have_gains_that_make_sense():
    table = {"x": X, "y": 2 * np.exp(-X) + 0.15 * np.sin(4 * X)}
    fit = tiny.fit(
        tiny.line(table, parameters=PRIORS, simulator="a*exp(-b*x)", discrepancy=vcal.GP(), noise=0)
    )
    for candidates in (X, np.linspace(0, 3, 61)):
        assert fit.suggest_measurements(6, {"x": candidates})["gain"].max() < 3
        assert (
            fit.suggest_measurements(6, {"x": candidates}, target={"x": [0.5, 2.5]})["gain"].sum()
            < 1.01
        )


def test_a_target_that_alternates_is_served_whole():
    table = {"x": tiny.X, "z": np.zeros(12), "y": 2 * tiny.X}
    fit = tiny.fit(tiny.line(table, inputs=["x", "z"], simulator="a*x + b*z"))
    for z in ([0.0, 1.0], [1.0, 0.0]):
        target = {"x": np.linspace(0, 1, 256).repeat(2), "z": np.tile(z, 256)}
        assert fit.suggest_measurements(1, {"x": [1.0, 0.0], "z": [0.0, 1.0]}, target=target)[
            "row"
        ] == [1]


def test_decisions_about_rows_beyond_the_runs_warn():
    fit, beyond = tiny.fit(model(decay_runs(60))), {"x": [3.0, 4.0]}
    with pytest.warns(vcal.FitWarning, match="target: 2 of 2 rows are outside the runs"):
        fit.suggest_measurements(1, tiny.AT, target=beyond)
    with pytest.warns(vcal.FitWarning) as caught:
        fit.best_fit(beyond)
    assert "best_fit: 2 of 2 rows are outside the runs" in str(caught[0].message)
    found = fit.model.predict_prior({"x": [1.0]}, "simulator", random_seed=1)
    assert found.sd < 2
