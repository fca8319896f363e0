"""The problems that are measured, as files that a job in any environment can read."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared" / "cases"
TABLES = ("observations", "runs")


@dataclass(frozen=True)
class Case:
    """Tables in a file, with a reference posterior unless they were generated."""

    tables: str
    rows: int
    source: str
    reference: Optional[dict] = None


def write(path, observations, runs):
    pairs = zip(TABLES, (observations, runs))
    np.savez(
        path, **{f"{t}.{name}": column for t, table in pairs for name, column in table.items()}
    )
    return str(path)


def read(path):
    """The observations and the runs, as dicts of arrays."""
    with np.load(path) as file:
        return [
            {key.partition(".")[2]: file[key] for key in file if key.startswith(f"{table}.")}
            for table in TABLES
        ]


def generated(folder, problem):
    rows = len(problem.observations["y"]) + len(problem.runs["y"])
    tables = write(folder / f"generated{rows}.npz", problem.observations, problem.runs)
    return Case(tables, rows, f"{rows:,} generated rows")


def shared(folder, name):
    """A reference case, or None where those are absent."""
    if not (SHARED / name / "reference.json").exists():
        return None
    arrays = [np.genfromtxt(SHARED / name / f"{t}.csv", delimiter=",", names=True) for t in TABLES]
    tables = write(folder / f"{name}.npz", *({c: a[c] for c in a.dtype.names} for a in arrays))
    reference = json.loads((SHARED / name / "reference.json").read_text())
    return Case(tables, sum(map(len, arrays)), f"`{name}`", reference)


def agreement(posterior, reference, names):
    """The worst shift of a mean, in reference sds, and the worst relative error of an sd."""
    pairs = [(posterior[name], reference[name]) for name in names]
    return {
        "shift": max(abs(p["mean"] - r["mean"]) / r["sd"] for p, r in pairs),
        "sd_error": max(abs(p["sd"] / r["sd"] - 1) for p, r in pairs),
    }
