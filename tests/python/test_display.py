import math
from xml.etree import ElementTree

import pytest
import tiny

import vcal
from vcal._base.display import number


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (0.39244, 0.0051, "0.3924"),
        (1e9 + 0.12345, 0.011, "1000000000.123"),
        (15423.7, 310, "15420"),
        (-0.00001, 0.5, "0.00"),
        (3.14159e-9, 2e-11, "3.142e-09"),
        (6.02214e23, 3e20, "6.0221e+23"),
        (1.000000001234, 2e-11, "1.000000001234"),
        (0, 2e-11, "0e+00"),
        (2.5, 0, "2.5"),
        (0.123456, None, "0.1235"),
        (math.inf, 1, "inf"),
        (math.nan, 1, ""),
    ],
)
def test_digits_follow_the_standard_deviation(value, sd, text):
    assert number(value, sd) == text


def test_a_summary_keeps_its_digits_under_an_offset():
    parameters = {"a": vcal.Normal(2, 1), "b": vcal.Normal(1e9, 2)}
    summary = tiny.fit(tiny.line({"x": tiny.X, "y": tiny.Y + 1e9}, parameters=parameters)).summary()
    assert f"{summary['b'].mean:.3f}" in str(summary)


def test_everything_prints_as_text_and_as_html(emulated_fit):
    fit = emulated_fit
    for shown, word in [
        (fit.model, "Gamma"),
        (fit, "12 observations and 30 runs"),
        (fit.summary(), "emulator_ls[x]"),
        (fit.draws, "200 rows"),
        (fit.trace, "rows"),
        (fit.diagnostics, "converged"),
        (fit.variational, "full_rank"),
        (fit.predict(), "12 rows"),
    ]:
        assert word in repr(shown) and word in str(shown)
        assert word in "".join(ElementTree.fromstring(shown._repr_html_()).itertext())


def test_names_are_escaped():
    assert "<b>" not in vcal.design(3, parameters={"<b>": (0, 1)})._repr_html_()
