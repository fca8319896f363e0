"""Errors that are not Gaussian, not constant or not independent."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._tables import files, frames, labels
from . import values
from .values import ValueLike

FAMILIES = ("gaussian", "t", "poisson", "negativebinomial")
TRANSFORMS = ("log", "log1p", "sqrt", "logit")


@dataclass(frozen=True, init=False)
class Noise:
    """Errors whose size differs from row to row, or that are correlated.

    It goes wherever ``noise`` or ``nugget`` takes a prior. A nugget takes only ``over`` and ``by``.

    Args:
        sigma: Prior or number for σ. None is scaled to the data.
        relative: Prior or number for a further standard deviation, as a share of the simulator's
            value. It is added in quadrature, and is the variable ``noise_relative``.
        over: Columns along which log σ varies smoothly. ``noise_over`` holds the coefficients.
        by: A column with one σ for each of its levels, which may be text.
        ar1: An input along which errors are correlated as exp(-distance / ``noise_ls``).
        series: A column. Errors are correlated only within each of its levels.
    """

    sigma: ValueLike | None = None
    relative: ValueLike | None = None
    over: tuple[str, ...] | None = None
    by: str | None = None
    ar1: str | None = None
    series: str | None = None

    def __init__(
        self,
        sigma: ValueLike | None = None,
        *,
        relative: ValueLike | None = None,
        over: str | Iterable[str] | None = None,
        by: str | None = None,
        ar1: str | None = None,
        series: str | None = None,
    ) -> None:
        vars(self).update(sigma=sigma, relative=relative, over=over, by=by, ar1=ar1, series=series)
        value, name = check.or_none(values.value), check.or_none(check.name)
        columns = check.or_none(lambda what, given: tuple(check.names(what, given)))
        check.settle(
            self, sigma=value, relative=value, over=columns, by=name, ar1=name, series=name
        )
        if series is not None and ar1 is None:
            raise InputError("Noise: series says within what errors are correlated; give ar1 too")

    def _document(self) -> check.Document:
        entries = {f.name: values.document(getattr(self, f.name)) for f in fields(self)}
        return check.given(family="noise", **entries)


@dataclass(frozen=True)
class Family:
    """A distribution of the observations' errors, with the prior of its shape.

    Args:
        name: ``"gaussian"``, ``"t"``, ``"poisson"`` or ``"negativebinomial"``.
        nu: Prior or number for ``noise_nu``, the degrees of freedom of ``"t"``. The default is
            ``Gamma(2, 0.1)``.
        alpha: Prior or number for ``noise_alpha``. As in PyMC, a ``"negativebinomial"`` count with
            mean μ has variance μ + μ²/alpha. The default is ``LogNormal(log(30), 2.5)``.
    """

    name: str
    nu: ValueLike | None = None
    alpha: ValueLike | None = None

    def __post_init__(self) -> None:
        value = check.or_none(values.value)
        check.settle(self, name=check.one_of(*FAMILIES), nu=value, alpha=value)
        for key, owner in (("nu", "t"), ("alpha", "negativebinomial")):
            if getattr(self, key) is not None and self.name != owner:
                raise InputError(f'Family: only "{owner}" has {key}; leave it out')

    def _document(self) -> check.Document:
        shapes = {"nu": values.document(self.nu), "alpha": values.document(self.alpha)}
        return check.given(name=self.name, **shapes)


def spread(what: str, given: object) -> object:
    """Return a standard deviation's prior, its number or its `Noise`."""
    return given if isinstance(given, Noise) else check.optional(values.value, what, given)


def spread_document(given: object) -> object:
    return given._document() if isinstance(given, Noise) else values.document(given)


def followed(document: Any, *, over: bool = True) -> list[str]:
    """Return the columns that a noise's document, or a list of them, follows."""
    noises = (n for n in (document if isinstance(document, list) else [document]) if n)
    return [
        name
        for noise in noises
        if isinstance(noise, dict)
        for name in (*(noise.get("over", ()) if over else ()), noise.get("by"), noise.get("series"))
        if name
    ]


def family(what: str, given: object) -> object:
    return given._document() if isinstance(given, Family) else check.choice(what, given, FAMILIES)


def transform(given: Any) -> object:
    one = check.or_none(check.one_of(*TRANSFORMS))
    if check.is_list(given):
        return [one("each of transform", each) for each in given]
    return one("transform", given)


def coords(given: Any, outputs: list[str]) -> list[check.Document] | None:
    if given is None:
        return None
    if files.is_path(given):
        given = files.read_table(given)
    if isinstance(given, Mapping):
        columns = list(given.items())
    elif frame := frames.columns_of("coords", given):
        columns = frame.columns
    else:
        raise check.wrong("coords", "a dict with a value for each output, by coordinate", given)
    documents = []
    for name, column in columns:
        what = f'coords["{name}"]'
        placed = check.floats(what, labels.ordered(what, column, [outputs])).reshape(-1)
        numbers = [check.number(f"each of {what}", value) for value in placed]
        documents.append({"name": check.name("each key of coords", name), "values": numbers})
    return documents
