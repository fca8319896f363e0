"""What the library says about a model: its names, its sizes and the layout of its variables."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base import checks as check
from .._base.checks import Array, Column
from .._base.display import listing
from .._base.errors import InputError
from .._tables import codings, labels
from .._tables.codings import Coding
from .._tables.table import Table
from .arrow import Result


@dataclass(frozen=True)
class Variable:
    """One unknown of a model.

    Attributes:
        name: Its name in points and draws.
        shape: Its shape; ``()`` for a scalar.
        dims: A name for each axis.
        labels: For each axis, a label for each entry.
        parameter: Whether it is one of the simulator's parameters.
    """

    name: str
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    parameter: bool


class Description:
    def __init__(self, document: check.Document) -> None:
        self.document = document
        self.inputs: list[str] = document.get("inputs") or []
        self.parameters: list[str] = document.get("parameters") or []
        self.outputs: list[str] = document["outputs"]
        self.errors: list[str] = [name for name in document["errors"] if name]
        self.listed: bool = document["listed"]
        self.groups: dict[str, check.Document] = {
            name: document["groups"][name] for name in self.parameters if name in document["groups"]
        }
        self.group_columns: list[str] = list({g["column"]: 0 for g in self.groups.values()})
        self.variables = {
            entry["name"]: Variable(
                entry["name"],
                tuple(entry.get("shape") or ()),
                tuple(entry.get("dims") or ()),
                tuple(map(tuple, entry.get("labels") or ())),
                bool(entry.get("parameter")),
            )
            for entry in document.get("variables") or []
        }

    @functools.cached_property
    def codings(self) -> dict[str, Coding]:
        """The columns that hold labels or times."""
        return codings.read(self.document)

    def is_label(self) -> dict[str, bool]:
        """Say of each column whose use is known whether it holds labels."""
        values = dict.fromkeys((*self.inputs, *self.parameters, *self.errors), False)
        labelled = {name: True for name, coding in self.codings.items() if coding.levels}
        return dict.fromkeys(self.group_columns, True) | values | labelled

    def noise_columns(self, kind: str) -> list[str]:
        """Return the columns of a table that the noise of a kind of prediction reads."""
        keys = {"observation": ("errors", "noise_columns"), "run": ("run_errors", "nugget_columns")}
        return [name for key in keys.get(kind, ()) for name in self.document.get(key, ()) if name]

    def is_normal(self, kind: str) -> bool:
        """Say whether a mean and an sd settle a kind of prediction's intervals."""
        gaussian = kind != "observation" or self.document.get("family", "gaussian") == "gaussian"
        return kind == "discrepancy" or gaussian and not any(self.document.get("transforms", ()))

    def priors(self) -> dict[str, str]:
        """Return the priors in the order of the variables, which the document does not keep."""
        priors: dict[str, str] = self.document["priors"]
        names = [
            f"{name}[{', '.join(entry)}]" if entry else name
            for name, variable in self.variables.items()
            for entry in itertools.product(*variable.labels)
        ]
        return {name: priors[name] for name in (*names, *priors) if name in priors}

    def observed_rows(self) -> Column:
        """Return the number that each of the model's observations has in the user's table."""
        dropped = self.document.get("dropped_rows", {}).get("observations", [])
        return np.delete(np.arange(self.document["observations"] + len(dropped)), dropped)

    def draws(self, result: Result) -> Table:
        return Table(
            (name, result.columns[name].reshape(-1, *variable.shape))
            for name, variable in self.variables.items()
        )

    def flatten(self, what: str, point: object) -> Array:
        """Return a dict of every variable as one vector, in the library's order."""
        if not isinstance(point, Mapping):
            raise check.wrong(what, f"a dict of {listing(list(self.variables))}", point)
        self.check_names(what, point)
        parts = [np.empty(0)]
        for name, variable in self.variables.items():
            entry = f'{what}["{name}"]'
            values = check.floats(entry, labels.ordered(entry, point[name], variable.labels))
            if values.shape != variable.shape and not values.size == math.prod(variable.shape) == 1:
                axes = " by ".join(listing(axis) for axis in variable.labels) or "one number"
                raise InputError(
                    f"{entry} has shape {values.shape}, but needs shape {variable.shape}: {axes}"
                )
            parts.append(values.reshape(-1))
        return np.concatenate(parts)

    def check_names(self, what: str, point: Mapping[str, object]) -> None:
        """Raise unless the keys of point are exactly the variables."""
        for key in point:
            if key not in self.variables:
                near = labels.nearest(str(key), self.variables)
                hint = f' Did you mean "{near}"?' if near else ""
                raise InputError(
                    f'{what}: "{key}" is not a variable, and fixed values are not variables.{hint} '
                    f"The variables are {listing(list(self.variables))}."
                )
        missing = [name for name in self.variables if name not in point]
        if missing:
            raise InputError(f"{what} lacks {listing(missing)}; give a value for every variable")

    def unflatten(self, flat: Array) -> dict[str, float | Array]:
        point: dict[str, float | Array] = {}
        start = 0
        for name, variable in self.variables.items():
            part = flat[start : start + math.prod(variable.shape)]
            point[name] = part.reshape(variable.shape) if variable.shape else float(part[0])
            start += part.size
        return point
