"""Noticing a simulator that reads the observations itself, and not the inputs that it is passed.

The library passes sorted distinct rows, or the rows to predict at. If there happen to be as many
as observations, such a function's result has the right shape and the wrong rows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from .._base.checks import Array, Column
from .._base.errors import InputError

Inputs = dict[str, Column]

CALLS_TO_CHECK = 2  # the most that check_follows_inputs makes


def distinct_rows(observed: Mapping[str, Array]) -> Inputs:
    """Return the inputs that a fit passes, given the numbers that the library has for them."""
    if not observed:
        return {}
    return dict(zip(observed, np.unique(np.column_stack(list(observed.values())), axis=0).T))


def could_be_mistaken(inputs: Inputs, observed: Mapping[str, Column]) -> bool:
    """Say whether these are as many rows as the observations, but not the same rows in order."""
    pairs = [(inputs[name], column) for name, column in observed.items()]
    if not pairs or len(pairs[0][0]) != len(pairs[0][1]) or len(pairs[0][0]) < 2:
        return False
    return not all(np.array_equal(*pair) for pair in pairs)


def check_follows_inputs(
    what: str, call: Callable[[Inputs], Array], inputs: Inputs, values: Array
) -> None:
    """Raise if call, which gave values at inputs, takes its rows from somewhere else.

    One row fewer comes first, since that keeps the order on which a solver may depend.
    """
    try:
        call({name: column[:-1] for name, column in inputs.items()})
        return
    except InputError:  # the wrong shape
        follows = False
    except Exception:  # perhaps it needs a whole grid
        follows = _moves_with_rows(call, inputs, values)
    if not follows:
        raise InputError(
            f"{what} seems to take its rows from the observations, or from arrays of their length, "
            "and not from its first argument. vcal passes other rows: sorted ones when fitting, "
            'and new ones when predicting. Read every column as inputs["name"], and list it in '
            "inputs=[...]. To fit with it as it is, sort the observations by their inputs."
        )


def _moves_with_rows(call: Callable[[Inputs], Array], inputs: Inputs, values: Array) -> bool:
    try:
        moved = call({name: np.roll(column, 1) for name, column in inputs.items()})
    except Exception:  # It needs its inputs in order, so it reads them.
        return True
    tolerance = 1e-6 * np.abs(values).max()
    return bool(np.allclose(moved, np.roll(values, 1, axis=0), 0, tolerance))
