"""Prior distributions, with PyMC's names and arguments."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import ClassVar

from .._base import checks as check
from .._base.errors import InputError


@dataclass(frozen=True)
class Prior:
    """The base of vcal's priors.

    Wherever a prior goes, a number fixes the value instead. ``pm.Normal.dist(...)`` and frozen
    SciPy distributions of the same families are accepted too. Arguments are checked at once, and
    a bad one raises `InputError`.
    """

    _family: ClassVar[str] = ""

    def _document(self) -> check.Document:
        return check.given(family=self._family, **asdict(self))


def _check_order(prior: Prior, lower: float | None, upper: float | None) -> None:
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(
            f"{type(prior).__name__}: lower ({lower}) must be less than upper ({upper}). "
            "To fix a value, give the number in place of the prior."
        )


@dataclass(frozen=True)
class Normal(Prior):
    """Normal prior, as in ``pm.Normal``: p(x) ∝ exp(-(x - mu)² / (2 sigma²)).

    Args:
        mu: The mean.
        sigma: The standard deviation.
    """

    mu: float = 0.0
    sigma: float = 1.0
    _family = "normal"

    def __post_init__(self) -> None:
        check.settle(self, mu=check.number, sigma=check.positive)


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """A normal prior confined to an interval, as in ``pm.TruncatedNormal``.

    Args:
        mu: The mean before truncation.
        sigma: The standard deviation before truncation.
        lower: The lower bound; None or ``-inf`` for none.
        upper: The upper bound; None or ``inf`` for none.
    """

    mu: float = 0.0
    sigma: float = 1.0
    lower: float | None = None
    upper: float | None = None
    _family = "truncated_normal"

    def __post_init__(self) -> None:
        for field, unbounded in (("lower", -math.inf), ("upper", math.inf)):
            if check.is_number(getattr(self, field)) and getattr(self, field) == unbounded:
                object.__setattr__(self, field, None)
        bound = check.or_none(check.number)
        check.settle(self, mu=check.number, sigma=check.positive, lower=bound, upper=bound)
        _check_order(self, self.lower, self.upper)


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform prior, as in ``pm.Uniform``.

    Args:
        lower: The lower bound.
        upper: The upper bound.
    """

    lower: float = 0.0
    upper: float = 1.0
    _family = "uniform"

    def __post_init__(self) -> None:
        check.settle(self, lower=check.number, upper=check.number)
        _check_order(self, self.lower, self.upper)


@dataclass(frozen=True)
class Gamma(Prior):
    """Gamma prior, as in ``pm.Gamma``: p(x) ∝ x^(alpha - 1) exp(-beta x), x > 0.

    For mean m and standard deviation s, use ``alpha=(m/s)**2`` and ``beta=m/s**2``.

    Args:
        alpha: The shape.
        beta: The rate, which is the inverse of the scale.
    """

    alpha: float
    beta: float
    _family = "gamma"

    def __post_init__(self) -> None:
        check.settle(self, alpha=check.positive, beta=check.positive)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """Inverse gamma prior, as in ``pm.InverseGamma``: p(x) ∝ x^(-alpha - 1) exp(-beta / x), x > 0.

    Args:
        alpha: The shape.
        beta: The scale.
    """

    alpha: float
    beta: float
    _family = "inverse_gamma"

    def __post_init__(self) -> None:
        check.settle(self, alpha=check.positive, beta=check.positive)


@dataclass(frozen=True)
class LogNormal(Prior):
    """Log-normal prior, as in ``pm.LogNormal``: log x is normal.

    Args:
        mu: The mean of log x.
        sigma: The standard deviation of log x.
    """

    mu: float = 0.0
    sigma: float = 1.0
    _family = "log_normal"

    def __post_init__(self) -> None:
        check.settle(self, mu=check.number, sigma=check.positive)


@dataclass(frozen=True)
class HalfNormal(Prior):
    """Half-normal prior, as in ``pm.HalfNormal``: p(x) ∝ exp(-x² / (2 sigma²)), x ≥ 0.

    Args:
        sigma: The scale.
    """

    sigma: float = 1.0
    _family = "half_normal"

    def __post_init__(self) -> None:
        check.settle(self, sigma=check.positive)


@dataclass(frozen=True)
class Exponential(Prior):
    """Exponential prior, as in ``pm.Exponential``: p(x) = lam exp(-lam x), x ≥ 0.

    Args:
        lam: The rate, which is the inverse of the mean.
    """

    lam: float = 1.0
    _family = "exponential"

    def __post_init__(self) -> None:
        check.settle(self, lam=check.positive)


@dataclass(frozen=True)
class Beta(Prior):
    """Beta prior, as in ``pm.Beta``: p(x) ∝ x^(alpha - 1) (1 - x)^(beta - 1), 0 < x < 1.

    Args:
        alpha: The first shape.
        beta: The second shape.
    """

    alpha: float
    beta: float
    _family = "beta"

    def __post_init__(self) -> None:
        check.settle(self, alpha=check.positive, beta=check.positive)


@dataclass(frozen=True)
class LogUniform(Prior):
    """A prior that is flat in the logarithm: p(x) ∝ 1/x, lower ≤ x ≤ upper.

    Args:
        lower: The lower bound, in the variable's own units. It must be positive.
        upper: The upper bound.
    """

    lower: float
    upper: float
    _family = "log_uniform"

    def __post_init__(self) -> None:
        check.settle(self, lower=check.positive, upper=check.positive)
        _check_order(self, self.lower, self.upper)


@dataclass(frozen=True)
class StudentT(Prior):
    """Student's t, as in ``pm.StudentT``: p(x) ∝ (1 + ((x - mu) / sigma)² / nu)^(-(nu + 1) / 2).

    Args:
        nu: The degrees of freedom. Few make the tails heavy.
        mu: The centre.
        sigma: The scale.
    """

    nu: float
    mu: float = 0.0
    sigma: float = 1.0
    _family = "student_t"

    def __post_init__(self) -> None:
        check.settle(self, nu=check.positive, mu=check.number, sigma=check.positive)


@dataclass(frozen=True)
class HalfCauchy(Prior):
    """Half-Cauchy prior, as in ``pm.HalfCauchy``: p(x) ∝ 1 / (1 + (x / beta)²), x ≥ 0.

    Args:
        beta: The scale, which is also the median.
    """

    beta: float
    _family = "half_cauchy"

    def __post_init__(self) -> None:
        check.settle(self, beta=check.positive)
