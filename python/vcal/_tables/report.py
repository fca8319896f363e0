"""A small table with labelled rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import display
from .._base.checks import Column
from .._base.display import Displayed, Layout
from .table import to_frame


class Row(dict[str, float]):
    """One row of a `Report`: a dict whose entries are attributes too."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Report(Displayed, Mapping[str, Any]):
    """A small table with labelled rows, which prints well in a terminal and a notebook.

    ``report["theta"]`` is a `Row`, and ``report["theta", "mean"]`` one number. Where rows have two
    labels, the first gives a smaller report. ``report.mean`` and ``report["mean"]`` are a column.
    Iteration goes over the first labels.
    """

    def __init__(
        self,
        labels: Mapping[str, Column],
        columns: Mapping[str, Column],
        *,
        digits_from: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._labels, self._columns = dict(labels), dict(columns)
        self._digits_from, self._notes = dict(digits_from or {}), list(notes)

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(next(iter(self._labels.values()))))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and key in iter(self)

    def __getitem__(self, key: str | tuple[str, ...]) -> Any:
        if isinstance(key, tuple):
            return self[key[0]][key[1:] if len(key) > 2 else key[1]]
        if key in self:
            return self._select(key)
        if key in self._columns or key in self._labels:
            return {**self._labels, **self._columns}[key]
        raise KeyError(
            f"{key!r} is neither a row ({display.listing(list(self))}) "
            f"nor a column ({display.listing(list(self._columns))})"
        )

    def __getattr__(self, name: str) -> Column:
        if name.startswith("_") or not (name in self._columns or name in self._labels):
            raise AttributeError(name)
        return {**self._labels, **self._columns}[name]

    def _select(self, key: str) -> Row | Report:
        first, *rest = self._labels
        rows = np.flatnonzero(self._labels[first] == key)
        if not rest:
            return Row({name: column[rows[0]].item() for name, column in self._columns.items()})
        labels = {name: self._labels[name][rows] for name in rest}
        columns = {name: column[rows] for name, column in self._columns.items()}
        return Report(labels, columns, digits_from=self._digits_from)

    def to_pandas(self) -> Any:
        """Return a pandas frame, indexed by the rows' labels."""
        return to_frame({**self._labels, **self._columns}).set_index(list(self._labels))

    def _layout(self, most: int = 80) -> Layout:
        names = [name for name, column in self._columns.items() if not np.isnan(column).all()]
        count = len(next(iter(self._labels.values())))
        rows = [self._row(row, names) for row in display.shown_rows(count, most)]
        header = [*[""] * len(self._labels), *names]
        return Layout("", header, rows, len(self._labels), self._notes)

    def _row(self, row: int | None, names: list[str]) -> list[str]:
        if row is None:
            return ["..."] * (len(self._labels) + len(names))
        labels = [str(label[row]) for label in self._labels.values()]
        return labels + [self._cell(name, row) for name in names]

    def _cell(self, name: str, row: int) -> str:
        value = float(self._columns[name][row])
        if name in ("ess", "rows") and np.isfinite(value):
            return f"{value:.0f}"
        if name == "truncation_shift" and np.isfinite(value):
            return f"{value:.2f}"
        sd = self._columns[self._digits_from[name]][row] if name in self._digits_from else None
        return display.number(value, sd)
