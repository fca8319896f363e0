"""Methods of inference, and the optimisers of the black-box method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._base import checks as check
from .._base.display import listing
from .._base.errors import InputError
from .._native.description import Description
from .._results.posterior import Variational

_LEAST_PARTICLES = 100


def _convergent(what: str, given: object) -> float:
    if not 0.5 < (value := check.positive(what, given)) <= 1:
        raise check.wrong(what, "a number above 0.5 and at most 1", given)
    return value


def _at_least_one(what: str, given: object) -> float:
    if (value := check.positive(what, given)) < 1:
        raise check.wrong(what, "a number that is 1 or more", given)
    return value


@dataclass(frozen=True)
class Optimizer:
    """The base of the step-size rules for `BlackBox`. Options left as None take their defaults."""

    _kind: ClassVar[str] = ""

    def __post_init__(self) -> None:
        decay = _convergent if self._kind == "robbins_monro" else check.probability
        checks = {"decay": decay, "rate": check.positive, "epsilon": check.positive}
        check.settle(
            self,
            **{f.name: check.or_none(checks.get(f.name, check.non_negative)) for f in fields(self)},
        )

    def _document(self) -> check.Document:
        return check.given(kind=self._kind, **asdict(self))


@dataclass(frozen=True)
class AdaGrad(Optimizer):
    """Steps of rate·g / √G, where G adds up the squares of all gradients g so far.

    Args:
        rate: The learning rate.
        initial: The value that G starts from; by default 1000.
        epsilon: A small number that guards the division.
    """

    rate: float | None = 0.07
    initial: float | None = None
    epsilon: float | None = None
    _kind = "adagrad"


@dataclass(frozen=True)
class AdaDelta(Optimizer):
    """Steps of the gradient times the ratio of running root mean squares of steps and gradients.

    Args:
        decay: The weight of the past in the running means; by default 0.95.
        epsilon: A small number added to both means, which sets the size of the first steps.
        rate: A factor on every step; by default 1.
    """

    decay: float | None = None
    epsilon: float | None = None
    rate: float | None = None
    _kind = "adadelta"


@dataclass(frozen=True)
class RMSProp(Optimizer):
    """Steps of rate·g / √G, where G is a running mean of the squares of the gradients g.

    Args:
        rate: The learning rate; by default 0.01.
        decay: The weight of the past in G; by default 0.9.
        epsilon: A small number that guards the division.
    """

    rate: float | None = None
    decay: float | None = None
    epsilon: float | None = None
    _kind = "rmsprop"


@dataclass(frozen=True)
class RobbinsMonro(Optimizer):
    """Steps of the gradient times rate / (offset + t)^decay at step t.

    Args:
        rate: The scale of the steps; by default 0.01. It must suit the size of the gradients.
        decay: The exponent, above 1/2 and at most 1, which is the default.
        offset: Damps the first steps.
    """

    rate: float | None = None
    decay: float | None = None
    offset: float | None = None
    _kind = "robbins_monro"


@dataclass(frozen=True)
class Method:
    """The base of the methods of inference. Options left as None take their defaults."""

    _kind: ClassVar[str] = ""

    def _document(self, description: Description) -> check.Document:
        return check.given(kind=self._kind, **asdict(self))


@dataclass(frozen=True)
class Pathwise(Method):
    """Gaussian variational inference with pathwise gradients. The draws are the Gaussian's own.

    They are checked against the posterior, and a poor match is not converged.

    Args:
        family: ``"full_rank"``, or ``"mean_field"``, which ignores correlations and can be several
            times too narrow.
        steps: The most steps to take.
        samples: Draws for each gradient.
        tolerance: Stop once the estimated error, in standard deviations, is this; by default 0.05.
    """

    family: str = "full_rank"
    steps: int | None = None
    samples: int | None = None
    tolerance: float | None = None
    _kind = "pathwise"

    def __post_init__(self) -> None:
        count = check.or_none(check.count)
        check.settle(
            self,
            family=check.one_of("full_rank", "mean_field"),
            steps=count,
            samples=count,
            tolerance=check.or_none(check.positive),
        )


@dataclass(frozen=True)
class NUTS(Method):
    """The No-U-Turn sampler, on the chosen vine's likelihood. `Model.fit` sets the total draws.

    Args:
        tune: Tuning steps for each chain.
        chains: The number of chains.
        target_accept: The acceptance rate that tuning aims for. Raise it against divergences.
    """

    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None
    _kind = "nuts"

    def __post_init__(self) -> None:
        check.settle(
            self,
            tune=check.or_none(check.count),
            chains=check.or_none(check.count),
            target_accept=check.or_none(check.probability),
        )


@dataclass(frozen=True)
class SMC(Method):
    """Sequential Monte Carlo: a population is tempered from the prior to the posterior.

    It suits a posterior with several modes. The draws come in four chains, which have an R-hat but
    none of NUTS's statistics.

    Args:
        particles: The size of the population, at least 100. `Model.fit` sets the number of draws.
    """

    particles: int | None = None
    _kind = "smc"

    def __post_init__(self) -> None:
        check.settle(self, particles=check.or_none(partial(check.whole, least=_LEAST_PARTICLES)))


def _optimizer(what: str, given: object) -> Optimizer:
    if not isinstance(given, Optimizer) or not given._kind:
        raise check.wrong(what, "AdaGrad(), AdaDelta(), RMSProp() or RobbinsMonro()", given)
    return given


def _start(what: str, given: object) -> object:
    if isinstance(given, Variational):
        return given
    if not isinstance(given, Mapping):
        raise check.wrong(what, "fit.variational or a dict of (mean, sd) by variable", given)
    start = {}
    for name, pair in given.items():
        if not isinstance(pair, (tuple, list)) or len(pair) != 2:
            raise check.wrong(f"{what}[{name!r}]", "a pair (mean, sd)", pair)
        start[name] = tuple(check.floats(f"{what}[{name!r}]", part).copy() for part in pair)
    return start


def _start_document(start: Any, description: Description) -> check.Document:
    if isinstance(start, Variational):
        names = dict.fromkeys(start._variables)
        if list(names) != list(description.variables):
            raise InputError(
                f"start has the variables {listing(list(names))}, "
                f"but this model has {listing(list(description.variables))}"
            )
        mean, sd = start.mean, start.sd
    else:
        mean, sd = (
            description.flatten("start", {name: pair[i] for name, pair in start.items()})
            for i in range(2)
        )
    if not (np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all()):
        raise InputError("start needs finite means, and finite and positive standard deviations")
    return {"mean": mean.tolist(), "sd": sd.tolist()}


@dataclass(frozen=True)
class BlackBox(Method):
    """Mean-field variational inference with score-function gradients on randomly drawn edges.

    Under `Nearest`, the term of a group of rows stands for an edge. The approximation is checked
    against the posterior, and a poor match is not converged.

    Args:
        steps: The most steps to take; by default 25,000.
        samples: Draws from the variational family for each gradient.
        edges: Edges of the vine drawn for each step.
        rao_blackwell: Whether to Rao-Blackwellise the gradient.
        control_variates: Independent draws that estimate the control variates; 0 for none.
        overdispersion: The starting τ of overdispersed importance sampling; None or 1 for none.
        optimizer: `AdaGrad`, `AdaDelta`, `RMSProp` or `RobbinsMonro`.
        start: The λ to start from: an earlier ``fit.variational``, or a dict that gives every
            variable a pair (mean, sd). None starts at the prior.
        tolerance: Stop once the change in λ is below this.
        max_truncation: If given, raise the vine's truncation one at a time, up to this, until λ
            stops moving. ``fit.diagnostics.truncation_path`` records the way.
        truncation_tolerance: The move in λ below which the truncation is high enough; by default
            0.1. It needs ``max_truncation``.
        adapt_overdispersion: Whether τ is adapted to lower the gradient's variance.
    """

    steps: int | None = None
    samples: int = 50
    edges: int = 1
    rao_blackwell: bool = True
    control_variates: int = 10
    overdispersion: float | None = 2.0
    optimizer: Optimizer = AdaGrad(0.07)
    start: Variational | Mapping[str, tuple[Any, Any]] | None = None
    tolerance: float | None = None
    max_truncation: int | None = None
    truncation_tolerance: float | None = None
    adapt_overdispersion: bool = True
    _kind = "black_box"

    def __post_init__(self) -> None:
        check.settle(
            self,
            steps=check.or_none(check.count),
            samples=check.count,
            edges=check.count,
            rao_blackwell=check.flag,
            control_variates=check.whole,
            overdispersion=check.or_none(_at_least_one),
            optimizer=_optimizer,
            start=check.or_none(_start),
            tolerance=check.or_none(check.non_negative),
            max_truncation=check.or_none(check.count),
            truncation_tolerance=check.or_none(check.non_negative),
            adapt_overdispersion=check.flag,
        )

    def _document(self, description: Description) -> check.Document:
        options = {field.name: getattr(self, field.name) for field in fields(self)}
        options["overdispersion"] = self.overdispersion or 1
        options["optimizer"] = self.optimizer._document()
        if self.start is not None:
            options["start"] = _start_document(self.start, description)
        return check.given(kind=self._kind, **options)


def method_document(given: object, description: Description) -> check.Document | None:
    if given is None:
        return None
    if not isinstance(given, Method) or not given._kind:
        raise check.wrong("method", "None, Pathwise(), BlackBox(), NUTS() or SMC()", given)
    return given._document(description)
