"""Priors, kernels and the like, from text as Python would spell them. No code is run."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from .._base.errors import InputError
from .._spec import methods, priors, vines
from .._spec.error_models import Family, Noise
from .._spec.gp import GP, Linear
from .._spec.kernels import Kernel
from .._spec.parameters import ByGroup, MvNormal
from .._tables import labels

_BASES = (priors.Prior, Kernel, vines.Vine, methods.Method, methods.Optimizer)
_NAMES = {"inf": math.inf, "true": True, "false": False, "none": None}
_OPERATORS: dict[type, Callable[..., Any]] = {ast.Add: operator.add, ast.Mult: operator.mul}


def _descendants(base: type) -> list[type]:
    children: list[type] = base.__subclasses__()
    return [each for child in children for each in (child, *_descendants(child))]


_CLASSES: dict[str, Callable[..., Any]] = {
    kind.__name__: kind
    for kinds in (*map(_descendants, _BASES), (ByGroup, Family, GP, Linear, MvNormal, Noise))
    for kind in kinds
    if not kind.__name__.startswith("_")
}


def expression(what: str, text: str) -> Any:
    """Return the value of text such as ``GP(Matern52(ls=Gamma(2, 1)))`` or ``0, 1``."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        cause = "it is not a number, a range such as 0,1 or a call such as Normal(0, 1)"
    except (TypeError, ValueError) as error:
        cause = str(error).replace(".__init__()", "")
    raise InputError(f'{what}: cannot use "{text[:200]}": {cause}')


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Name) and node.id in _NAMES:
        return _NAMES[node.id]
    if isinstance(node, (ast.List, ast.Tuple)):
        return [_value(item) for item in node.elts]
    if isinstance(node, ast.Dict) and all(node.keys):
        return {_value(key): _value(item) for key, item in zip(node.keys, node.values) if key}
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, (ast.USub, ast.UAdd)):
        return -_value(node.operand) if isinstance(node.op, ast.USub) else _value(node.operand)
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        sides = _value(node.left), _value(node.right)
        if all(isinstance(side, Kernel) for side in sides):
            return _OPERATORS[type(node.op)](*sides)
    if isinstance(node, ast.Call):
        keywords = {str(keyword.arg): _value(keyword.value) for keyword in node.keywords}
        return _class(node.func)(*map(_value, node.args), **keywords)
    raise ValueError(
        f"{ast.unparse(node)} is not a number, quoted text, a list or a call such as Normal(0, 1)"
    )


def _class(node: ast.expr) -> Callable[..., Any]:
    name = ast.unparse(node).removeprefix("vcal.")
    if name not in _CLASSES:
        near = labels.nearest(name, _CLASSES)
        raise ValueError(f"vcal has no {name}" + (f"; did you mean {near}?" if near else ""))
    return _CLASSES[name]
