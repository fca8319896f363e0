"""Gaussian processes: a kernel, a mean and a nugget."""

from __future__ import annotations

from dataclasses import dataclass

from .._base import checks as check
from . import error_models, values
from .error_models import Noise
from .kernels import Kernel
from .values import ValueLike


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
        kernel: `ExpQuad`, `Matern52`, `Matern32`, `Matern12` or `Periodic`, or sums and
            products of them.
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
