"""Parameters that differ by group or have a joint prior, and the document of all parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Union

from .._base import checks as check
from .._base.errors import InputError
from .._tables import labels
from . import values
from .values import ValueLike


@dataclass(frozen=True, init=False)
class ByGroup:
    """In ``parameters``: one value for each level of a column of the observations.

    The variable is a vector, labelled by level. A simulator still gets one float for the
    parameter: a function is called once for each level, and runs need no such column.

    Args:
        column: The column of labels. It need not be an input.
        prior: The prior of each level, if they are independent. With neither this nor a
            population, each is uniform over the runs' range.
        mu: With ``sigma``, pools the levels: they are normal about the variable ``<name>_mu``,
            of which this is the prior. A number fixes it.
        sigma: Likewise for ``<name>_sigma``, the standard deviation among the levels.
        log: True makes the levels log-normal. ``mu`` and ``sigma`` are then those of their
            natural logarithms.
    """

    column: str
    prior: ValueLike | None = None
    mu: ValueLike | None = None
    sigma: ValueLike | None = None
    log: bool = False

    def __init__(
        self,
        column: str,
        prior: ValueLike | None = None,
        *,
        mu: ValueLike | None = None,
        sigma: ValueLike | None = None,
        log: bool = False,
    ) -> None:
        vars(self).update(column=column, prior=prior, mu=mu, sigma=sigma, log=log)
        value = check.or_none(values.value)
        check.settle(self, column=check.name, prior=value, mu=value, sigma=value, log=check.flag)

    def _document(self, names: list[str]) -> check.Document:
        priors = {key: values.document(getattr(self, key)) for key in ("prior", "mu", "sigma")}
        return check.given(family="by_group", column=self.column, log=self.log, **priors)


@dataclass(frozen=True, eq=False)
class MvNormal:
    """A joint normal prior, as in ``pm.MvNormal``. Its key in ``parameters`` is a tuple of names.

    Args:
        mu: The means, in the order of the names, or labelled with them.
        cov: The covariance matrix, likewise. It must be symmetric and positive definite.
    """

    mu: Any
    cov: Any

    def _document(self, names: list[str]) -> check.Document:
        entries = {}
        for key, axes in (("mu", [names]), ("cov", [names, names])):
            what = f"MvNormal of {', '.join(names)}: {key}"
            array = check.floats(what, labels.ordered(what, getattr(self, key), axes))
            shape = (len(names),) * len(axes)
            if array.shape != shape:
                raise InputError(f"{what} has shape {array.shape}, but needs shape {shape}")
            for entry in array.flat:
                check.number(f"{what}: each entry", entry)
            entries[key] = array.tolist()
        return {"family": "mv_normal", **entries}


Parameters = Mapping[Any, Union[ValueLike, ByGroup, MvNormal, None]]


def document(given: object) -> list[check.Document]:
    if not isinstance(given, Mapping):
        return [{"name": name} for name in check.names("parameters", given)]
    return [_entry(key, prior) for key, prior in given.items()]


def _entry(key: object, prior: object) -> check.Document:
    keys = key if isinstance(key, tuple) else (key,)
    names = [check.name("each key of parameters", name) for name in keys]
    if isinstance(prior, (ByGroup, MvNormal)):
        written: object = prior._document(names)
    else:
        written = values.document(check.optional(values.value, f'parameters["{key}"]', prior))
    return check.given(name=names if isinstance(key, tuple) else names[0], prior=written)


def group_columns(entries: list[check.Document]) -> list[str]:
    """Return the columns by which the parameters of a document differ."""
    priors = [entry.get("prior") for entry in entries]
    return [prior["column"] for prior in priors if isinstance(prior, dict) and "column" in prior]


def constraints(given: Any) -> list[str] | None:
    listed = list(given) if check.is_list(given) else [given]
    if not all(isinstance(each, str) for each in listed):
        raise check.wrong("constraints", 'a list of inequalities, such as ["k1 < k2"]', given)
    return listed or None
