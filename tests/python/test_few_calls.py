"""A function is emulated in rounds, and the result is judged by fresh calls."""

import judge
import numpy as np
import pytest
import tiny

import vcal

T = np.linspace(0, 4, 30)
DECAY = "a*exp(-k*t) + c"
RANGES = {"a": (0, 5), "k": (0.1, 5), "c": (-2, 2)}


class Counted:
    """A formula as a function, which keeps the parameters of each call."""

    def __init__(self, formula, fails=lambda _: False):
        self.formula, self.fails, self.calls = formula, fails, []

    def __call__(self, inputs, parameters):
        self.calls.append(tuple(parameters.values()))
        values = eval(self.formula, {**vars(np), **inputs, **parameters})
        return values + (np.nan if self.fails(parameters) else 0)


def curve(simulator, formula, truth, ranges, t=T, noise=0.05, **changes):
    y = Counted(formula)({"t": t}, truth) + noise * np.random.default_rng(1).normal(size=t.size)
    arguments = {"discrepancy": None, "noise": noise, **changes}
    return vcal.Model(
        {"t": t, "y": y},
        inputs=["t"],
        parameters={name: vcal.Uniform(*bounds) for name, bounds in ranges.items()},
        output="y",
        simulator=simulator,
        **{name: value for name, value in arguments.items() if value != "default"},
    )


def decay(simulator, **changes):
    return curve(simulator, DECAY, {"a": 2, "k": 1.2, "c": 0.3}, RANGES, **changes)


def assert_same(fit, reference, shift=0.15, width=0.12):
    assert fit.diagnostics.converged, fit.diagnostics.warnings
    for name in fit.model.parameters:
        found, expected = judge.moments(fit, name), judge.moments(reference, name)
        judge.assert_matches(name, found, expected, shift, width)


def stage(fit, name):
    return [s for s in fit.diagnostics.stages if s.name == name][-1]


@pytest.fixture(scope="module")
def by_formula():
    return judge.fit(decay(DECAY))


def test_a_few_hundred_calls_give_the_formulas_posterior(by_formula):
    function = Counted(DECAY)
    fit = judge.fit(decay(function))
    assert_same(fit, by_formula)
    assert fit.diagnostics.simulator_calls == len(function.calls) == len(set(function.calls)) < 300
    assert stage(fit, "emulation").status == "passed"


def test_so_they_do_beside_a_discrepancy_and_unknown_noise():
    fit = judge.fit(decay(Counted(DECAY), discrepancy="default"), max_calls=500)
    assert_same(fit, judge.fit(decay(DECAY, discrepancy="default")), width=0.2)


def test_many_observations_are_matched_in_full():
    t = np.linspace(0, 4, 3000)
    fit = judge.fit(decay(Counted(DECAY), t=t), max_calls=500)
    assert_same(fit, judge.fit(decay(DECAY, t=t)))


def test_twin_modes_keep_their_shares():
    formula = "a*exp(-k*t) + b*exp(-m*t)"
    ranges = {"a": (0, 3), "k": (0, 5), "b": (0, 3), "m": (0, 5)}
    truth = {"a": 1, "k": 0.3, "b": 1.5, "m": 2.5}
    fit = judge.fit(curve(Counted(formula), formula, truth, ranges, t=2 * T, noise=0.02))
    assert fit.diagnostics.converged and fit.diagnostics.simulator_calls < 1000
    assert abs(np.mean(fit.draws["k"] < fit.draws["m"]) - 0.5) < 0.07


def wave():
    formula, t = "a*sin(w*t)", np.sort(np.random.default_rng(2).uniform(0, 10, 40))
    ranges = {"a": (0, 3), "w": (0.1, 60)}
    return curve(Counted(formula), formula, {"a": 1, "w": 37.3}, ranges, t=t, noise=0.3)


def test_rough_outputs_are_called_directly():
    fit = judge.fit(wave())
    assert fit.diagnostics.converged and abs(fit.draws["w"].mean() - 37.3) < 0.05
    assert stage(fit, "emulation").checks == "proposal"


def test_under_a_cap_they_do_not_pass():
    fit = judge.fit(wave(), max_calls=200)
    assert not fit.diagnostics.converged and judge.warned(fit, "too rough over the prior")


@pytest.mark.parametrize("method", [None, vcal.NUTS(), vcal.SMC()])
@pytest.mark.parametrize("cap", [1, 5, 12, 30, 45])
def test_the_cap_is_hard_and_too_few_calls_do_not_pass(cap, method):
    function = Counted(DECAY)
    fit = tiny.fit(decay(function), max_calls=cap, method=method)
    assert fit.diagnostics.simulator_calls == len(function.calls) <= cap
    assert not fit.diagnostics.converged and judge.warned(fit, "calls")


def test_chance_failures_cost_only_themselves(by_formula):
    function = Counted(DECAY, fails=lambda p: int(p["a"] * 1e9) % 10 == 0)
    fit = judge.fit(decay(function), max_calls=400)
    assert_same(fit, by_formula)
    assert 0 < fit.diagnostics.simulator_rejections < 0.2 * len(function.calls)


def test_failures_far_from_the_posterior_do_too(by_formula):
    function = Counted(DECAY, fails=lambda p: p["k"] > 3)
    assert_same(judge.fit(decay(function), max_calls=400), by_formula)


def test_failures_that_cut_the_posterior_are_not_emulated_away(by_formula):
    edge = np.quantile(by_formula.draws["k"], 0.7)
    fit = judge.fit(decay(Counted(DECAY, fails=lambda p: p["k"] > edge)))
    kept = by_formula.draws["k"][by_formula.draws["k"] <= edge]
    assert fit.diagnostics.converged and fit.draws["k"].max() <= edge
    judge.assert_matches("k", judge.moments(fit, "k"), (kept.mean(), kept.std()), 0.15, 0.12)


def test_another_seed_makes_the_same_calls_but_for_the_last_round():
    functions = Counted(DECAY), Counted(DECAY)
    for seed, function in enumerate(functions):
        judge.fit(decay(function), random_seed=seed)
    assert 0 < len(set(functions[1].calls) - set(functions[0].calls)) <= 24


def test_a_mode_near_zero_is_found_under_a_vague_prior():
    formula, ranges = "(a + 0.25/a)*t + c", {"a": (0, 30), "c": (0, 1)}
    fits = [
        judge.fit(curve(simulator, formula, {"a": 1, "c": 0.1}, ranges, t=T / 4))
        for simulator in (Counted(formula), formula)
    ]
    found, expected = (np.mean(fit.draws["a"] < 0.5) for fit in fits)
    assert fits[0].diagnostics.converged and expected > 0.1 and abs(found - expected) < 0.06


def test_a_plateau_is_not_taken_for_the_whole_prior():
    formula = "(a > 0.7)*(b > 0.7)*(k > 0.7)*t + c"
    ranges = {"a": (0, 1), "b": (0, 1), "k": (0, 1), "c": (0, 3)}
    model = curve(Counted(formula), formula, {"a": 0.9, "b": 0.9, "k": 0.9, "c": 1}, ranges)
    fit = judge.fit(model, max_calls=600)
    assert not fit.diagnostics.converged or abs(fit.draws["c"].mean() - 1) < 0.05
    assert fit.draws["c"].mean() < 1.5


def test_a_parameter_without_effect_needs_no_direct_calls():
    truth, ranges = {"a": 2, "k": 1.2, "c": 0.3, "idle": 0}, {**RANGES, "idle": (1, 2)}
    fit = judge.fit(curve(Counted(DECAY), DECAY, truth, ranges))
    assert fit.diagnostics.converged and fit.diagnostics.simulator_calls < 800


def test_a_larger_cap_begins_with_the_same_calls():
    functions = Counted(DECAY), Counted(DECAY)
    for cap, function in zip((20, 60), functions):
        tiny.fit(decay(function), max_calls=cap)
    assert len(functions[0].calls) >= 18 and set(functions[0].calls) <= set(functions[1].calls)


def test_an_even_function_is_no_plateau():
    formula, ranges = "a**2*t + c", {"a": (-2, 2), "c": (-1, 1)}
    fit = judge.fit(curve(Counted(formula), formula, {"a": 1, "c": 0.1}, ranges), max_calls=300)
    assert fit.diagnostics.converged and abs(np.mean(fit.draws["a"] > 0) - 0.5) < 0.07
