"""vcal's likelihood inside a PyMC model. PyMC is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._base import checks as check
from ._base.display import listing
from ._base.errors import InputError
from ._base.extras import require
from ._calibration.model import Model
from ._spec.vines import Vine

__all__ = ["likelihood"]


def likelihood(
    name: str,
    model: Model,
    variables: Mapping[str, Any],
    vine: Vine | None = None,
    *,
    cores: int | None = None,
) -> Any:
    """Add log p(data | variables), with its gradient, to the enclosing ``with pm.Model():`` block.

    Only the likelihood is added: the priors are those of the PyMC variables, not the model's own.

    Args:
        name: The name of the term in the PyMC model.
        model: The `Model` that holds the data, the simulator and the kernels.
        variables: For each of `Model.variables`, a PyMC variable, an expression or a number, of
            that variable's shape. Where its dims have the variable's labels, they decide the order.
        vine: As for `Model.log_likelihood`. Its structure is built once, here.
        cores: The most cores for one evaluation. None uses all.

    Returns:
        The ``pm.Potential``.

    Raises:
        InputError: If a variable is missing, unknown or of the wrong shape.
    """
    pm = require("pymc", "pymc")
    from ._calibration import op

    if not isinstance(name, str):
        raise check.wrong("name", 'a name for the term, such as "calibration"', name)
    if not isinstance(model, Model):
        raise check.wrong("model", "a vcal.Model", model)
    if not isinstance(variables, Mapping):
        raise check.wrong("variables", f"a dict of {listing(list(model.variables))}", variables)
    context = pm.Model.get_context(error_if_none=False)
    if context is None:
        raise InputError("call vcal.pymc.likelihood inside a `with pm.Model():` block")
    point = op.flatten(model._description, variables, context)
    native = model._likelihood(vine, check.optional(check.count, "cores", cores) or 0)
    return pm.Potential(name, op.LogLikelihood(native)(point)[0])
