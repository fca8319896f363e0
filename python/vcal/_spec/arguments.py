"""From the arguments of a model to its document and tables."""

from __future__ import annotations

import enum
from typing import Any

from .._base import checks as check
from .._tables import labels
from .._tables.covariance import matrix
from .._tables.snapshot import Snapshot, snapshot
from . import error_models, parameters
from .gp import gp_document


class Default(enum.Enum):
    """Marks an argument that was left out, where None has a meaning of its own."""

    DEFAULT = "default"

    def __repr__(self) -> str:
        return "default"


def output(given: object) -> str | list[str]:
    return check.names("output", given) if check.is_list(given) else check.name("output", given)


def formulas(given: Any) -> str | list[str] | None:
    """Return a simulator's formula or formulas, or None if it is absent or a function."""
    if given is None or callable(given):
        return None
    if isinstance(given, str):
        return given
    if check.is_list(given):
        given = list(given)
        if all(isinstance(formula, str) for formula in given):
            return list(given)
    expected = "a formula, a list of formulas or a function f(inputs, parameters)"
    raise check.wrong("simulator", expected, given)


def by_output(what: str, given: Any, outputs: list[str]) -> Any:
    """Return a list with an entry for each output in their order, if it says which is which."""
    return labels.ordered(what, given, [outputs]) if _is_plain_list(given) else given


def noise(given: Any) -> object:
    def one(what: str, each: object) -> object:
        return error_models.spread_document(error_models.spread(what, each))

    if _is_plain_list(given):
        return [one(f"noise[{i}]", each) for i, each in enumerate(given)]
    return one("noise", given)


def _is_plain_list(given: object) -> bool:
    """Say whether given is a list, and not a PyMC variable with a shape."""
    return check.is_list(given) and not hasattr(given, "owner")


def error(what: str, given: Any, outputs: list[str]) -> str | list[str | None] | None:
    given = by_output(what, given, outputs)
    if check.is_list(given):
        return [check.optional(check.name, f"each of {what}", name) for name in given]
    return check.optional(check.name, what, given)


def discrepancy(given: object) -> check.Document:
    """Return the document's entry: absent for the default, and null for no discrepancy."""
    if given is Default.DEFAULT:
        return {}
    return {"discrepancy": check.optional(gp_document, "discrepancy", given)}


def covariance(given: object, observed: Snapshot | None, outputs: list[str]) -> Snapshot | None:
    if given is None:
        return None
    values = matrix(given, observed, outputs).reshape(-1)
    return snapshot("error_covariance", {"covariance": values})


def is_label(document: check.Document) -> dict[str, bool]:
    """Say of each column that a model's document names whether it holds labels."""
    groups = parameters.group_columns(document["parameters"])
    groups += error_models.followed(document.get("noise"), over=False)
    values = columns(document, "inputs", "parameters", "output", "error", "run_error")
    labelled = columns(document, "categorical")
    return dict.fromkeys(groups, True) | {name: name in labelled for name in values}


def columns(document: check.Document, *keys: str) -> list[str]:
    """Return the columns that these entries of a model's document name."""
    names = []
    for key in keys:
        entry = document.get(key)
        for item in entry if isinstance(entry, list) else [entry]:
            if item is not None:
                name = item["name"] if isinstance(item, dict) else item
                names += name if isinstance(name, list) else [name]
    return names
