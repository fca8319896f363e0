"""Predictions, from a posterior or from a prior."""

from __future__ import annotations

import warnings
from statistics import NormalDist
from typing import Any

import numpy as np

from .._base import checks as check
from .._base import display
from .._base.checks import Array, Column
from .._base.display import Displayed, Layout
from .._base.errors import InputError
from .._native import arrow
from .._native.calls import run
from .._native.description import Description
from .._native.handles import Handle, Slot
from .._tables.report import Report
from .._tables.table import Table


class Prediction(Displayed):
    """A predictive distribution at the rows of a table.

    With a list of outputs, every array gains a last axis for them.

    Attributes:
        kind: What was predicted; see `Fit.predict`.
        outputs: The outputs' names.
        mean: The mean, of shape ``(rows,)``.
        sd: The standard deviation, of shape ``(rows,)``.
        draws: Joint draws, of shape ``(draws, rows)``. This is a read-only view, not a copy.
        posterior_draw: For each draw, its index in `Fit.draws`. None after `Model.predict_prior`.
        uncertain: A `Table` of the value that each draw took, for each column that was a prior.
        warnings: Reasons for doubt, each with a remedy.
    """

    _normal = True
    posterior_draw: Column | None = None
    uncertain = Table()

    def __init__(
        self, table: Handle, kind: str, description: Description, rows: Column | None
    ) -> None:
        result = arrow.read(table)
        self._slot, self._rows = Slot(table), rows
        self._normal = result.info["normal"]
        self.kind = kind
        self.outputs = list(description.outputs)
        self.mean: Array = result.columns["mean"].copy()
        self.sd: Array = result.columns["sd"].copy()
        self.warnings: list[str] = result.info.get("warnings") or []
        if "posterior_draw" in result.info:
            self.posterior_draw = np.array(result.info["posterior_draw"], dtype=np.int64)
        self.uncertain = Table((k, np.array(v, float)) for k, v in result.info["uncertain"].items())
        shape = (len(self.mean), result.info["draws"], *self.mean.shape[1:])
        by_row = result.columns["draws"].reshape(shape) if shape[1] else np.empty(shape)
        self.draws: Array = by_row.swapaxes(0, 1)

    def interval(self, prob: float = 0.9) -> tuple[Array, Array]:
        """Return the lower and upper ends of central intervals, each shaped as `mean`.

        They are quantiles of the draws. After ``draws=0`` they are those of a normal distribution,
        and are refused under a transform or a family of counts.

        Args:
            prob: The probability inside each interval.
        """
        prob = check.probability("prob", prob)
        table = self._slot.peek()
        if table is None:
            return self._interval_without_library(prob)
        ends = arrow.read(run(lambda _: table.new("table", "prediction_interval", prob))).copies()
        return ends["lower"], ends["upper"]

    def _interval_without_library(self, prob: float) -> tuple[Array, Array]:
        """The twin of the library's intervals, for a prediction that was pickled or forked."""
        if len(self.draws):
            quantile: Any = np.nanquantile if np.isnan(self.draws).any() else np.quantile
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "All-NaN slice")
                lower, upper = quantile(self.draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
            return lower, upper
        if not self._normal:
            raise InputError("interval: under a transform or for counts it needs draws")
        half = NormalDist().inv_cdf((1 + prob) / 2) * self.sd
        return self.mean - half, self.mean + half

    def __getitem__(self, name: str) -> Array:
        """Return ``"mean"``, ``"sd"`` or ``"draws"``."""
        return {"mean": self.mean, "sd": self.sd, "draws": self.draws}[name]

    def to_pandas(self, prob: float = 0.9) -> Any:
        """Return a frame of ``mean``, ``sd``, ``lower`` and ``upper``, indexed by row and output.

        Rows are numbered as in the table that they came from, also where some were dropped. It
        lacks the last two where `interval` would be refused.

        Args:
            prob: The probability between ``lower`` and ``upper``.
        """
        if not (self._normal or len(self.draws)):
            return self._report().to_pandas()
        lower, upper = self.interval(prob)
        return self._report(lower=lower, upper=upper).to_pandas()

    def _report(self, **more: Array) -> Report:
        rows = np.arange(len(self.mean)) if self._rows is None else self._rows
        index: dict[str, Column] = {"row": rows.repeat(len(self.outputs))}
        if self.mean.ndim > 1:
            index["output"] = np.tile(np.array(self.outputs, dtype=object), len(rows))
        columns = {k: v.reshape(-1) for k, v in {"mean": self.mean, "sd": self.sd, **more}.items()}
        notes = display.warning_notes(self.warnings)
        return Report(index, columns, digits_from={"mean": "sd", "sd": "sd"}, notes=notes)

    def _layout(self) -> Layout:
        layout = self._report()._layout(most=12)
        layout.title = (
            f"Prediction ({self.kind}) of {display.listing(self.outputs)}: "
            f"{display.counted(len(self.mean), 'rows')}, "
            f"{display.counted(len(self.draws), 'draws')}"
        )
        return layout
