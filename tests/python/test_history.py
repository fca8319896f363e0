"""History matching, against closed forms and the emulator's own predictions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import tiny
from scipy import stats

import vcal

UNIT = {"a": vcal.Uniform(0, 1), "b": vcal.Uniform(0, 1)}
# y = a + b·x is 1 ± 3·0.05 at x = 1 and 0 ± 3·0.05 at x = −1: a square of area 0.3²/2.
LINE = {"x": [-1.0, 1.0], "y": [0.0, 1.0]}
SURE = vcal.GP(vcal.ExpQuad(eta=1e-4, ls=1), mean="a + b*x", nugget=1e-5)


def line_runs():
    design = vcal.design(
        8, parameters={"a": (-1, 2), "b": (-1, 2)}, at={"x": [-1, 1]}, random_seed=1
    )
    return {**design, "y": design["a"] + design["b"] * design["x"]}


def line_fit(parameters=UNIT, emulator=SURE, **options):
    names = {"inputs": ["x"], "parameters": parameters, "output": "y"}
    return tiny.fit(vcal.Model(None, line_runs(), emulator=emulator, **names, **options))


@pytest.fixture(scope="module")
def line():
    return line_fit()


@pytest.fixture(scope="module")
def square(line):
    return line.history_match(LINE, error=0.03, tolerance=0.04)


def close(match, exact):
    assert match.fraction == pytest.approx(exact, rel=0.1)
    assert abs(match.fraction - exact) < 4 * match.fraction_error < 0.25 * exact


def test_a_default_emulator_of_a_linear_problem_gives_the_closed_form():
    close(line_fit(emulator=None).history_match(LINE, error=0.03, tolerance=0.04), 0.3**2 / 2)


@pytest.mark.parametrize("error", [0.05, 2e-3, 2e-4])
def test_the_share_is_right_however_small(error):
    exact = vcal.GP(vcal.ExpQuad(eta=1e-7, ls=1), mean="a + b*x", nugget=1e-8)
    close(line_fit(emulator=exact).history_match(LINE, error=error), (6 * error) ** 2 / 2)


def test_the_share_is_of_a_joint_prior():
    prior = vcal.MvNormal([0.2, 0.1], [[0.04, -0.018], [-0.018, 0.09]])
    match = line_fit({("a", "b"): prior}).history_match({"x": [1], "y": [1]}, error=0.05)
    close(match, np.diff(stats.norm(0.3, np.sqrt(0.094)).cdf([0.85, 1.15]))[0])


def test_constraints_cut_the_prior_and_the_design():
    match = line_fit(constraints=["a < b/2"]).history_match({"x": [0], "y": [0]}, error=0.05)
    close(match, (0.15 - 0.15**2) / 0.25)
    design = match.design(20, random_seed=1)
    assert (design["a"] < design["b"] / 2).all()
    assert match.implausibility({"a": [0.1], "b": [0.1]})[0] == np.inf


def test_a_fixed_parameter_keeps_its_value(square, pyplot):
    fit = line_fit({"a": vcal.Uniform(0, 1), "b": 0.5})
    match = fit.history_match(LINE, error=0.05)
    close(match, 0.3)
    assert set(match.design(3)["b"]) == {0.5}
    assert match.implausibility({"a": [0.6]}) == pytest.approx([2], rel=1e-3)
    assert [ax.get_xlabel() for ax in match.plot().axes] == ["a", "a"]
    with pytest.raises(vcal.InputError, match="fixed at 0.5"):
        match.implausibility({"a": [0.6], "b": [0.1]})
    with pytest.raises(vcal.InputError, match='"b" is not fixed alike'):
        fit.history_match(LINE, error=0.05, previous=square)


def test_every_wave_rules_out_and_the_first_gives_the_prior(line):
    first = line.history_match({"x": [-1], "y": [0]}, error=0.025, threshold=6)
    other = line_fit({"b": vcal.Uniform(0.4, 0.6), "a": vcal.Normal(0, 9)})
    both = other.history_match({"x": [1], "y": [1]}, error=0.05, previous=first)
    close(both, 0.3**2 / 2)
    points = {"a": [0.6, 0.6, 0.5], "b": [0.4, 0.6, 0.5]}
    assert both.implausibility(points) == pytest.approx([4, 4, 0], abs=1e-3)
    assert "After 2 waves" in repr(both)
    copy = pickle.loads(pickle.dumps(both))
    assert copy.design(5, random_seed=1)["a"] == pytest.approx(both.design(5, random_seed=1)["a"])


def test_a_design_fills_what_is_left(square):
    design = square.design(30, random_seed=1)
    assert (design.inputs, design.parameters, design.rows) == (["x"], ["a", "b"], 60)
    assert (square.implausibility(design) <= 3).all()
    points = np.column_stack([design["a"] + design["b"] - 1, design["a"] - design["b"]])[::2]
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-0.15, 0.15, 20)]), -1).reshape(-1, 1, 2)
    spacing = 0.3 / np.sqrt(30)
    assert np.linalg.norm(grid - points, axis=-1).min(axis=1).max() < spacing
    assert list(square.design(2, at={"x": [3, 0, 1]})["x"]) == [3, 0, 1, 3, 0, 1]


def test_a_result_does_not_depend_on_the_cores(line, square):
    again = line.history_match(LINE, error=0.03, tolerance=0.04, cores=3)
    assert again.fraction == square.fraction


def test_implausibility_follows_the_emulators_runs_on_their_scale():
    """With labels, dates, a noisy simulator, a column of errors and an unmeasured output."""
    rng, days = np.random.default_rng(1), pd.to_datetime(["2024-03-01", "2024-03-05"])
    at = pd.DataFrame({"day": days.repeat(2), "site": 2 * ["up", "down"]})
    runs = vcal.design(8, parameters={"k": (0, 1)}, at=at, random_seed=1).to_pandas()
    level = np.sin(3 * runs["k"]) + 0.1 * runs["day"].dt.day + (runs["site"] == "up")
    runs["u"], runs["v"] = np.exp(level + 0.05 * rng.normal(size=32)), level * runs["k"]
    names = {"inputs": list(at), "parameters": ["k"], "output": ["u", "v"], "categorical": "site"}
    fit = tiny.fit(vcal.Emulator(runs, transform=["log", None], **names))
    seen = at.assign(u=[6, 2.5, np.nan, 3.5], v=[np.nan, np.nan, 0.7, np.nan], se=0.1)
    match = fit.history_match(seen, error={"v": 0.02, "u": "se"}, tolerance=[0.2, None])

    ks, expected = [0.1, 0.3, 0.6, 0.9], []
    for k in ks:
        draws = fit.predict(at.assign(k=k), "run", draws=4000, random_seed=1).draws
        u, v = np.log(draws[..., 0]), draws[..., 1]
        known = np.hypot(0.1, 0.2) / seen["u"]
        gaps = (
            abs(np.log(seen["u"]) - u.mean(0)) / np.hypot(u.std(0), known),
            abs(seen["v"] - v.mean(0)) / np.hypot(v.std(0), 0.02),
        )
        expected.append(np.nanmax(gaps))
    assert match.implausibility({"k": ks}) == pytest.approx(expected, rel=0.1)
    design = match.design(1).to_pandas()
    assert set(zip(design["day"], design["site"])) == set(zip(at["day"], at["site"]))
    with pytest.raises(vcal.InputError, match=r'"u", row 0 .* above 0'):
        fit.history_match(seen.assign(u=0), error=1)
    with pytest.warns(vcal.FitWarning, match='no column for "v"'):
        fit.history_match(seen.drop(columns="v"), error=1)


def wobble(inputs, parameters):
    return np.exp(-parameters["a"] * inputs["t"]) * np.cos(parameters["b"] * inputs["t"])


def three_waves(seed, count):
    """Return whether the truth, a draw of the prior, is kept, and each wave's share."""
    rng, at = np.random.default_rng(seed), {"t": np.array([0.5, 1, 2])}
    truth = {"a": rng.uniform(0, 2), "b": rng.uniform(0.5, 5)}
    seen = {**at, "y": wobble(at, truth) + 0.005 * rng.normal(size=3)}
    priors = {"a": vcal.Uniform(0, 2), "b": vcal.Uniform(0.5, 5)}
    match, shares = None, np.zeros(3)
    design = vcal.design(count, parameters=priors, at=at, random_seed=seed)
    for wave in range(3):
        runs = vcal.run_design(wobble, design, output="y")
        names = {"inputs": ["t"], "parameters": list(priors) if match else priors, "output": "y"}
        fit = tiny.fit(vcal.Emulator(runs, **names))
        match = fit.history_match(seen, error=0.005, previous=match)
        if not match.fraction:
            break
        design, shares[wave] = match.design(count, random_seed=seed), match.fraction
    return match.implausibility({k: [v] for k, v in truth.items()})[0] <= 3, shares


@pytest.mark.filterwarnings("ignore::vcal.FitWarning")
@pytest.mark.parametrize(
    ("count", "seeds", "least"), [(12, 1, 1), pytest.param(20, 20, 19, marks=pytest.mark.slow)]
)
def test_three_waves_keep_the_truth_while_the_share_shrinks(count, seeds, least):
    kept, shares = map(np.array, zip(*(three_waves(seed, count) for seed in range(seeds))))
    assert kept.sum() >= least
    assert (shares[:, 2] < shares[:, 0]).all()
    assert (shares[:, 1:] <= 1.1 * shares[:, :-1]).all()  # within the Monte Carlo error
    assert np.median(shares[:, 2] / shares[:, 0]) < 0.5


def test_ruling_out_everything_says_what_came_closest(line, pyplot):
    with pytest.warns(vcal.FitWarning, match=r"every point is ruled out.* is 10(\.\d)?, at a="):
        match = line.history_match({"x": [1], "y": [3]}, error=0.1)
    assert match.fraction == 0 and "everything is ruled out" in repr(match)
    assert match.plot().axes
    with pytest.raises(vcal.InputError, match="nowhere to run"):
        match.design(5)


def test_doubts_are_warnings(line):
    many = {"x": np.ones(100), "y": np.ones(100)}
    with pytest.warns(vcal.FitWarning, match=r"24% of the time.*threshold=3\.5"):
        line.history_match(many, error=0.1)
    with pytest.warns(vcal.FitWarning, match="neither error nor tolerance"):
        line.history_match({"x": [1], "y": [1]})
    with pytest.warns(vcal.FitWarning, match='well outside the runs, which cover "b"'):
        line_fit({**UNIT, "b": vcal.Normal(0, 9)}).history_match({"x": [0], "y": [0.5]}, error=0.1)


def test_the_plot_has_the_closed_forms_and_keeps_names_as_text(pyplot):
    names = ["$a^$", "b", "c"]
    runs = vcal.design(12, parameters=dict.fromkeys(names, (0, 1)), random_seed=1)
    gp = vcal.GP(vcal.ExpQuad(eta=10, ls=30), mean=0, nugget=1e-5)
    priors = dict.fromkeys(names, vcal.Uniform(0, 1))
    runs = {**runs, "y": runs[names[0]] - runs["c"]}
    fit = tiny.fit(vcal.Emulator(runs, parameters=priors, output="y", emulator=gp))
    for error in (0.01, 0.05):  # A small share comes from the particles, and a large one does not.
        figure = fit.history_match({"y": [0]}, error=error).plot()
        share, least = (figure.axes[i].collections[0].get_array().reshape(20, 20) for i in (1, 6))
        assert share[4:-4].mean() == pytest.approx(6 * error, rel=0.1)
        assert np.diag(least).max() < 1 and least[0, -1] > 3
    figure.canvas.draw()
    assert figure.axes[6].get_xlabel() == names[0]


def test_a_modular_fit_is_matched_by_its_runs_alone(square):
    names = {"inputs": ["x"], "parameters": UNIT, "output": "y", "noise": 0.1}
    model = vcal.Model({"x": [-1, 1], "y": [0.5, 0.5]}, line_runs(), emulator=SURE, **names)
    close(tiny.fit(model, modular=True).history_match(LINE, error=0.05), square.fraction)
    with pytest.raises(vcal.InputError, match="modular=True"):
        tiny.fit(model).history_match(LINE, error=0.05)
    with pytest.raises(vcal.InputError, match="needs an emulator"):
        tiny.fit(tiny.line()).history_match(LINE, error=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": -1}, "error must be"),
        ({"error": [1, 2]}, "2 entries, and there are 1 outputs"),
        ({"error": "se"}, '"se"'),
        ({"error": "x"}, r'"x", row 0 .* standard deviation'),
        ({"threshold": 0}, "threshold"),
        ({"previous": 1}, "previous"),
        ({"observations": {"x": [1], "Y": [1]}}, '"Y"'),
        ({"observations": {"x": [1], "y": [np.nan]}}, '"y", row 0'),
        ({"observations": {"x": np.arange(3000), "y": np.ones(3000)}}, "at most 2000"),
    ],
)
def test_bad_input_is_refused(line, options, message):
    with pytest.raises(vcal.InputError, match=message):
        line.history_match(**{"observations": LINE, "error": 0.1, **options})
