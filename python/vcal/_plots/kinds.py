"""The kinds of `Fit.plot`, and the options that each one takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._base.extras import require
from .bands import Bands
from .convergence import convergence
from .figure import finish
from .groups import groups
from .pairs import pairs
from .subjects import Fit

_OPTIONS = {
    "pairs": ("var_names",),
    "groups": ("var_names", "prob"),
    "predictions": ("x", "outputs", "prob"),
    "discrepancy": ("x", "outputs", "prob"),
    "residuals": ("x", "outputs"),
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
    if kind == "residuals":
        return fit.check(cores=work["cores"], progressbar=work["progressbar"]).plot(**given)
    if kind == "convergence":
        return finish(*convergence(fit, given.get("var_names")))
    if kind == "pairs":
        figure, notes = pairs(fit, given.get("var_names"))
    elif kind == "groups":
        figure, notes = groups(fit, given.get("var_names"), prob, work["random_seed"])
    else:
        bands = Bands(fit, kind == "discrepancy", prob, work)
        figure, notes = bands.plot(given.get("x"), given.get("outputs"))
    doubts = [] if fit.diagnostics.converged else ["This fit has NOT converged"]
    return finish(figure, doubts + notes)
