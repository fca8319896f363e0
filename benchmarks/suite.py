"""The problems and models kept in ../shared, which are imported from there when they are needed."""

import importlib
import sys

from cases import SHARED

FOLDERS = (SHARED.parent / "suite", SHARED)
SEED = 0


def present():
    return all(folder.is_dir() for folder in FOLDERS)


def module(name):
    """A module of the suite, such as "score", or the cases' "models"."""
    sys.path.extend(str(folder) for folder in FOLDERS if str(folder) not in sys.path)
    return importlib.import_module(name)


def problem(name):
    return module("score").PROBLEMS[name]


def distance(name, draws):
    """The greatest Kolmogorov distance from the problem's reference, or None if it has none."""
    score = module("score")
    reference = score.reference_of(problem(name), SEED)
    return float(score.distance(draws, reference.draws)) if reference else None
