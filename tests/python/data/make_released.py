"""Writes the pickles and the checkpoint in this folder. Run it with vcal 0.1.0 on PYTHONPATH."""

import gzip
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

import tiny  # noqa: E402

import vcal  # noqa: E402

assert not hasattr(vcal, "SMC"), "this is a later vcal"
warnings.simplefilter("ignore", vcal.FitWarning)

emulated = tiny.fit(tiny.emulated(), draws=20)
emulated.save(HERE / "saved.tmp")
fits = {
    "emulated": emulated,
    "loaded": vcal.load(HERE / "saved.tmp"),
    "function": tiny.fit(tiny.line(simulator=tiny.straight), draws=20),
}
(HERE / "saved.tmp").unlink()
model = tiny.line(simulator=tiny.straight, error_covariance=0.01 * np.eye(12))
model.log_likelihood(tiny.POINT)


def interrupted(inputs, parameters):
    if parameters["a"] == 4:
        raise KeyboardInterrupt
    return np.where(inputs["x"] < 0, np.nan, parameters["a"] or np.inf)


design = {"x": [1, -1, 1, 1, 1, 1], "a": [2, 2, 0, 1, 4, 5]}
checkpoint = HERE / "checkpoint-0.1.0.jsonl"
checkpoint.unlink(missing_ok=True)
try:
    vcal.run_design(interrupted, design, checkpoint=checkpoint, inputs=["x"])
except KeyboardInterrupt:
    lines = checkpoint.read_text().splitlines()
    assert [json.loads(line).get("run") for line in lines] == [None, 0, 1, 2]

objects = {
    "fits": fits,
    "means": {name: fit.predict(tiny.AT, draws=0).mean.tolist() for name, fit in fits.items()},
    "model": model,
    "log_likelihood": model.log_likelihood(tiny.POINT),
    "emulator": vcal.Emulator(tiny.runs(), inputs=["x"], parameters=["a"], output="y"),
    "prediction": emulated.predict(tiny.AT, draws=5, random_seed=1),
    "ensemble": vcal.run_design(interrupted, {"x": [1, -1], "a": [1, 2]}, inputs=["x"]),
    "others": [
        emulated.summary(),
        emulated.summary()["a"],
        emulated.diagnostics,
        emulated.variational,
        emulated.vine,
        emulated.validate(random_seed=1),
        emulated.sensitivity(samples=64, random_seed=1),
        vcal.design(3, parameters={"a": (0, 1)}, random_seed=1),
        vcal.GP(vcal.Matern52(eta=vcal.Gamma(2, 1)), vcal.Linear()),
        vcal.BlackBox(),
        vcal.InputError("bad"),
    ],
}
(HERE / "objects-0.1.0.pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects, 4), mtime=0))
