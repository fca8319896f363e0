"""The likelihood as a PyTensor Op. Importing this imports PyTensor."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.basic import Variable as Symbol
from pytensor.graph.op import Op

from .._base import checks as check
from .._native.description import Description, Variable
from .._native.objects import Likelihood
from .._tables import labels


class LogLikelihood(Op):  # type: ignore[misc]
    """From a flat point to the log likelihood and its gradient.

    The gradient is a second output of the same node, so one evaluation serves both.
    """

    gufunc_signature = "(n)->(),(n)"

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood

    def make_node(self, point: Any) -> Any:
        point = pt.as_tensor_variable(point, ndim=1).astype("float64")
        return Apply(self, [point], [pt.dscalar(), point.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        (point,) = inputs
        # A diverging trajectory overflows. That rejects the point, and is not bad input.
        value, gradient = -math.inf, np.zeros(point.size)
        if np.isfinite(point).all():
            value, gradient = self._likelihood.evaluate(point, gradient=True)
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "vcal has no second derivatives")]
        return [cotangents[0] * outputs[1]]

    if not hasattr(Op, "pullback"):  # PyTensor 2, under PyMC 5
        L_op = pullback


def flatten(description: Description, variables: Mapping[str, Any], context: Any) -> Any:
    """Check a dict of every variable, and return it as one symbolic vector.

    context is the PyMC model, which knows the labels of its variables.
    """
    description.check_names("variables", variables)
    tensors = {
        name: _in_order(variable, variables[name], context)
        for name, variable in description.variables.items()
    }
    description.flatten("variables", {k: np.zeros(_shape(v)) for k, v in tensors.items()})
    parts = [
        tensors[name].reshape((math.prod(variable.shape),))
        for name, variable in description.variables.items()
    ]
    return pt.concatenate(parts) if parts else pt.zeros(0)


def _in_order(variable: Variable, value: Any, context: Any) -> Any:
    """Return a tensor whose axes and entries are in the variable's order, where it has labels."""
    what = f'variables["{variable.name}"]'
    if not isinstance(value, Symbol):
        return _tensor(what, labels.ordered(what, value, variable.labels))
    if hasattr(value.type, "dims"):  # from pymc.dims
        dims, tensor = value.dims, _tensor(what, value.values)
    else:
        dims, tensor = context.named_vars_to_dims.get(value.name) or (), _tensor(what, value)
    if len(dims) != len(variable.dims):
        return tensor
    own = [list(map(labels.text, context.coords.get(dim) or ())) for dim in dims]
    for axes in itertools.permutations(range(len(dims))):
        if all(
            dims[a] == d or {*own[a]} == {*k}
            for a, d, k in zip(axes, variable.dims, variable.labels)
        ):
            tensor, own = tensor.dimshuffle(axes), [own[axis] for axis in axes]
            break
    for axis, (given, wanted) in enumerate(zip(own, variable.labels)):
        # Labels that are the user's own words for the entries say nothing of their order.
        if len(given) == len(wanted) and {*given} & {*wanted} and not labels.is_counting(given):
            places = labels.positions(given, wanted)
            if places is None:
                raise labels.mismatch(what, given, wanted)
            tensor = pt.take(tensor, places, axis=axis)
    return tensor


def _tensor(what: str, value: object) -> Any:
    error = check.wrong(what, "a PyMC variable or finite numbers", value)
    try:
        tensor = pt.as_tensor_variable(value)
    except (NotImplementedError, TypeError, ValueError):
        raise error from None
    if isinstance(tensor, Constant) and not np.isfinite(tensor.data).all():
        raise error
    return tensor.astype("float64")


def _shape(tensor: Any) -> tuple[int, ...]:
    """Return a tensor's shape. One that was given by dims is known only on evaluation."""
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    return tuple(pytensor.function([], tensor.shape, mode="FAST_COMPILE")())
