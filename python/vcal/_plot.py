"""The kinds of `Fit.plot`, and the options that each one takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _checks as check
from ._errors import InputError
from ._extras import require
from ._figure import finish
from ._plot_bands import Bands
from ._plot_checks import convergence
from ._plot_pairs import pairs

if TYPE_CHECKING:
    from ._fit import Fit

_OPTIONS = {
    "pairs": ("var_names",),
    "predictions": ("x", "outputs", "prob"),
    "discrepancy": ("x", "outputs", "prob"),
    "validation": ("outputs", "prob"),
    "convergence": ("var_names",),
}


def plot(fit: Fit, kind: str, given: Mapping[str, Any], work: Mapping[str, Any]) -> Any:
    """Draw one kind, with the options that were given. work goes to the calls that compute."""
    allowed = _OPTIONS[check.choice("kind", kind, list(_OPTIONS))]
    for option in given:
        if option not in allowed:
            raise InputError(f'kind="{kind}" takes {", ".join(allowed)}, but not {option}')
    require("matplotlib", "plot")
    prob = check.probability("prob", given.get("prob", 0.9))
    if kind == "validation":
        return fit.validate(prob=prob, **work).plot(outputs=given.get("outputs"))
    if kind == "convergence":
        return finish(*convergence(fit, given.get("var_names")))
    if kind == "pairs":
        figure, notes = pairs(fit, given.get("var_names"))
    else:
        bands = Bands(fit, kind == "discrepancy", prob, work)
        figure, notes = bands.plot(given.get("x"), given.get("outputs"))
    doubts = [] if fit.diagnostics.converged else ["This fit has NOT converged"]
    return finish(figure, doubts + notes)
