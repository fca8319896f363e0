"""The likelihood as a PyTensor Op. Importing this imports PyTensor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op

from .._base import checks as check
from .._native.description import Description
from .._native.objects import Likelihood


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


def flatten(description: Description, variables: Mapping[str, Any]) -> Any:
    """Check a dict of every variable, and return it as one symbolic vector."""
    description.check_names("variables", variables)
    tensors = {name: _tensor(name, variables[name]) for name in description.variables}
    description.flatten("variables", {k: np.zeros(_shape(v)) for k, v in tensors.items()})
    parts = [
        tensors[name].reshape((math.prod(variable.shape),))
        for name, variable in description.variables.items()
    ]
    return pt.concatenate(parts) if parts else pt.zeros(0)


def _tensor(name: str, value: object) -> Any:
    error = check.wrong(f'variables["{name}"]', "a PyMC variable or finite numbers", value)
    try:
        tensor = pt.as_tensor_variable(value)
    except (NotImplementedError, TypeError, ValueError):
        raise error from None
    if isinstance(tensor, Constant) and not np.isfinite(tensor.data).all():
        raise error
    return tensor.astype("float64")


def _shape(tensor: Any) -> tuple[int, ...]:
    """Return a tensor's shape. One that was given by dims is known only on evaluation."""
    known = None not in tensor.type.shape
    return tuple(tensor.type.shape if known else tensor.shape.eval(mode="FAST_COMPILE"))
