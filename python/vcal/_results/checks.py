"""The checks on a fit's model, its leave-one-out score, and comparisons of fits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base import display
from .._base.display import Displayed, Layout
from .._native.arrow import Result
from .._native.description import Description
from .._plots import residuals as plots
from .._tables.report import Report
from .._tables.table import Table


def _by_value(result: Result) -> Table:
    """Return a table that has a row for each observed value, whose numbers are whole."""
    columns = result.copies()
    return Table(columns | {"row": columns["row"].astype(np.int64)})


class Checks(Displayed):
    """The result of `Fit.check`: whether the data bear out the model's assumptions.

    Attributes:
        failed: Any of ``"conflict"``, ``"design"``, ``"emulator"``, ``"spread"``,
            ``"correlation"`` and ``"outliers"``.
        status: For each of those, ``"passed"``, ``"failed"``, or ``"unchecked"`` where there was
            nothing to check or too little.
        warnings: What failed, each with its rows and the argument that would mend it.
        residuals: A `Table` that sets each observed value against its prediction from all the
            others, at a typical draw: its ``output`` and ``row``; the ``value`` and the predicted
            ``mean`` and ``sd``, on the scale of any transform; and the normal score ``z``.
    """

    def __init__(self, result: Result, description: Description, observed: Table | None) -> None:
        checks = result.info["checks"]
        self.status: dict[str, str] = {check["name"]: check["status"] for check in checks}
        self.failed: list[str] = [name for name in self.status if self.status[name] == "failed"]
        self.warnings: list[str] = [w for check in checks for w in check.get("warnings", ())]
        self.residuals = _by_value(result)
        at = np.searchsorted(description.observed_rows(), self.residuals["row"])
        self._inputs = {name: observed[name][at] for name in description.inputs if observed}
        self._codings = description.codings

    def plot(self, *, x: str | None = None, outputs: str | Iterable[str] | None = None) -> Any:
        """Draw the normal scores, and return the ``Figure``.

        Args:
            x: The one input to plot them along. None takes the first few.
            outputs: The outputs to show. None shows them all together.
        """
        return plots.residuals(self.residuals, self._inputs, self._codings, self.failed, x, outputs)

    def _layout(self) -> Layout:
        rows = list(self.status.items())
        return Layout("Checks on the model", (), rows, 2, display.warning_notes(self.warnings))


class LeaveOneOut(Displayed):
    """The result of `Fit.loo`: how well each observed value is predicted from all the others.

    Attributes:
        elpd: The sum of their log predictive densities, in the data's units. Higher is better.
        se: Its standard error.
        p_loo: The effective number of variables.
        pointwise: Each value's term of the sum: an array with an entry for each observation, and
            with a list of outputs a further axis, which is NaN where nothing was measured.
        pareto_k: The tail index of each value's weights, shaped likewise.
        refitted: Whether the weights were unreliable, so that the model was fitted again.
        warnings: Reasons for doubt, each with a remedy.
    """

    def __init__(self, result: Result, description: Description) -> None:
        values, rows = _by_value(result), description.observed_rows()
        number = {name: j for j, name in enumerate(description.outputs)}
        at = np.searchsorted(rows, values["row"]), [number[name] for name in values["output"]]

        def shaped(name: str) -> Any:
            array = np.full((len(rows), len(number)), np.nan)
            array[at] = values[name]
            return array if description.listed else array[:, 0]

        self.elpd, self.se, self.p_loo = (
            math.nan if result.info[key] is None else float(result.info[key])
            for key in ("elpd", "se", "p_loo")
        )
        self.pointwise, self.pareto_k = shaped("elpd"), shaped("pareto_k")
        self.refitted = shaped("refitted") == 1
        self.warnings: list[str] = result.info["warnings"]

    def _layout(self) -> Layout:
        rows = [(k, display.number(getattr(self, k), self.se)) for k in ("elpd", "se", "p_loo")]
        rows.append(("refitted", str(self.refitted.sum())))
        return Layout("Leave-one-out", (), rows, 1, display.warning_notes(self.warnings))


class Comparison(Report):
    """The result of `compare`; a `Report` with a row for each fit, the best first.

    Its columns are the leave-one-out ``elpd`` and its ``se``; the ``difference`` from the best,
    and its own ``difference_se``; and the ``log_evidence`` with its ``log_evidence_error``, which
    are NaN for a fit that has none. A difference of under about two of its errors settles nothing.

    Attributes:
        notes: Why a fit has no evidence, or why its evidence depends on default priors.
        warnings: Reasons to doubt a fit's score.
    """

    def __init__(self, result: Result) -> None:
        columns = result.copies()
        self.notes: list[str] = result.info["notes"]
        self.warnings: list[str] = result.info["warnings"]
        errors = {"elpd": "se", "difference": "difference_se", "log_evidence": "log_evidence_error"}
        super().__init__(
            {"name": columns.pop("name")},
            columns,
            digits_from=errors | {error: error for error in errors.values()},
            notes=self.notes + display.warning_notes(self.warnings),
        )
