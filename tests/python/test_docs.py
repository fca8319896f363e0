import re
import runpy
import shutil
import warnings
from pathlib import Path

import pytest

import vcal

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


def script(path):
    return runpy.run_path(str(ROOT / path))


run = script("tools/run_page.py")["run"]

# api.md has signatures, and the code of building-blocks.md runs in tests/gopy.
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
    and page.stem not in ("api", "building-blocks")
]
AFTER_THE_TUTORIAL = ("model", "prediction", "saved-fits", "validation")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The names that the tutorial defines."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("error", vcal.FitWarning)
        patch.chdir(tmp_path_factory.mktemp("tutorial"))
        pytest.importorskip("matplotlib.pyplot").switch_backend("agg")
        return run(DOCS / "tutorial.md", {})


def test_the_tutorial_runs(tutorial):
    assert tutorial["fit"].diagnostics.converged


@pytest.mark.usefixtures("pyplot")
@pytest.mark.filterwarnings("error::vcal.FitWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "tutorial"], ids=lambda p: p.stem)
def test_the_code_on_a_page_runs(page, request, tmp_path, monkeypatch):
    """Each page asserts its own claims, and any warning of a fit is an error."""
    given = request.getfixturevalue("tutorial") if page.stem in AFTER_THE_TUTORIAL else {}
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "files", tmp_path / "files"))
    monkeypatch.syspath_prepend(ROOT)
    names = run(page, given)
    assert "fit" not in names or names["fit"].diagnostics.converged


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
