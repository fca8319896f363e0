"""Predictions, from a posterior or from a prior."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from .._base import checks as check
from .._base import display
from .._base.checks import Array, Column
from .._base.display import Displayed, Layout
from .._base.errors import InputError, warn
from .._native import arrow
from .._native.calls import run
from .._native.description import Description
from .._native.library import Handle, Slot
from .._native.objects import Native
from .._tables import labels
from .._tables.report import Report
from .._tables.snapshot import TableLike, snapshot

_Method = TypeVar("_Method", bound=Callable[..., Any])

_KINDS = ("observation", "reality", "simulator", "discrepancy", "run")
_SLIP = 0.75  # the likeness of two names, from 0 to 1, at which one may be a slip for the other


class Prediction(Displayed):
    """A predictive distribution at the rows of a table.

    With a list of outputs, every array gains a last axis for them.

    Attributes:
        kind: What was predicted; see `Fit.predict`.
        outputs: The outputs' names.
        mean: The mean, of shape ``(rows,)``.
        sd: The standard deviation, of shape ``(rows,)``.
        draws: Joint draws, of shape ``(draws, rows)``. This is a read-only view, not a copy.
        warnings: Reasons for doubt, each with a remedy.
    """

    _normal = True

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


class _Predictor(Protocol):
    """A fit or a model, and the name of the library's function that predicts from it."""

    _description: Description
    _predictor: str

    @property
    def _native(self) -> Native: ...


def predict(
    self: _Predictor,
    table: TableLike | None = None,
    kind: str | None = None,
    draws: int = 1000,
    random_seed: int | None = None,
    *,
    cores: int | None = None,
    progressbar: bool = True,
) -> Prediction:
    """Predict at each row of a table. Each reason for doubt is a `FitWarning`.

    Args:
        table: The inputs to predict at. None is the observations' own. Any of the model's ``error``
            columns in it are the known errors of the new observations. It needs the columns that
            the model's `Noise` follows; without its ``series``, all rows are one series.
        kind: ``"observation"`` for a new measurement, ``"reality"`` for the same without noise,
            ``"simulator"``, ``"run"`` for that with its own noise, or ``"discrepancy"``, which is
            on the scale of any transform. For ``"simulator"`` and ``"run"``, parameter columns in
            the table override the posterior's. The default is ``"observation"``, or
            ``"simulator"`` for an emulator on its own.
        draws: The number of joint draws. 0 gives the mean and standard deviation alone.
        random_seed: The same seed gives the same draws.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.
    """
    description = self._description
    observed = description.document["observations"]
    if kind is None:
        kind = "observation" if observed else "simulator"
    options = check.given(
        kind=check.choice("kind", kind, _KINDS),
        draws=check.whole("draws", draws),
        random_seed=check.seed(random_seed),
        cores=check.optional(check.count, "cores", cores),
    )
    at = None
    if table is not None:
        overrides = description.parameters if kind in ("simulator", "run") or not observed else []
        errors = description.noise_columns(kind)
        given = snapshot("table", table, [*description.inputs, *overrides, *errors])
        _check_spelling([name for name, _ in given.columns], [*overrides, *errors], description)
        at = given.select(description.inputs, [*overrides, *errors])
    shown = check.flag("progressbar", progressbar)
    result = self._native.new(
        "table", self._predictor, arrow.Stream(at), check.encode(options), progressbar=shown
    )
    prediction = Prediction(
        result, kind, description, description.observed_rows() if at is None else None
    )
    warn(prediction.warnings)
    return prediction


def _check_spelling(columns: list[str], optional: list[str], description: Description) -> None:
    """An optional column that is misspelt would be ignored like any other."""
    known = {
        *description.inputs,
        *description.parameters,
        *description.outputs,
        *description.errors,
    }
    absent = [name for name in optional if name not in columns]
    for column in (column for column in columns if column not in known):
        meant = labels.nearest(column, absent, _SLIP)
        if meant is not None:
            message = (
                f'table: the model has no column "{column}". Did you mean "{meant}"? '
                "Rename the column, or drop it."
            )
            if labels.respelt(column, [meant]):
                raise InputError(message)
            warn([message])


def renamed(method: _Method, qualname: str, doc: str) -> _Method:
    """Return a method with the same signature under another name, by which pickle can find it."""

    @functools.wraps(method)
    def twin(*arguments: Any, **options: Any) -> Any:
        return method(*arguments, **options)

    twin.__name__, twin.__qualname__, twin.__doc__ = qualname.split(".")[-1], qualname, doc
    return cast(_Method, twin)
