"""The parameters that fit best, and the measurements to make next."""

from __future__ import annotations

import numpy as np

from .._base import checks as check
from .._base import display
from .._base.checks import Column
from .._base.display import Displayed, Layout
from .._native import arrow
from .._native.calls import run
from .._native.description import Description
from .._native.library import library
from .._tables import codings
from .._tables.snapshot import Snapshot, snapshot
from .._tables.table import Table
from .reports import SUMMARY_PROB, Summary


class BestFit(Displayed):
    """The posterior of the parameters at which the simulator is closest to reality.

    They are the values to run the simulator with. They absorb whatever it gets wrong, so they
    are no measurement of a physical constant.

    Attributes:
        draws: Equally weighted draws: a `Table` from each free parameter's name to an array.
        posterior_draw: For each draw, the index in `Fit.draws` of the reality that it fits.
        warnings: Reasons for doubt, each with a remedy.
    """

    def __init__(self, result: arrow.Result, description: Description) -> None:
        self._scalars = Table(result.copies())
        columns = iter(self._scalars.values())
        self.draws = Table(
            (name, np.column_stack([next(columns) for _ in variable.labels[0]]))
            if variable.shape
            else (name, next(columns))
            for name, variable in description.variables.items()
            if name in description.parameters
        )
        self.posterior_draw: Column = np.array(result.info["posterior_draw"], dtype=np.int64)
        self.warnings: list[str] = result.info["warnings"]
        self._notes = [*result.info["notes"], *display.warning_notes(self.warnings)]

    def summary(self, prob: float = SUMMARY_PROB) -> Summary:
        """Return each parameter's mean, standard deviation and quantiles, as `Fit.summary` does.

        Args:
            prob: The probability between the two outer quantiles.
        """
        level = check.probability("prob", prob)
        draws = arrow.Stream(snapshot("draws", self._scalars).select(self._scalars))
        found = arrow.read(run(lambda _: library().new("table", "summarize", draws, level)))
        return Summary(found.copies(), self._notes)

    def _layout(self) -> Layout:
        layout = self.summary()._layout()
        layout.title = f"Best fit: {self.draws.rows:,} draws"
        return layout


def measurements(picks: arrow.Result, candidates: Snapshot) -> Table:
    """Return the rows that were picked, with their places and gains."""
    rows = picks.columns["row"].astype(np.int64)
    table = Table()
    for name, column in candidates.columns:
        if not isinstance(column, str) and len(column) > rows.max():
            values = codings.shown(column.take(rows))
            while name in ("row", "gain") or name in table:
                name += "_"
            table[name] = values
    return Table(table, row=rows, gain=picks.columns["gain"].copy())
