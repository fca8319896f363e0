"""Which columns are inputs and which are parameters, where the user has not said."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Column
from .._base.errors import InputError
from .._spec.parameters import ByGroup
from .._system import system
from .._tables import files, header
from .._tables.source import File

_FEWEST_COUNTED = 8  # whole numbers, at which a column may be no more than a numbering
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
    observations, runs, taken = model.get("observations"), model.get("runs"), _named(model)
    if runs is None:
        if "parameters" in absent:
            raise InputError(
                "without a table of runs, name each parameter and its prior, "
                'as in --parameters k=0,5 "c=Normal(0, 1)"'
            )
        return {"inputs": _in_formulas(model.get("simulator"), observations, taken)}
    shared, own = _further(model)
    found = {"inputs": shared, "parameters": own}
    found = {key: found[key] for key in absent}
    if observations and found.get("parameters") == []:
        raise InputError(
            f"{runs} has no column that {observations} lacks, so there are no parameters. "
            "Give the observations first and then the runs, or name them with --parameters"
        )
    _refuse_doubtful(runs, found)
    return found


def unused(model: dict[str, Any]) -> list[str]:
    """Return the columns that only the runs have, and that a model's arguments leave out."""
    return _further(model)[1] if model.get("runs") else []


def _named(model: dict[str, Any]) -> list[str]:
    taken = parameter_names(model.get("parameters"))
    for key in ("output", "error", "run_error", "inputs"):
        entry = model.get(key)
        taken += [name for name in (entry if isinstance(entry, list) else [entry]) if name]
    priors = (model.get("parameters") or {}).values()
    return taken + [prior.column for prior in priors if isinstance(prior, ByGroup)]


def _further(model: dict[str, Any]) -> tuple[list[str], list[str]]:
    """Return the runs' columns that have no role yet: those of both tables, and the others."""
    taken, observations = _named(model), model.get("observations")
    varied = [name for name in files.column_names(model["runs"], taken) if name not in taken]
    # The columns that are sought choose a workbook's sheet, so they must not be the runs'.
    sought = [name for name in taken if name not in parameter_names(model.get("parameters"))]
    measured = set(
        map(header.key, files.column_names(observations, sought) if observations else [])
    )
    shared = [name for name in varied if header.key(name) in measured]
    return shared, [name for name in varied if name not in shared]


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
            others = system.quoted([name for name in names if name not in doubtful])
            raise InputError(
                f'{runs}: column "{doubtful[0]}" may only label or number the runs, so say which '
                f"columns are the {key}, as in --{key} {others or system.quoted(names)}"
            )


def _is_doubtful(column: Column, role: str) -> bool:
    if column.dtype.kind not in "iuf":
        return role == "parameters" or len(set(column.tolist())) == len(column)
    distinct = len(np.unique(column))
    repeats = role == "parameters" and (np.diff(column) >= 0).all()  # a curve for each run
    return bool(
        (column % 1 == 0).all()
        and distinct >= _FEWEST_COUNTED
        and (distinct == len(column) or repeats)
    )
