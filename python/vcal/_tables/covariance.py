"""A covariance matrix of the observations' errors, in the order of the observations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.display import listing
from .._base.errors import InputError
from . import files, frames, labels
from .snapshot import Snapshot

_WHAT = "error_covariance"


def matrix(given: Any, observed: Snapshot | None, outputs: Sequence[str]) -> Array:
    """Return the matrix with a row for each output of each observation."""
    axes = None
    if files.is_path(given):
        columns, axes = files.matrix(given)
        given = np.transpose(columns)
    values = check.floats(_WHAT, given)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(
            f"{_WHAT} must be a square matrix, got shape {values.shape}. "
            "For independent errors, name a column of standard deviations in error=."
        )
    axes = axes or _labels(given)
    if observed is None or not axes:
        return values
    # Where only one axis has labels, as in a file with a header, they are those of both.
    named = [axis for axis in axes if not labels.is_counting(axis)]
    if not named:
        index = range(observed.rows) if observed.index is None else observed.index
        whole = len(values) == observed.rows * len(outputs)
        if whole and observed.index is not None and labels.is_shuffled(index):
            raise InputError(
                f"{_WHAT} is labelled 0, 1, ..., and the observations have those labels in another "
                "order. To go by label, pass cov.loc[table.index, table.index]; "
                f"{labels.BY_POSITION}."
            )
        if whole or labels.is_counting(index):
            return values
    if len(named) == 1 and labels.positions(map(labels.text, named[0]), _numbers(values)) is None:
        axes = named * 2
    first, second = (_order(axis, observed, outputs) for axis in axes)
    return values[np.ix_(first, second)]


def _numbers(values: Array) -> list[str]:
    return [str(place) for place in range(len(values))]


def _labels(given: Any) -> list[Sequence[Any]]:
    """Return the labels of both axes, or nothing for a plain array."""
    if frames.is_xarray(given):
        given = given.to_pandas()
    if frames.is_indexed(given):
        return [given.index.tolist(), given.columns.tolist()]
    frame = None if isinstance(given, (list, tuple)) else frames.columns_of(_WHAT, given)
    names = [label for label, _ in frame.columns] if frame else []
    # These are the names that Polars makes up.
    made_up = names == [f"column_{place}" for place in range(len(names))]
    return [] if made_up else [names, names]


def _key(label: object) -> tuple[str, ...]:
    return tuple(map(labels.text, label if isinstance(label, tuple) else (label,)))


def _order(axis: Sequence[Any], observed: Snapshot, outputs: Sequence[str]) -> list[int]:
    keys = [_key(label) for label in axis]
    for wanted in _labellings(observed, outputs):
        places = labels.positions(keys, wanted)
        if places is not None and len(set(places)) == len(places):
            return places
    raise InputError(
        f"{_WHAT} has the labels {listing([labels.text(label) for label in axis])}, which match "
        "neither the observations' index nor one of their columns. With several outputs, label it "
        f"by pairs of a row and an output. Or, {labels.BY_POSITION}."
    )


def _labellings(observed: Snapshot, outputs: Sequence[str]) -> Iterator[list[tuple[str, ...]]]:
    """Yield each way in which the matrix's rows could be labelled, in the order that is needed."""
    if observed.rows == 1:
        yield [(output,) for output in outputs]
    own = range(observed.rows) if observed.index is None else observed.index.tolist()
    usable = (column for _, column in observed.columns if not isinstance(column, str))
    for names in itertools.chain([own], (column.to_pylist() for column in usable)):
        rows = [_key(name) for name in names]
        if len(outputs) == 1:
            yield rows
        yield [(*row, output) for row in rows for output in outputs]
        yield [(output, *row) for row in rows for output in outputs]
