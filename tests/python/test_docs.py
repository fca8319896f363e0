import re
import runpy
from pathlib import Path

import pytest

import vcal

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


def script(path):
    return runpy.run_path(str(ROOT / path))


@pytest.mark.usefixtures("pyplot")
@pytest.mark.filterwarnings("error::vcal.FitWarning")
@pytest.mark.parametrize(
    "page",
    [
        *("tutorial", "errors", "checks", "decisions", "experiments", "programs"),
        *("history-matching", "pymc", "../README"),
    ],
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    """Each page asserts its own claims."""
    monkeypatch.chdir(tmp_path)
    names = script("tools/run_page.py")["run"](DOCS / f"{page}.md")
    assert isinstance(names["fit"], vcal.Fit)


def test_the_api_reference_is_current():
    page = script("tools/api_reference.py")["page"]()
    assert all(f"\n### {name}\n" in page for name in vcal.__all__)
    assert (DOCS / "api.md").read_text(encoding="utf-8") == page, "run `make docs`"


def test_the_falling_ball_gives_the_table_on_its_page():
    """To within the Monte Carlo error of a skewed posterior."""
    page = (DOCS / "identifiability.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]+) \| ([\d.]+) ± ([\d.]+) \|.*\| (.+) \|$", page, re.MULTILINE)
    fits = script("examples/falling_ball.py")["fits"]()
    assert [row[0] for row in rows] == list(fits)
    for name, mean, sd, best in rows:
        found = fits[name].best_fit().summary()["g"]
        expected = (mean, sd) if best == "The same" else best.split(" ± ")
        assert found.mean == pytest.approx(float(expected[0]), abs=0.005 + 0.2 * found.sd), name
        assert found.sd == pytest.approx(float(expected[1]), abs=0.005 + 0.15 * found.sd), name
        g = fits[name].summary()["g"]
        assert g.mean == pytest.approx(float(mean), abs=0.005 + 0.2 * g.sd), name
        assert g.sd == pytest.approx(float(sd), abs=0.005 + 0.15 * g.sd), name
