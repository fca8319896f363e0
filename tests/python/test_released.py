"""What vcal 0.1.0 pickled and stored still opens. data/make_released.py wrote the files."""

import gzip
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import tiny
from strict import assert_allclose

import vcal

DATA = Path(__file__).parent / "data"

pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")


@pytest.fixture(scope="module", params=["as it was", "pickled again"])
def old(request):
    objects = pickle.loads(gzip.decompress((DATA / "objects-0.1.0.pickle.gz").read_bytes()))
    return objects if request.param == "as it was" else pickle.loads(pickle.dumps(objects))


@pytest.mark.parametrize("name", ["emulated", "loaded", "function"])
def test_fits_predict_as_they_did(old, name, tmp_path):
    fit = old["fits"][name]
    assert type(fit) is vcal.Fit and type(fit.model) is vcal.Model
    assert_allclose(fit.predict(tiny.AT, draws=0).mean, old["means"][name])
    assert fit.diagnostics.stages == [] and "20 draws" in repr(fit)
    assert fit.validate(random_seed=1).observations.rows == 12
    assert tiny.fit(fit.model, draws=5).draws.rows == 5
    fit.save(tmp_path / "fit")
    assert repr(vcal.load(tmp_path / "fit")) == repr(fit)


def test_models_give_the_same_likelihood(old):
    assert old["model"].log_likelihood(tiny.POINT) == pytest.approx(old["log_likelihood"])
    assert type(old["emulator"]) is vcal.Emulator and old["emulator"].runs.rows == 30


def test_results_and_options(old):
    lower, upper = np.quantile(old["prediction"].draws, [0.05, 0.95], axis=0)
    assert_allclose(old["prediction"].to_pandas()[["lower", "upper"]].T, [lower, upper])
    assert [run.rows for run in old["ensemble"].failed] == [[1]]
    for each in (old["prediction"], old["ensemble"], *old["ensemble"].failed, *old["others"]):
        assert type(each) is getattr(vcal, type(each).__name__) and repr(each)


def test_a_checkpoint_resumes(tmp_path):
    path, made = shutil.copy(DATA / "checkpoint-0.1.0.jsonl", tmp_path), []

    def simulator(inputs, parameters):
        made.append(parameters["a"])
        return inputs["x"] * parameters["a"]

    design = {"x": [1, -1, 1, 1, 1, 1], "a": [2, 2, 0, 1, 4, 5]}
    with pytest.warns(vcal.FitWarning, match="2 of 5 runs failed") as issued:
        runs = vcal.run_design(simulator, design, checkpoint=path, inputs=["x"])
    assert made == [4, 5] and runs["y"].tolist() == [2, 1, 4, 5] and len(issued) == 1
