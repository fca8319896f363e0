"""Which columns are inputs and which are parameters, where the user has not said."""

from __future__ import annotations

import re
import shlex
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Column
from .._base.errors import InputError
from .._spec.parameters import ByGroup
from .._tables import files
from .._tables.source import File

_FEWEST_COUNTED = 8  # values 1, 2, 3, ... at which a column may be no more than a numbering
_NAME = re.compile(r"`([^`]*)`|(?<![\w.])([^\W\d]\w*)(?!\w|\s*\()")


def parameter_names(parameters: Any) -> list[str]:
    return [name for key in parameters or () for name in check.names("parameters", key)]


def inferred(model: dict[str, Any]) -> dict[str, list[str]]:
    """Return the inputs and the parameters of a model's arguments, if they are left out.

    With runs, the inputs are the other columns of both tables, and the parameters those of the runs
    alone. With a formula, the inputs are the columns that it names.
    """
    absent = [key for key in ("inputs", "parameters") if key not in model]
    if not absent:
        return {}
    observations, runs = model.get("observations"), model.get("runs")
    taken = parameter_names(model.get("parameters"))
    for key in ("output", "error", "run_error", "inputs"):
        entry = model.get(key)
        taken += [name for name in (entry if isinstance(entry, list) else [entry]) if name]
    if runs is None:
        if "parameters" in absent:
            raise InputError(
                "without a table of runs, name each parameter and its prior, "
                'as in --parameters k=0,5 "c=Normal(0, 1)"'
            )
        return {"inputs": _in_formulas(model.get("simulator"), observations, taken)}
    varied = [name for name in files.column_names(runs, taken) if name not in taken]
    measured = files.column_names(observations, [*taken, *varied]) if observations else []
    priors = model.get("parameters")
    groups = [p.column for p in priors.values() if isinstance(p, ByGroup)] if priors else []
    found = {"inputs": [name for name in varied if name in measured and name not in groups]}
    found["parameters"] = [name for name in varied if name not in measured]
    found = {key: found[key] for key in absent}
    _refuse_doubtful(runs, found)
    return found


def _in_formulas(simulator: object, observations: File | None, taken: list[str]) -> list[str]:
    formulas = simulator if isinstance(simulator, list) else [simulator]
    if simulator is None or observations is None:
        raise InputError("give the observations, and a table of runs, --simulator or -- PROGRAM")
    if not all(isinstance(formula, str) for formula in formulas):
        raise InputError("name the simulator's inputs with --inputs, which may stand alone if none")
    words = ("".join(pair) for pair in _NAME.findall(" ".join(map(str, formulas))))
    used = [name for name in words if name not in taken]
    inputs = [name for name in files.column_names(observations, [*taken, *used]) if name in used]
    for name in (name for name in inputs if name in ("e", "pi", "π")):
        raise InputError(f'"{name}" may be the constant or the column; settle that with --inputs')
    return inputs


def _refuse_doubtful(runs: File, found: dict[str, list[str]]) -> None:
    """A run's number or a remark would be fitted like any other column."""
    table = files.read_columns(runs, [name for names in found.values() for name in names])
    for key, names in found.items():
        doubtful = [name for name in names if _is_doubtful(table[name], key)]
        if doubtful:
            others = shlex.join(name for name in names if name not in doubtful)
            raise InputError(
                f'{runs}: column "{doubtful[0]}" may only label or number the runs, so say which '
                f"columns are the {key}, as in --{key} {others or shlex.join(names)}"
            )


def _is_doubtful(column: Column, role: str) -> bool:
    if column.dtype.kind not in "iuf":
        return role == "parameters" or len(set(column.tolist())) == len(column)
    steps = np.diff(column)
    counts = np.isin(steps, (0, 1) if role == "parameters" else (1,)).all()
    return bool(counts and column[0] % 1 == 0 and steps.sum() + 1 >= _FEWEST_COUNTED)
