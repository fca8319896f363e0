"""From a user's table of new rows to a prediction."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._base import checks as check
from .._base.checks import Document
from .._base.errors import warn
from .._results.prediction import Prediction
from .._spec import values
from .._tables import labels
from .._tables.snapshot import TableLike, locating
from .new_rows import read_rows
from .subject import Subject

_Method = TypeVar("_Method", bound=Callable[..., Any])

_KINDS = ("observation", "reality", "simulator", "discrepancy", "run")


def predict(
    self: Subject,
    table: TableLike | None = None,
    kind: str | None = None,
    draws: int = 1000,
    random_seed: int | None = None,
    *,
    points: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Prediction:
    """Predict at each row of a table. Each reason for doubt is a `FitWarning`.

    Args:
        table: The inputs to predict at. None is the observations' own. Any of the model's ``error``
            columns in it are the known errors of the new observations; without them, those have
            the typical error of the old ones. It needs the columns that the model's `Noise`
            follows; without its ``series``, all rows are one series. It needs the column of each
            `ByGroup` too, and a new level there is drawn from the population. In a dict, a column
            may be a prior: each draw then takes one value of it, for all rows.
        kind: ``"observation"`` for a new measurement, ``"reality"`` for the same without noise,
            ``"simulator"``, ``"run"`` for that with its own noise, or ``"discrepancy"``, which is
            on the scale of any transform. For ``"simulator"`` and ``"run"``, parameter columns in
            the table override the posterior's, and the other kinds refuse them. The default is
            ``"observation"``, or ``"simulator"`` for an emulator on its own.
        draws: The number of joint draws. 0 gives the mean and standard deviation alone.
        random_seed: The same seed gives the same draws.
        points: The most posterior draws to use, which saves calls of a slow function. They are
            chosen to keep the parameters' mean and covariance. None uses all.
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
        points=None if points is None else check.whole("points", points, least=2),
        **check.seed_and_cores(random_seed, cores),
    )
    given, at, rows = None, None, description.observed_rows()
    if table is not None:
        table, uncertain = _split_priors(table)
        options |= check.given(uncertain=uncertain or None)
        if not uncertain or table:
            given, at = read_rows("table", table, description, kind, uncertain)
    shown = check.flag("progressbar", progressbar)
    with locating(given):
        result = self._native.at_rows(self._predictor, [at], check.encode(options), shown)
    prediction = Prediction(result, kind, description, rows if table is None else None)
    warn(prediction.warnings)
    return prediction


def _split_priors(table: TableLike) -> tuple[TableLike, Document]:
    """Return a table without the columns that are priors, and their documents."""
    if not isinstance(table, dict):
        return table, {}
    priors = {k: column for k, column in table.items() if values.is_prior(column)}
    documents = {
        labels.text(k): values.document(values.value(f'table["{k}"]', prior))
        for k, prior in priors.items()
    }
    return {k: column for k, column in table.items() if k not in priors}, documents


def renamed(method: _Method, qualname: str, doc: str) -> _Method:
    """Return a method with the same signature under another name, by which pickle can find it."""

    @functools.wraps(method)
    def twin(*arguments: Any, **options: Any) -> Any:
        return method(*arguments, **options)

    twin.__name__, twin.__qualname__, twin.__doc__ = qualname.split(".")[-1], qualname, doc
    return cast(_Method, twin)
