"""A fit's page, as a parser sees it."""

import base64
import html.parser
import json
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tiny

import vcal

pytestmark = pytest.mark.usefixtures("pyplot")
SECTIONS = ["verdict", "parameters", "predictions", "checks", "model", "repeat"]


class Page(html.parser.HTMLParser):
    def __init__(self, fit, folder, **options):
        super().__init__()
        fit.report(folder / "page.html", **options)
        self.source = (folder / "page.html").read_text(encoding="utf-8")
        self.tags, self.sections, self._section = [], {"": []}, ""
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]

    def handle_data(self, data):
        if data.strip():
            self.sections.setdefault(self._section, []).append(data.strip())

    def text(self, section):
        return " ".join(self.sections[section])

    def pictures(self):
        return {a["alt"]: a["src"].partition(",")[2] for tag, a in self.tags if tag == "img"}


def test_it_has_the_numbers_in_order_and_needs_nothing_else(emulated_fit, tmp_path, pyplot):
    page = Page(emulated_fit, tmp_path)
    assert list(page.sections)[1:] == SECTIONS and not pyplot.get_fignums()
    cells, a = page.sections["parameters"], emulated_fit.summary()["a"]
    mean, sd, interval, prior = cells[cells.index("a") + 1 :][:4]
    shown = [mean, sd.removeprefix("± "), *interval.split(" to ")]
    assert list(map(float, shown)) == pytest.approx([a.mean, a.sd, a.lower, a.upper], abs=a.sd / 10)
    assert prior == emulated_fit.model.priors["a"] and "Fixed at 0.1" in page.text("model")
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert len(page.pictures()) == 3 and page.source == Page(emulated_fit, tmp_path).source


def test_the_verdict_and_the_warnings_come_first(line_fit, tmp_path):
    assert "converged, with no warnings" in Page(line_fit, tmp_path).text("verdict")
    doubtful = tiny.fit(tiny.line({"x": tiny.X, "y": tiny.Y + 3 * (tiny.X == 0)}))
    unsound = tiny.fit(tiny.line(), method=vcal.NUTS(tune=20), draws=20)
    for fit, words in ((doubtful, "The fit converged, with"), (unsound, "did not converge")):
        verdict = Page(fit, tmp_path).text("verdict")
        assert words in verdict and fit.diagnostics.warnings
        assert all(warning in verdict for warning in fit.diagnostics.warnings)


def test_its_documents_repeat_the_fit_also_after_saving(tmp_path):
    tiny.fit(tiny.line(), random_seed=None, method=vcal.SMC(), cores=1).save(tmp_path / "fit")
    fit = vcal.load(tmp_path / "fit")
    texts = Page(fit, tmp_path).sections["repeat"]
    model, options = (json.loads(text) for text in texts if text.startswith("{"))
    assert model["simulator"] == "a*x + b" and f"vcal {vcal.__version__}" in texts
    assert options["method"]["kind"] == "smc" and "cores" not in options
    given = {key: options[key] for key in ("draws", "random_seed")}
    assert np.array_equal(
        tiny.fit(tiny.line(), method=vcal.SMC(), **given).draws["a"], fit.draws["a"]
    )


def test_users_text_stays_text(tmp_path):
    name = '</td><script>alert("$x")</script>{{ 7*7 }}'
    table = {"x": tiny.X, name: tiny.Y, "lab": [f"<img {i % 2}>" for i in range(12)]}
    priors = {"a": vcal.ByGroup("lab", vcal.Normal(2, 1)), "b": 1}
    page = Page(tiny.fit(tiny.line(table, output=name, parameters=priors)), tmp_path, title=name)
    assert name in page.sections[""] and "a[<img 1>]" in page.sections["parameters"]
    assert "script" not in dict(page.tags) and "The parameters by group" in page.pictures()
    for picture in page.pictures().values():
        tags = [element.tag for element in ElementTree.fromstring(base64.b64decode(picture)).iter()]
        assert not any(tag.endswith("script") for tag in tags)


def test_a_function_is_called_little_and_a_loaded_fit_says_what_it_lacks(tmp_path):
    calls = []

    def counted(inputs, parameters):
        calls.append(parameters)
        return tiny.straight(inputs, parameters)

    fit = tiny.fit(tiny.line(simulator=counted, discrepancy=vcal.GP(vcal.Matern52(0.1, 0.3))))
    calls.clear()
    assert "The discrepancy" in Page(fit, tmp_path).pictures() and len(calls) <= 36
    fit.save(tmp_path / "fit")
    assert "not shown" in Page(vcal.load(tmp_path / "fit"), tmp_path).text("predictions")


def test_a_few_points_keep_a_predictions_mean_and_width(line_fit):
    few, whole = (line_fit.predict(tiny.AT, "simulator", points=n) for n in (32, None))
    assert len(set(few.posterior_draw)) == 32
    a, b = (line_fit.draws[name][few.posterior_draw, None] for name in "ab")
    assert few.draws == pytest.approx(a * tiny.AT["x"] + b)
    assert np.all(abs(few.mean - whole.mean) < 0.05 * whole.sd)
    assert few.sd == pytest.approx(whole.sd, rel=0.05)


def test_several_outputs_and_an_emulator_alone_have_pages(two_output_fit, tmp_path):
    assert "Predictions over the data" in Page(two_output_fit, tmp_path).pictures()
    alone = tiny.fit(vcal.Emulator(tiny.runs(), inputs=["x"], parameters=["a"], output="y"))
    page = Page(alone, tmp_path)
    assert "parameters" not in page.sections and "The emulator on held-out runs" in page.pictures()


def test_a_fit_from_the_first_release_has_a_page(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        page = Page(vcal.load(Path(__file__).parent / "data" / "exact-0.1.0.arrow"), tmp_path)
    assert list(page.sections)[1:] == SECTIONS and "before vcal recorded" in page.text("repeat")
