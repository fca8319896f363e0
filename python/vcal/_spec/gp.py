"""Gaussian processes: their kernels and means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from .._base import checks as check
from .._base.errors import InputError
from . import error_models, values
from .error_models import Noise
from .values import ValueLike


def _length_scales(what: str, given: object) -> object:
    if not isinstance(given, Mapping):
        return check.optional(values.value, what, given)
    return {
        check.name(f"{what}: each key", key): check.optional(values.value, f"{what}[{key!r}]", ls)
        for key, ls in given.items()
    }


@dataclass(frozen=True)
class Kernel:
    """The base of the kernels. Each is ``eta**2`` times PyMC's kernel of the same name.

    In their formulas r² = Σ ((x - x') / ls)², summed over the columns.

    Args:
        eta: Prior or number for the amplitude, in the output's units. None is scaled to the data.
        ls: Length scales, each in its column's units: a dict by column, or one prior or number
            that each column gets its own copy of. None is scaled to the data.
        ard: False shares one length scale among all columns.
    """

    eta: ValueLike | None = None
    ls: ValueLike | Mapping[str, ValueLike | None] | None = None
    ard: bool = True
    _family: ClassVar[str] = ""

    def __post_init__(self) -> None:
        if not self._family:
            raise InputError("Kernel is only a base class; use ExpQuad, Matern52 or Matern32")
        check.settle(self, eta=check.or_none(values.value), ls=_length_scales, ard=check.flag)
        if isinstance(self.ls, Mapping) and not self.ard:
            raise InputError(
                f"{type(self).__name__}: ard=False shares one length scale, so ls cannot be a "
                "dict; give one prior or number, or leave ard=True"
            )

    def _document(self) -> check.Document:
        result = check.given(family=self._family, eta=values.document(self.eta), ard=self.ard)
        if isinstance(self.ls, Mapping):
            by_column = {column: values.document(ls) for column, ls in self.ls.items()}
            return {**result, "ls_by_column": by_column}
        return {**result, **check.given(ls=values.document(self.ls))}


class ExpQuad(Kernel):
    """The squared exponential kernel, eta² exp(-r²/2), for very smooth functions.

    See `Kernel` for the arguments.
    """

    _family = "exp_quad"


class Matern52(Kernel):
    """The Matérn kernel eta² (1 + √5 r + 5r²/3) exp(-√5 r), for twice differentiable functions.

    See `Kernel` for the arguments.
    """

    _family = "matern52"


class Matern32(Kernel):
    """The Matérn kernel eta² (1 + √3 r) exp(-√3 r), for once differentiable functions.

    See `Kernel` for the arguments.
    """

    _family = "matern32"


class Matern12(Kernel):
    """The Matérn kernel eta² exp(-r), for functions that are continuous but nowhere smooth.

    See `Kernel` for the arguments.
    """

    _family = "matern12"


@dataclass(frozen=True)
class Linear:
    """A mean: an intercept and a slope for each column, under wide priors scaled to the data."""


def _kernel(what: str, given: object) -> Kernel:
    if not isinstance(given, Kernel):
        raise check.wrong(what, "a kernel, such as vcal.Matern52()", given)
    return given


def _mean(what: str, given: object) -> object:
    if given is Linear:
        raise check.wrong(what, "Linear(), with its brackets", given)
    return given if isinstance(given, (str, Linear)) else values.value(what, given)


@dataclass(frozen=True)
class GP:
    """A Gaussian process, for a model's emulator or its discrepancy.

    Whatever is None takes the default of the role that the process is given; see `Model`.

    Args:
        kernel: `ExpQuad`, `Matern52`, `Matern32` or `Matern12`.
        mean: A number, a prior (an unknown constant), `Linear`, or a formula of the inputs and
            parameters.
        nugget: Prior, number or `Noise` for the standard deviation of the simulator's own noise.
            It is added to runs only, unless the model is ``stochastic``.
    """

    kernel: Kernel | None = None
    mean: ValueLike | Linear | str | None = None
    nugget: ValueLike | Noise | None = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            kernel=check.or_none(_kernel),
            mean=check.or_none(_mean),
            nugget=error_models.spread,
        )

    def _document(self) -> check.Document:
        mean = {"family": "linear"} if isinstance(self.mean, Linear) else self.mean
        return check.given(
            kernel=self.kernel._document() if self.kernel else None,
            mean=values.document(mean),
            nugget=error_models.spread_document(self.nugget),
        )


def gp_document(what: str, given: object) -> check.Document:
    if not isinstance(given, GP):
        raise check.wrong(what, "a GP, such as vcal.GP(vcal.Matern52())", given)
    return given._document()
