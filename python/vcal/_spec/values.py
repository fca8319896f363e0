"""Whatever may stand where a prior goes: a prior, a number, or a PyMC or SciPy distribution.

Neither library is imported. Their objects are recognised by their attributes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, Union

import numpy as np

from .._base import checks as check
from .._base.errors import InputError
from . import priors
from .priors import Prior


class _PyMCDistribution(Protocol):
    @property
    def owner(self) -> Any: ...


class _SciPyDistribution(Protocol):
    @property
    def dist(self) -> Any: ...


class _SciPyClass(Protocol):
    def icdf(self, p: Any, /) -> Any: ...


Value = Union[Prior, float]
ValueLike = Union[Value, "np.number[Any]", _PyMCDistribution, _SciPyDistribution, _SciPyClass]


def value(what: str, given: Any) -> Value:
    """Return given as one of vcal's priors or as a float."""
    if isinstance(given, Prior) and given._family:
        return given
    if check.is_number(given):
        return check.number(what, given)
    try:
        if convert := _converter(given):
            return convert(given)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    raise check.wrong(what, "a number or a prior, such as vcal.Normal(0, 1)", given)


def _converter(given: Any) -> Callable[[Any], Prior] | None:
    """Return what turns another library's distribution into a prior, if given is one."""
    if hasattr(getattr(given, "owner", None), "op"):
        return _from_pymc
    if hasattr(given, "kwds") and hasattr(getattr(given, "dist", None), "shapes"):
        return _from_scipy
    if type(given).__module__.startswith("scipy.stats") and hasattr(given, "icdf"):
        return _from_scipy_class
    return None


def is_prior(given: object) -> bool:
    return isinstance(given, Prior) or _converter(given) is not None


def document(given: object) -> object:
    return given._document() if isinstance(given, Prior) else given


def _unsupported(family: str) -> InputError:
    known = ", ".join(kind.__name__ for kind in Prior.__subclasses__())
    return InputError(
        f"{family} is not one of vcal's families ({known}). For any other prior, "
        "use vcal.pymc.likelihood inside a PyMC model."
    )


def _unshifted(prior: Prior, loc: float) -> Prior:
    if loc != 0:
        raise InputError(f"{type(prior).__name__} starts at 0, so loc must be 0, got {loc}")
    return prior


# PyTensor's random variables take the arguments of NumPy's samplers: scales, where PyMC has rates.
_PYMC: dict[str, Callable[..., Prior]] = {
    "normal": priors.Normal,
    "truncated_normal": priors.TruncatedNormal,
    "uniform": priors.Uniform,
    "gamma": lambda shape, scale: priors.Gamma(shape, 1 / check.positive("scale", scale)),
    "invgamma": priors.InverseGamma,
    "lognormal": priors.LogNormal,
    "halfnormal": lambda loc, scale: _unshifted(priors.HalfNormal(scale), loc),
    "exponential": lambda scale: priors.Exponential(1 / check.positive("scale", scale)),
    "beta": priors.Beta,
    "t": priors.StudentT,
    "studentt": priors.StudentT,
    "halfcauchy": lambda *given: _unshifted(priors.HalfCauchy(given[-1]), sum(given[:-1])),
}


def _from_pymc(variable: Any) -> Prior:
    node = variable.owner
    family = getattr(node.op, "name", None) or str(node.op)
    if family not in _PYMC:
        raise _unsupported(f"PyMC's {family}")
    if variable.ndim != 0:
        raise InputError("a PyMC prior must be a scalar; leave out shape and size")
    if hasattr(node.op, "core_op"):  # pymc.dims, whose arguments follow the generator
        arguments = node.inputs[1:]
    elif hasattr(node.op, "dist_params"):
        arguments = node.op.dist_params(node)
    else:  # Before dist_params existed, they followed the generator, the size and the dtype.
        arguments = node.inputs[3:]
    return _PYMC[family](*(float(_constant(argument)) for argument in arguments))


def _constant(variable: Any) -> Any:
    """Evaluate a PyTensor expression of constants, without the seconds that compiling takes."""
    node = variable.owner
    if node is None:
        shared = hasattr(variable, "get_value")
        result = variable.get_value() if shared else getattr(variable, "data", None)
        if not isinstance(result, (np.ndarray, np.generic)):
            raise InputError(
                "a PyMC prior's arguments must be constants. For a hierarchical prior, "
                "use vcal.pymc.likelihood inside a PyMC model."
            )
        return result
    arguments = [_constant(argument) for argument in node.inputs]
    if type(node.op).__name__ in ("XTensorFromTensor", "TensorFromXTensor"):
        return arguments[0]
    with np.errstate(all="ignore"):
        if type(node.op).__name__ in ("Elemwise", "XElemwise") and len(node.outputs) == 1:
            return _elementwise(node.op.scalar_op, arguments, np.dtype(variable.dtype))
        results: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, arguments, results)
    return results[variable.index][0]


def _elementwise(operation: Any, arguments: list[Any], dtype: np.dtype[Any]) -> Any:
    """PyTensor stores 2 as an int8, whose root NumPy takes to three digits. So widen them."""
    wide = {"i": np.int64, "u": np.int64, "f": np.float64}.get(dtype.kind, dtype)
    exact = dtype.kind != "f"
    arrays = [np.asarray(a, None if exact else np.float64) for a in arguments]
    cells = [operation.impl(*each) for each in np.broadcast(*arrays)]
    return np.array(cells, wide).reshape(np.broadcast(*arrays).shape)


def _scipy_beta(a: float, b: float, loc: float, scale: float) -> Prior:
    if scale != 1:
        raise InputError(f"Beta ends at 1, so scale must be 1, got {scale}")
    return _unshifted(priors.Beta(a, b), loc)


_SCIPY: dict[str, Callable[..., Prior]] = {
    "norm": lambda loc, scale: priors.Normal(loc, scale),
    "truncnorm": lambda a, b, loc, scale: priors.TruncatedNormal(
        loc, scale, loc + a * scale, loc + b * scale
    ),
    "uniform": lambda loc, scale: priors.Uniform(loc, loc + scale),
    "gamma": lambda a, loc, scale: _unshifted(priors.Gamma(a, 1 / scale), loc),
    "invgamma": lambda a, loc, scale: _unshifted(priors.InverseGamma(a, scale), loc),
    "lognorm": lambda s, loc, scale: _unshifted(priors.LogNormal(np.log(scale), s), loc),
    "halfnorm": lambda loc, scale: _unshifted(priors.HalfNormal(scale), loc),
    "expon": lambda loc, scale: _unshifted(priors.Exponential(1 / scale), loc),
    "beta": _scipy_beta,
    "t": lambda df, loc, scale: priors.StudentT(df, loc, scale),
    "halfcauchy": lambda loc, scale: _unshifted(priors.HalfCauchy(scale), loc),
    "loguniform": lambda a, b, loc, scale: _unshifted(priors.LogUniform(a * scale, b * scale), loc),
}


def _from_scipy_class(given: Any) -> Prior:
    """Convert one of the distributions that are classes, from SciPy 1.15 on."""
    family = type(given).__name__
    if family not in ("Normal", "StandardNormal", "Uniform"):
        raise _unsupported(f"SciPy's {family}")
    if family == "Uniform":
        return priors.Uniform(given.a, given.b)
    return priors.Normal(given.mu, given.sigma)


def _from_scipy(frozen: Any) -> Prior:
    family = frozen.dist.name
    if family not in _SCIPY:
        raise _unsupported(f"SciPy's {family}")
    order = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    arguments = {"loc": 0, "scale": 1, **dict(zip(order, frozen.args)), **frozen.kwds}
    for key, argument in arguments.items():
        if not check.is_number(argument):
            raise check.wrong(f"SciPy's {family}: {key}", "one number", argument)
    check.positive("scale", arguments["scale"])
    return _SCIPY[family](**{key: float(argument) for key, argument in arguments.items()})
