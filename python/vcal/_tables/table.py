"""The table that vcal returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import display
from .._base.checks import Column
from .._base.display import Displayed, Layout
from . import times


def flattened(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Return a column for each entry of an array that has further axes."""
    flat = {}
    for name, column in columns.items():
        for index in np.ndindex(*np.shape(column)[1:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            flat[label] = column[(slice(None), *index)] if index else column
    return flat


def to_frame(columns: Mapping[str, Column]) -> Any:
    import pandas as pd

    return pd.DataFrame(flattened(columns))


class Table(Displayed, dict[str, Column]):
    """A dict of arrays whose first axis runs over the rows. It goes wherever a table does."""

    @property
    def rows(self) -> int:
        """The number of rows. ``len`` counts the columns, as for any dict."""
        return len(next(iter(self.values()), ()))

    def to_pandas(self) -> Any:
        """Return a pandas frame. An array with further axes gives a column for each entry."""
        return to_frame(self)

    def _layout(self) -> Layout:
        names = list(self)
        shown = [None if i is None else names[i] for i in display.shown_rows(len(names), 12)]
        rows = [
            ["..." if row is None else str(row), *(self._cell(name, row) for name in shown)]
            for row in display.shown_rows(self.rows, 10)
        ]
        size = display.counted(self.rows, "rows"), display.counted(len(self), "columns")
        title = f"{type(self).__name__}: {', '.join(size)}"
        return Layout(title, ["", *(name or "..." for name in shown)], rows)

    def _cell(self, name: str | None, row: int | None) -> str:
        if name is None or row is None:
            return "..."
        column = np.asarray(self[name])
        if column.ndim > 1:
            return f"<{'×'.join(map(str, column.shape[1:]))} values>"
        if column.dtype.kind in "mM":
            return times.text(column[row])
        if column.dtype.kind != "f":
            return str(column[row])
        finite = column[np.isfinite(column)]
        spread = 0 if (finite % 1 == 0).all() else float(np.ptp(finite))
        return display.number(column[row], spread / 100)
