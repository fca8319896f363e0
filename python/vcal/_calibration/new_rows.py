"""A user's table of new rows, as the columns that a model reads from it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from .._base.errors import InputError, warn
from .._native.description import Description
from .._tables import labels
from .._tables.files import is_path
from .._tables.snapshot import Snapshot, TableLike, snapshot

_SLIP = 0.75  # the likeness of two names, from 0 to 1, at which one may be a slip for the other


def read_rows(
    name: str,
    table: TableLike,
    description: Description,
    kind: str,
    uncertain: Collection[str] = (),
) -> tuple[Snapshot, Any]:
    """Return a copy of a table of new rows, and the columns of it that a kind reads."""
    inputs = [column for column in description.inputs if column not in uncertain]
    overrides = kind in ("simulator", "run") or not description.document["observations"]
    errors = [*description.noise_columns(kind), *description.group_columns]
    optional = [*(description.parameters if overrides else []), *errors]
    sought = [*inputs, *optional, *(description.parameters if is_path(table) else ())]
    given = snapshot(name, table, sought, is_label=description.is_label())
    _check_spelling(
        name, [*(column for column, _ in given.columns), *uncertain], optional, description
    )
    # The library refuses a parameter that cannot take effect.
    return given, given.select(inputs, [*description.parameters, *errors, *uncertain])


def _check_spelling(
    table: str, columns: list[str], optional: list[str], description: Description
) -> None:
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
                f'{table}: the model has no column "{column}". Did you mean "{meant}"? '
                "Rename the column, or drop it."
            )
            if labels.respelt(column, [meant]):
                raise InputError(message)
            warn([message])
