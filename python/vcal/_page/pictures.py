"""A fit's plots, as images that a page can hold."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._base.errors import InputError
from .._base.extras import require
from .._plots.kinds import plot
from .._plots.subjects import Fit

_PIXELS = 96  # in an inch of a page
_OUTPUTS_EACH = 3
_MOST_OUTPUTS = 12
_FEWEST_POINTS = 32  # posterior draws at which a function is called
_POINTS_EACH = 3  # for each parameter, if that makes more


class Picture(NamedTuple):
    """An image's address and its width in pixels, or the reason why there is none."""

    source: str = ""
    width: int = 0
    missing: str = ""


def pictures(fit: Fit, discrepancy: bool, work: Mapping[str, Any]) -> dict[str, list[Picture]]:
    """Return the pictures of each kind of plot that suits a fit."""
    pyplot = require("matplotlib.pyplot", "plot")
    found: dict[str, list[Picture]] = {}
    with pyplot.ioff(), pyplot.style.context(["default", {"svg.hashsalt": "vcal"}]):
        for kind, given, more in _plots(fit, discrepancy):
            try:
                figure = plot(fit, kind, given, {**work, **more})
            except InputError as error:
                found[kind] = [Picture(missing=str(error))]
                continue
            try:
                found.setdefault(kind, []).append(_embedded(figure))
            finally:
                pyplot.close(figure)
    return found


def points(fit: Fit) -> int | None:
    """Return how many posterior draws the predictions use, or None for all."""
    description = fit.model._description
    if description.document["simulator"] != "callback":
        return None
    return max(_FEWEST_POINTS, _POINTS_EACH * len(description.parameters))


def shown_outputs(fit: Fit) -> list[str]:
    """Return the outputs whose predictions are drawn. Without inputs, one panel holds them all."""
    description = fit.model._description
    return description.outputs[: _MOST_OUTPUTS if description.inputs else None]


def _plots(fit: Fit, discrepancy: bool) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Yield each plot's kind, its options, and those of the calls that it makes."""
    description, outputs = fit.model._description, shown_outputs(fit)
    if not description.document["observations"]:
        yield "validation", {}, {}
    else:
        yield "pairs", {}, {}
        if description.groups:
            yield "groups", {}, {}
        each = _OUTPUTS_EACH if description.inputs else len(outputs)
        for kind in ["predictions", "discrepancy"][: 1 + discrepancy]:
            for start in range(0, len(outputs), each):
                yield kind, {"outputs": outputs[start : start + each]}, {"points": points(fit)}
        yield "residuals", {}, {}
    if not fit.diagnostics.converged:
        yield "convergence", {}, {}


def _embedded(figure: Any) -> Picture:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=2 * _PIXELS, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(source, round(figure.get_figwidth() * _PIXELS * 1.15))
