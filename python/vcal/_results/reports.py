"""The reports of a fit: its summary, its sensitivities and its validation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import display
from .._base.checks import Column
from .._base.display import Layout
from .._base.errors import InputError
from .._plots.sensitivity import sensitivity
from .._plots.validation import validation
from .._tables.report import Report, Row
from .._tables.table import Table

SUMMARY_PROB = 0.9  # of the summary that a fit holds
_MOST_SHIFT = 0.3  # standard deviations; a variable that would move further is marked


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


class Beside(NamedTuple):
    """The best fit of the parameters, which are a summary's first rows, and notes on it."""

    columns: Mapping[str, Column]
    notes: list[str]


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

    When a fit's is printed it may also show ``best_fit`` and ``best_fit_sd``. `Fit.best_fit` has
    those as numbers.
    """

    _beside: Beside | Callable[[], Beside] | None = None

    def __init__(
        self,
        columns: Mapping[str, Column],
        notes: Sequence[str],
        beside: Callable[[], Beside] | None = None,
    ) -> None:
        self._beside = beside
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

    def _best_fit(self) -> Beside | None:
        if callable(self._beside):
            try:
                self._beside = self._beside()
            except (InputError, RuntimeError) as error:  # Memory is short, or the process forked.
                return Beside({}, [f"The best fit is not shown: {error}"])
        return self._beside

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the best fit, and not the fit that gives it."""
        return vars(self) | {"_beside": self._best_fit()}

    def _with_best_fit(self) -> Summary:
        best = self._best_fit()
        if best is None:
            return self
        columns = self._labels | {name: self._columns[name] for name in ("mean", "sd")}
        for name in list(best.columns)[1:]:
            blank = np.full(len(self._labels["name"]) - len(best.columns[name]), np.nan)
            columns[name] = np.concatenate([best.columns[name], blank])
        shown = Summary(columns | self._columns, [*self._notes, *best.notes])
        shown._digits_from |= dict.fromkeys(("best_fit", "best_fit_sd"), "best_fit_sd")
        return shown

    def _marked(self) -> list[int]:
        """Return the rows that a higher truncation would move too far."""
        shifts = self._columns.get("truncation_shift", ())
        return [row for row, shift in enumerate(shifts) if shift > _MOST_SHIFT]

    def _layout(self, most: int = 80) -> Layout:
        layout = Report._layout(self._with_best_fit(), most)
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
        return sensitivity(self, outputs)


class Validation(Report):
    """Cross-validated errors; a `Report` with the rows ``"emulator"`` and ``"observations"``.

    Its columns are the number of held-out ``rows``, their ``rmse``, the ``coverage`` of the
    intervals, the ``standardized_rmse`` (near 1 when the uncertainty is honest) and the
    ``linear_rmse`` of a linear regression. With a list of outputs, rows are labelled by output too.

    Attributes:
        prob: The probability that the intervals should cover.
        held_out: A `Table` with a row for each held-out value: its ``table``, ``output`` and
            ``row``, the ``value``, the predicted ``mean``, ``sd``, ``lower`` and ``upper``, and the
            normal score ``z`` of the value under that prediction.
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
        return validation(self, self.held_out, self.prob, outputs)
