"""Vines: which earlier rows each row of the data is conditioned on."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import ClassVar

from .._base import checks as check


@dataclass(frozen=True)
class Vine:
    """The base of the vines, which say what each row of the data is conditioned on.

    The vine in `Fit.vine` also carries the layout that the fit ended on, so giving it back to the
    same model reproduces that structure exactly.
    """

    _kind: ClassVar[str] = ""
    # The library's own document for a structure that it has built. It is passed back untouched.
    _resolved: bytes | None = field(default=None, init=False, repr=False)

    def _document(self) -> check.Document:
        if self._resolved is not None:
            return dict(json.loads(self._resolved))
        options = {key: getattr(self, key, None) for key in ("truncation", "order")}
        return check.given(kind=self._kind, **options)


@dataclass(frozen=True)
class Exact(Vine):
    """Condition each row on all earlier rows: the exact likelihood, at a cost cubic in the rows."""

    _kind = "exact"


@dataclass(frozen=True)
class Nearest(Vine):
    """Condition each row on its nearest earlier rows, at a cost linear in the rows.

    The order of the rows in the tables does not matter.

    Args:
        truncation: The number of neighbours. None lets the fit choose enough.
    """

    truncation: int | None = None
    _kind = "nearest"

    def __post_init__(self) -> None:
        check.settle(self, truncation=check.or_none(check.count))


@dataclass(frozen=True)
class _OrderedVine(Vine):
    truncation: int
    order: str = "given"

    def __post_init__(self) -> None:
        orders = check.one_of("given", "maximin", "sorted", "random")
        check.settle(self, truncation=check.count, order=orders)


class DVine(_OrderedVine):
    """A truncated D-vine: condition each row on the rows just before it.

    Args:
        truncation: The number of rows to condition on.
        order: ``"given"`` takes the observations and then the runs as they come. ``"maximin"``
            (coarse to fine), ``"sorted"`` and ``"random"`` reorder them first.
    """

    _kind = "dvine"


class CVine(_OrderedVine):
    """A truncated C-vine: condition each row on the first rows.

    Args:
        truncation: The number of rows to condition on.
        order: As for `DVine`.
    """

    _kind = "cvine"


def checked_vine(given: object) -> Vine | None:
    if given is None or (isinstance(given, Vine) and given._kind):
        return given
    raise check.wrong("vine", "None, Exact(), Nearest(), DVine(l), CVine(l) or fit.vine", given)


def resolved_vine(document: check.Document) -> Vine:
    """Return the vine that one of the library's documents describes, with its layout."""
    kind = {vine._kind: vine for vine in (Exact, Nearest, DVine, CVine)}[document["kind"]]
    options = {
        key: document[key]
        for key in ("truncation", "order")
        if key in kind.__dataclass_fields__ and document.get(key)
    }
    vine: Vine = kind(**options)
    object.__setattr__(vine, "_resolved", json.dumps(document).encode())
    return vine
