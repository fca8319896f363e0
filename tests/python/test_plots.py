import sys

import numpy as np
import pytest
import tiny
from strict import assert_allclose, assert_array_equal

import vcal

pytestmark = [
    pytest.mark.usefixtures("pyplot"),
    pytest.mark.filterwarnings("error::UserWarning", "ignore::vcal.FitWarning"),
]


def drawn(ax, label):
    """Return the one artist of a panel that has this entry in the legend."""
    (artist,) = [child for child in ax.get_children() if child.get_label() == label]
    return artist


def points(ax, label):
    return np.ma.filled(drawn(ax, label).get_offsets(), np.nan).T


def test_pairs_show_the_prior_and_the_draws(line_fit):
    figure = line_fit.plot()
    figure.canvas.draw()
    top, joint, _ = figure.axes
    x, density = drawn(top, "Prior").get_data()
    assert density == pytest.approx(np.exp(-((x - 2) ** 2) / 2) / np.sqrt(2 * np.pi), abs=0.03)
    assert (joint.get_xlabel(), joint.get_ylabel()) == ("a", "b")
    draws = np.column_stack([line_fit.draws["a"], line_fit.draws["b"]])
    assert_array_equal(joint.collections[1].get_offsets(), draws)


@pytest.mark.parametrize("name", ["cost_$_per_$", "price ($) per unit ($)"])
def test_names_are_drawn_as_text(name):
    from matplotlib.text import Text

    x, a, y = (f"{name} {role}" for role in "xay")
    model = tiny.line(
        {x: tiny.X, y: tiny.Y},
        inputs=[x],
        parameters={a: vcal.Normal(2, 1)},
        output=[y],
        simulator=[f"`{a}`*`{x}` + 1"],
    )
    fit = tiny.fit(model)
    figures = [fit.plot(kind) for kind in ("pairs", "predictions", "validation", "convergence")]
    for figure in [*figures, fit.sensitivity(samples=64, random_seed=1).plot()]:
        figure.canvas.draw()
        named = [text for text in figure.findobj(Text) if name in text.get_text()]
        assert named and not any(text.get_parse_math() for text in named)


def test_the_range_of_the_runs_is_drawn_or_written(emulated_fit):
    assert emulated_fit.plot().axes[0].get_title() == "Runs: 0.00 to 4.00"
    vague = vcal.Model(
        {"x": [0.5], "y": [2.0]}, tiny.runs(), inputs=["x"], parameters=["a"], output="y", noise=9
    )
    (ax,) = tiny.fit(vague, method=vcal.Pathwise()).plot().axes
    ends = [line.get_xdata()[0] for line in ax.lines if line.get_label() == "Range of the runs"]
    assert ends == [0, 4]


def test_predictions_and_the_discrepancy_of_each_output(two_output_fit):
    measured = two_output_fit.model.observations["z"]
    _, ax = two_output_fit.plot("predictions").axes
    np.testing.assert_array_equal(points(ax, "Observed")[1], measured)  # NaN where not measured
    x, mean = drawn(ax, "Reality, mean").get_data()
    assert mean == pytest.approx(two_output_fit.predict({"x": x}, "reality", 0).mean[:, 1])

    (ax,) = two_output_fit.plot("discrepancy", outputs="z", prob=0.5).axes
    simulated = two_output_fit.draws["a"].mean() * tiny.X**2
    residuals, taken = points(ax, "Observed − simulator")[1], ~np.isnan(measured)
    assert_allclose(residuals[taken], (measured - simulated)[taken])
    band = drawn(ax, "Discrepancy, 50%").get_paths()[0].vertices
    lower, upper = two_output_fit.predict({"x": x}, "discrepancy", 4000, 1).interval(0.5)
    ends = band[:, 1].min(), band[:, 1].max()
    assert ends == pytest.approx((lower[:, 1].min(), upper[:, 1].max()), abs=0.015)


@pytest.mark.parametrize(
    ("w", "titles", "labels"),
    [
        (np.arange(12) % 2, ["w = 0", "w = 1"], ["x", "x"]),
        (np.sin(np.arange(12)), ["", "", ""], ["Predicted y", "w", "x"]),
    ],
)
def test_the_layout_follows_the_design(w, titles, labels):
    discrepancy = vcal.GP(vcal.Matern52(eta=0.1, ls=1))
    table = {"w": w, "x": tiny.X, "y": tiny.Y}
    fit = tiny.fit(tiny.line(table, inputs=["w", "x"], discrepancy=discrepancy))
    axes = fit.plot("predictions").axes
    assert [" ".join(ax.get_title().split()) for ax in axes] == titles
    assert [ax.get_xlabel() for ax in axes] == labels
    assert len(fit.plot("discrepancy").axes) == 2


def test_many_outputs_without_inputs(vector_fit):
    top, _ = vector_fit.plot("predictions").axes
    measured = [vector_fit.model.observations[name][0] for name in vector_fit.model.outputs]
    assert_array_equal(points(top, "Observed")[1], measured)
    validation = vector_fit.validate(random_seed=1)
    coverage = validation.plot().axes[0].collections[0].get_offsets()[:, 1]
    assert_array_equal(coverage, validation.emulator.coverage)
    assert validation.plot(outputs=["v7"]).axes[0].get_ylabel() == "v7"
    sensitivity = vector_fit.sensitivity(samples=64, random_seed=1)
    total = sensitivity.plot().axes[1].images[0].get_array()
    assert total[1, 7] == sensitivity["v7", "b", "total"]


def test_validation_and_sensitivity(emulated_fit):
    held = emulated_fit.validate(random_seed=1).held_out
    runs, _, observations, _ = emulated_fit.plot("validation").axes
    shown = np.hstack([points(ax, "Held out") for ax in (runs, observations)])
    assert sorted(map(tuple, shown.T)) == sorted(zip(held["mean"], held["value"]))
    assert len(points(runs, "Held out")[0]) == 30
    sensitivity = emulated_fit.sensitivity(samples=64)
    widths = [bar.get_width() for bar in sensitivity.plot().axes[0].patches]
    assert widths == pytest.approx([*sensitivity.main, *sensitivity.total])


def test_convergence_shows_the_steps_and_the_chains(two_output_fit):
    steps, chains = two_output_fit.plot("convergence", var_names="sigma[z]").axes
    index = two_output_fit.variational.names.index("sigma[z]")
    expected = two_output_fit.trace["mean"][:, index]
    assert_array_equal(drawn(steps, "Variational mean").get_ydata(), expected)
    shown = np.concatenate([line.get_ydata() for line in chains.lines[:3]])
    assert_array_equal(shown, two_output_fit.draws["sigma"][:, 1])


def test_an_unconverged_fit_says_so():
    fit = tiny.fit(tiny.line(), max_time=1e-6)
    assert "NOT converged" in fit.plot().texts[0].get_text()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("pair", {}, "kind must be one of"),
        ("pairs", {"x": "x"}, "takes var_names, but not x"),
        ("pairs", {"var_names": ["c"]}, 'there is no "c"; choose among a, b'),
        ("predictions", {"x": "a"}, "x must be one of 'x'"),
        ("predictions", {"outputs": []}, "outputs is empty"),
        ("discrepancy", {}, "has no discrepancy"),
    ],
)
def test_bad_options_leave_no_figure(line_fit, pyplot, kind, options, message):
    with pytest.raises(vcal.InputError, match=message):
        line_fit.plot(kind, **options)
    assert not pyplot.get_fignums()


def test_a_missing_extra_is_named(line_fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"vcal\[plot\]"):
        line_fit.plot()
