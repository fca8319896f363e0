import importlib.util
import os
import tempfile
from pathlib import Path

import pytest
import tiny
from systems import until

import vcal

CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"

# From a cold cache, PyTensor's C compiler would take longer than all the tests together.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")


@pytest.fixture(scope="session")
def cases():
    """The module that builds the reference cases, which are kept outside the repository."""
    path = CASES / "models.py"
    if not path.exists():
        pytest.skip("the reference cases are not at ../shared/cases")
    spec = importlib.util.spec_from_file_location("reference_models", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def line_fit():
    return tiny.fit(tiny.line())


@pytest.fixture(scope="session")
def emulated_fit():
    return tiny.fit(tiny.emulated())


@pytest.fixture(scope="session")
def two_output_fit():
    return tiny.fit(tiny.two_outputs(), method=vcal.NUTS(tune=100, chains=3))


@pytest.fixture(scope="session")
def vector_fit():
    return tiny.fit(tiny.vector(40), method=vcal.Pathwise())


@pytest.fixture
def pyplot():
    """Draws without a screen, and closes the test's figures."""
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    yield plt
    plt.close("all")


@pytest.fixture
def notes(tmp_path, monkeypatch):
    """The folder in which programs leave notes. No run may leave its own folder behind."""
    runs = tmp_path / "the runs"
    runs.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTES", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(runs))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield tmp_path
    until(lambda: not list(runs.glob("vcal-run-*")))
