"""Kernels, and their sums and products."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from .._base import checks as check
from .._base.errors import InputError
from . import values
from .values import ValueLike


def _length_scales(what: str, given: object) -> object:
    if not isinstance(given, Mapping):
        return check.optional(values.value, what, given)
    return {
        check.name(f"{what}: each key", key): check.optional(values.value, f"{what}[{key!r}]", ls)
        for key, ls in given.items()
    }


def _active_dims(what: str, given: object) -> tuple[str, ...]:
    return tuple(check.names(what, given))


@dataclass(frozen=True)
class Kernel:
    """The base of the kernels. Each is ``eta**2`` times PyMC's kernel of the same name.

    In their formulas r² = Σ ((x - x') / ls)², summed over the columns. Each categorical column
    instead multiplies the kernel by exp(-1 / (2 ls²)) where two labels differ. ``k1 + k2`` and
    ``k1 * k2`` are kernels too.

    Args:
        eta: Prior or number for the amplitude, in the output's units. None is scaled to the data.
        ls: Length scales, each in its column's units: a dict by column, or one prior or number
            that each column gets its own copy of. None is scaled to the data.
        ard: False shares one length scale among all columns.
        active_dims: The names of the columns that it reads. None is all of them.
    """

    eta: ValueLike | None = None
    ls: ValueLike | Mapping[str, ValueLike | None] | None = None
    ard: bool = True
    active_dims: str | Iterable[str] | None = None
    _family: ClassVar[str] = ""

    def __post_init__(self) -> None:
        if not self._family:
            raise InputError("Kernel is only a base class; use ExpQuad, Matern52 or Matern32")
        check.settle(self, eta=check.or_none(values.value), ls=_length_scales, ard=check.flag)
        check.settle(self, active_dims=check.or_none(_active_dims))
        if isinstance(self.ls, Mapping) and not self.ard:
            raise InputError(
                f"{type(self).__name__}: ard=False shares one length scale, so ls cannot be a "
                "dict; give one prior or number, or leave ard=True"
            )

    def __add__(self, other: Kernel) -> Kernel:
        return Combination("sum", (self, other))

    def __radd__(self, other: Kernel) -> Kernel:
        return Combination("sum", (other, self))

    def __mul__(self, other: Kernel) -> Kernel:
        return Combination("product", (self, other))

    def __rmul__(self, other: Kernel) -> Kernel:
        return Combination("product", (other, self))

    def _document(self) -> check.Document:
        result = check.given(family=self._family, eta=values.document(self.eta), ard=self.ard)
        result |= check.given(active_dims=self.active_dims)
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


@dataclass(frozen=True, init=False)
class Periodic(Kernel):
    """The kernel eta² exp(-Σ sin²(π (x - x') / period) / (2 ls²)), for functions that repeat.

    Its ``ls`` has no units, and is half of the one that most textbooks use. See `Kernel` for the
    other arguments.

    Args:
        period: Prior or number, in the units of the columns, which share it. Times are in days.
    """

    period: ValueLike = 1.0
    _family = "periodic"

    def __init__(
        self,
        period: ValueLike,
        *,
        eta: ValueLike | None = None,
        ls: ValueLike | Mapping[str, ValueLike | None] | None = None,
        ard: bool = True,
        active_dims: str | Iterable[str] | None = None,
    ) -> None:
        object.__setattr__(self, "period", values.value("Periodic: period", period))
        super().__init__(eta, ls, ard, active_dims)

    def _document(self) -> check.Document:
        return {**super()._document(), "period": values.document(self.period)}


@dataclass(frozen=True, init=False, repr=False)
class Combination(Kernel):
    """A sum or a product of kernels."""

    family: str = "sum"
    kernels: tuple[Kernel, ...] = ()

    def __init__(self, family: str, kernels: Iterable[object]) -> None:
        parts: list[Kernel] = []
        for kernel in kernels:
            if not isinstance(kernel, Kernel):
                expected = "a kernel, such as vcal.Matern52(); to scale one, give its eta"
                raise check.wrong(f"each part of a {family} of kernels", expected, kernel)
            if isinstance(kernel, Combination) and kernel.family == family:
                parts += kernel.kernels
            else:
                parts.append(kernel)
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "kernels", tuple(parts))

    def __repr__(self) -> str:
        if self.family == "sum":
            return " + ".join(map(repr, self.kernels))
        return " * ".join(f"({k})" if isinstance(k, Combination) else repr(k) for k in self.kernels)

    def _document(self) -> check.Document:
        return {"family": self.family, "kernels": [kernel._document() for kernel in self.kernels]}
