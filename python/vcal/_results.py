"""Results in the form of tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from . import _display as display
from . import _plot_checks as plots
from ._checks import Column
from ._display import Displayed, Layout

_MOST_SHIFT = 0.3  # standard deviations; a variable that would move further is marked


def _frame(columns: Mapping[str, Column]) -> Any:
    import pandas as pd

    flat = {}
    for name, column in columns.items():
        for index in np.ndindex(*np.shape(column)[1:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            flat[label] = column[(slice(None), *index)] if index else column
    return pd.DataFrame(flat)


class Table(Displayed, dict[str, Column]):
    """A dict of arrays whose first axis runs over the rows. It goes wherever a table does."""

    @property
    def rows(self) -> int:
        """The number of rows. ``len`` counts the columns, as for any dict."""
        return len(next(iter(self.values()), ()))

    def to_pandas(self) -> Any:
        """Return a pandas frame. An array with further axes gives a column for each entry."""
        return _frame(self)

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
        if column.dtype.kind != "f":
            return str(column[row])
        finite = column[np.isfinite(column)]
        spread = 0 if (finite % 1 == 0).all() else float(np.ptp(finite))
        return display.number(column[row], spread / 100)


class Row(dict[str, float]):
    """One row of a `Report`: a dict whose entries are attributes too."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class _SummaryRow(Row):
    """A row whose quantiles also answer to names that do not depend on their levels."""

    def __missing__(self, key: str) -> float:
        return self[_quantile_names(self)[key]]

    def __getattr__(self, name: str) -> float:
        return super().__getattr__(_quantile_names(self).get(name, name))


def _quantile_names(columns: Iterable[str]) -> dict[str, str]:
    """Return the summary's columns for which ``lower`` and ``upper`` stand."""
    names = [name for name in columns if name.startswith("q")]
    return dict(zip(("lower", "upper"), names[:1] + names[-1:]))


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
        return _frame({**self._labels, **self._columns}).set_index(list(self._labels))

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


class Summary(Report):
    """The posterior of each scalar variable; a `Report`.

    Its columns are ``mean``, ``sd``, the quantiles ``q5``, ``median`` and ``q95``, ``prior_sd``,
    and each variable's own effective sample size ``ess`` and ``r_hat``. The last is NaN unless
    chains were run.

    At another ``prob`` the outer quantiles are named for their levels, such as ``q2.5`` and
    ``q97.5``. At any ``prob`` they are also ``lower`` and ``upper``, as in ``summary.lower`` and
    ``summary["theta"].upper``.

    Under a truncated likelihood there is one more column, ``truncation_shift``: how far twice the
    neighbours would move the variable, in its own standard deviations, or NaN if that was not
    measured. Above 0.3 the row is shown with a ``*``, and should not be reported at this
    truncation.
    """

    def __init__(self, columns: Mapping[str, Column], notes: Sequence[str]) -> None:
        numbers = {name: column for name, column in columns.items() if name != "name"}
        digits = dict.fromkeys(("mean", "sd", "median", *_quantile_names(numbers).values()), "sd")
        digits["prior_sd"] = "prior_sd"
        super().__init__({"name": columns["name"]}, numbers, digits_from=digits, notes=notes)

    def __getitem__(self, key: str | tuple[str, ...]) -> Any:
        if isinstance(key, str) and key not in self:
            key = _quantile_names(self._columns).get(key, key)
            if key in self._columns:
                return self._columns[key]
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Column:
        if name in ("lower", "upper"):
            name = _quantile_names(self._columns)[name]
        return super().__getattr__(name)

    def _select(self, key: str) -> Row:
        return _SummaryRow(super()._select(key))

    def _marked(self) -> list[int]:
        """Return the rows that a higher truncation would move too far."""
        shifts = self._columns.get("truncation_shift", ())
        return [row for row, shift in enumerate(shifts) if shift > _MOST_SHIFT]

    def _layout(self, most: int = 80) -> Layout:
        layout = super()._layout(most)
        # They are named, since a long table leaves rows out.
        if names := self._labels["name"][self._marked()].tolist():
            note = (
                f"* Not to be reported at this truncation: {display.listing(names)}. Twice the "
                f"neighbours would move each by over {_MOST_SHIFT} sd. Fit with a higher "
                "vine=Nearest(...), or with Exact()."
            )
            layout.notes = [note, *layout.notes]
        return layout

    def _row(self, row: int | None, names: list[str]) -> list[str]:
        name, *cells = super()._row(row, names)
        return [f"{name} *" if row in self._marked() else name, *cells]


class Sensitivity(Report):
    """Sobol indices of the simulator; a `Report` with a row for each input and parameter.

    ``main`` is the share of the output's variance that a column explains alone, and ``total`` the
    share with all its interactions. ``main_sd`` and ``total_sd`` are their uncertainties. With a
    list of outputs, rows are labelled by output and then by column.
    """

    def __init__(self, columns: Mapping[str, Column], listed: bool) -> None:
        labels = {name: columns[name] for name in (("output", "name") if listed else ("name",))}
        digits = {name + end: name + "_sd" for name in ("main", "total") for end in ("", "_sd")}
        super().__init__(labels, {name: columns[name] for name in digits}, digits_from=digits)

    def plot(self, *, outputs: str | Iterable[str] | None = None) -> Any:
        """Draw the indices as bars, or for over six outputs as maps, and return the ``Figure``.

        Args:
            outputs: The outputs to show. None shows all.
        """
        return plots.sensitivity(self, outputs)


class Validation(Report):
    """Cross-validated errors; a `Report` with the rows ``"emulator"`` and ``"observations"``.

    Its columns are the number of held-out ``rows``, their ``rmse``, the ``coverage`` of the
    intervals, the ``standardized_rmse`` (near 1 when the uncertainty is honest) and the
    ``linear_rmse`` of a linear regression. With a list of outputs, rows are labelled by output too.

    Attributes:
        prob: The probability that the intervals should cover.
        held_out: A `Table` with a row for each held-out value: its ``table``, ``output`` and
            ``row``, the ``value``, and the predicted ``mean`` and ``sd``.
        warnings: What looks wrong, each with a remedy.
    """

    def __init__(self, held_out: Table, info: Mapping[str, Any], listed: bool) -> None:
        self.held_out = held_out
        self.prob: float = info["prob"]
        self.warnings: list[str] = info.get("warnings") or []
        rows = [
            {"part": part, **row}
            for part in ("emulator", "observations")
            for row in info.get(part) or []
        ]
        labels = {
            name: np.array([row[name] for row in rows], dtype=object)
            for name in (("part", "output") if listed else ("part",))
        }
        columns = {
            name: np.array([row.get(name) for row in rows], dtype=np.float64)
            for name in ("rows", "rmse", "coverage", "standardized_rmse", "linear_rmse")
        }
        notes = [f"Coverage is of {100 * self.prob:g}% intervals."]
        super().__init__(labels, columns, notes=notes + display.warning_notes(self.warnings))

    @property
    def emulator(self) -> Any:
        """The emulator's row, or its report by output; None without runs."""
        return self.get("emulator")

    @property
    def observations(self) -> Any:
        """The observations' row, or their report by output; None without observations."""
        return self.get("observations")

    def plot(self, *, outputs: str | Iterable[str] | None = None) -> Any:
        """Draw the held-out values and their standardised errors, and return the ``Figure``.

        Args:
            outputs: The outputs that get panels of their own. With None and more than two outputs,
                the errors are pooled, beside each output's coverage.
        """
        return plots.validation(self, outputs)
