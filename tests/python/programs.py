"""What the tests of programs share. They need the fixture `notes`."""

import os
import sys
from pathlib import Path

import numpy as np
from systems import is_gone, until

import vcal

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "program"
PRIORS = {
    "k": vcal.Uniform(0.1, 2),
    "ambient": vcal.Uniform(10, 30),
    "initial": vcal.Uniform(70, 100),
}


def cooling(simulator):
    t, y = np.loadtxt(EXAMPLE / "observations.csv", delimiter=",", skiprows=1)[::-1].T
    settings = {"discrepancy": None, "noise": vcal.HalfNormal(1), "simulator": simulator}
    return vcal.Model({"t": t, "y": y}, inputs=["t"], parameters=PRIORS, output="y", **settings)


def noted(name):
    path = Path(os.environ["NOTES"], name)
    return path.read_text().split() if path.exists() else []


def assert_all_ended():
    assert noted("pids")
    until(lambda: all(map(is_gone, noted("pids"))))


def over(command, *k, **options):
    return vcal.run_design(command, {"k": list(k)}, inputs=[], **options)


def python(script, *args, **options):
    return vcal.Command([sys.executable, "-S", "-c", script, *args], **options)


def read_out(folder):
    return (folder / "stdout.txt").read_text()
