"""Check that the programs named as arguments print, bit for bit, the draws that Python gets."""

import subprocess
import sys
import warnings

import numpy as np

import vcal


def python_draws():
    observations = {"x": np.arange(6.0), "y": np.array([0.125, 1.25, 3.125, 4.375, 6.25, 7.375])}
    i = np.arange(30)
    x, k = i % 6, 1 + i // 6 * 0.25
    runs = {"x": x, "y": k * x + (i * 7 % 5 - 2) / 64, "k": k}
    parameters = {"k": vcal.Uniform(1.1, 1.9)}
    model = vcal.Model(observations, runs, inputs=["x"], parameters=parameters, output="y")
    fit = model.fit(random_seed=7, draws=50, progressbar=False)
    prediction = fit.predict(observations, random_seed=8, draws=50)
    return {**fit.draws, "mean": prediction.mean, "sd": prediction.sd, "draws": prediction.draws.T}


def printed_draws(program):
    lines = subprocess.run([program], stdout=subprocess.PIPE, text=True, check=True).stdout
    rows = map(str.split, lines.splitlines())
    return {name: [float.fromhex(value) for value in values] for name, *values in rows}


if __name__ == "__main__":
    warnings.simplefilter("ignore", vcal.FitWarning)
    expected = python_draws()
    assert np.std(expected["k"]) > 0
    for program in sys.argv[1:]:
        got = printed_draws(program)
        assert got.keys() == expected.keys(), (got.keys(), expected.keys())
        for name, values in expected.items():
            assert not np.isnan(values).any(), name
            np.testing.assert_array_equal(got[name], np.ravel(values), f"{program}: {name}")
        print(f"ok   {program} gives the same draws as Python")
