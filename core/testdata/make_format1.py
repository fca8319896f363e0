"""Writes released/ in this folder, once and for all. Run it with vcal 0.1.0 on PYTHONPATH."""

import json
import warnings
from pathlib import Path

import numpy as np

import vcal

assert not hasattr(vcal, "SMC"), "this is a later vcal"
warnings.simplefilter("ignore", vcal.FitWarning)
FOLDER = Path(__file__).parent / "released"
rng = np.random.default_rng(0)


def rows(count, *names):
    return {name: rng.uniform(0, 1, count) for name in names}


def with_outputs(table, count, noise=0.0, k=None):
    k = table["k"] if k is None else k
    values = (np.sin((2 + j / 9) * table["x"] + k) * (1 + j) for j in range(count))
    return table | {f"y{j}": y + rng.normal(0, noise, len(y)) for j, y in enumerate(values)}


def model(observations, runs, outputs=1, **options):
    names = [f"y{j}" for j in range(outputs)]
    measured = with_outputs(rows(observations, "x", "w"), outputs, 0.05, 0.4)
    measured["e"] = rng.uniform(0.02, 0.05, observations)
    return vcal.Model(
        measured if observations else None,
        with_outputs(rows(runs, "x", "w", "k"), outputs) if runs else None,
        **{"inputs": ["x"], "parameters": {"k": vcal.Uniform(0, 1)}, **options},
        output=names if outputs > 1 else "y0",
    )


shared = vcal.GP(vcal.Matern32(ard=False), mean=vcal.Normal(0, 1))
MODELS = {
    "defaults": model(8, 20, parameters=["k"]),
    "emulator": model(0, 20),
    "formula": model(8, 0, simulator="sin(2*x + k)", error="e"),
    "means": model(8, 20, inputs=["x", "w"], emulator=shared, discrepancy=shared),
    "trend": model(8, 20, emulator=vcal.GP(mean="x*k"), discrepancy=vcal.GP(mean=vcal.Linear())),
    "covariance": model(4, 15, 2, error_covariance=0.001 * (np.eye(8) + 0.5)),
    "many": model(3, 20, 18),
    "truncated": model(150, 150),
}

FOLDER.mkdir(exist_ok=True)
expected = {}
for name, m in MODELS.items():
    vine = vcal.Nearest(12) if name == "truncated" else None
    fit = m.fit(vine=vine, method=vcal.Pathwise(steps=3), draws=8, random_seed=1)
    fit.save(FOLDER / f"{name}.arrow")
    prediction = fit.predict({"x": [0.4], "w": [0.7]}, draws=0)
    point = {variable: values[0] for variable, values in fit.draws.items()}
    expected[name] = {
        "mean": prediction.mean.ravel().tolist(),
        "sd": prediction.sd.ravel().tolist(),
        "log_likelihood": m.log_likelihood(point, fit.vine),
        "priors": {key: str(prior) for key, prior in m._description.document["priors"].items()},
    }
(FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
