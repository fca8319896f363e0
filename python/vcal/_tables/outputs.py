"""What a user's simulator returns, as an array of rows by outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array, Column
from .._base.errors import InputError
from . import frames, labels

SimulatorFunction = Callable[[dict[str, Column], dict[str, float]], Any]


def shaped(
    what: str, result: object, inputs: Mapping[str, Array], rows: int, outputs: Sequence[str]
) -> Array:
    """Return a simulator's result as (rows, outputs).

    Without inputs a simulator cannot know the number of rows, so one row stands for all.
    """
    for name, column in labels.entries(result, inputs).items():
        _check_input(what, f'column "{name}"', column, inputs[name])
    parts = labels.by_name(f"the result of {what}", result, outputs)
    if parts is None:
        return _unnamed(what, result, inputs, rows, len(outputs))
    named = (f'{what}, for "{name}",' for name in outputs)
    return np.hstack([_unnamed(each, part, inputs, rows, 1) for each, part in zip(named, parts)])


def shaped_jacobian(
    result: object,
    inputs: Mapping[str, Array],
    rows: int,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Array:
    """Return a Jacobian's result as (rows, outputs, parameters)."""
    parts = labels.by_name("the result of the jacobian", result, parameters)
    if parts is None:
        array = check.floats("the result of the jacobian", result)
        if array.shape[-1:] != (len(parameters),):
            raise InputError(
                f"the jacobian returned shape {array.shape}, but its last axis must have an "
                f"entry for each of {list(parameters)}; or return a dict by parameter"
            )
        # The other axes may still have labels.
        whole: Any = result if frames.is_xarray(result) or frames.is_indexed(result) else array
        cut = getattr(whole, "iloc", whole)
        parts = [cut[(*[slice(None)] * (array.ndim - 1), i)] for i in range(len(parameters))]
    what = "the jacobian, for one parameter,"
    return np.stack([shaped(what, part, inputs, rows, outputs) for part in parts], axis=-1)


def _unnamed(what: str, result: Any, inputs: Mapping[str, Array], rows: int, outputs: int) -> Array:
    values = check.floats(f"the result of {what}", result)
    one_row = [(outputs,), (1, outputs), *([()] if outputs == 1 else [])]
    if values.shape == (rows, outputs) or (outputs == 1 and values.shape == (rows,)):
        _check_rows(what, result, inputs)
        return values.reshape(rows, outputs)
    if values.shape in one_row and (rows == 1 or not inputs):
        return np.broadcast_to(values.reshape(1, outputs), (rows, outputs))
    expected = f"({rows},)" if outputs == 1 else f"({rows}, {outputs})"
    raise InputError(
        f"{what} returned shape {values.shape}, but {rows} row(s) of inputs and {outputs} "
        f"output(s) need shape {expected}. Compute a row for each row of the inputs that are "
        "passed, which need not be those of the observations. For several outputs, list them in "
        "output=[...] and return a column for each."
    )


def _check_rows(what: str, result: Any, inputs: Mapping[str, Array]) -> None:
    """Refuse a result whose index says that its rows are not those of the inputs."""
    index = frames.index_of(result)
    if index is None:
        return
    for name in set(index.names) & set(inputs):
        _check_input(what, "index", index.get_level_values(name), inputs[name])
    numeric = [column for column in inputs.values() if column.dtype.kind in "iuf"]
    if index.dtype.kind not in "iuf" or any(_same(index, column) for column in numeric):
        return
    reordered = (_same(np.sort(index), np.sort(column)) for column in numeric)
    if labels.is_shuffled(index) or (not _same(index, np.arange(len(index))) and any(reordered)):
        raise _other_rows(what, "index is in another order than")


def _check_input(what: str, part: str, returned: Any, passed: Array) -> None:
    values = np.asarray(returned)
    if passed.dtype.kind in "iuf":
        same, comparable = _same, values.dtype.kind in "iuf"
    else:  # Objects may be anything, and only text can be compared with text.
        texts = values.dtype.kind != "O" or all(isinstance(cell, str) for cell in values.flat)
        same, comparable = _equal, values.dtype.kind == passed.dtype.kind and texts
    if values.shape == passed.shape and comparable and not same(values, passed):
        reordered = same(np.sort(values), np.sort(passed))
        raise _other_rows(
            what, f"{part} {'is in another order' if reordered else 'has other values'} than"
        )


def _equal(returned: Any, passed: Any) -> bool:
    return bool(np.array_equal(returned, passed))


def _same(returned: Any, passed: Any) -> bool:
    """Allow for a simulator that works in single precision, or prints six digits."""
    slack = 1e-5 * np.abs(passed) + 1e-9 * np.ptp(passed)
    return bool((np.abs(np.asarray(returned) - passed) <= slack).all())


def _other_rows(what: str, cause: str) -> InputError:
    return InputError(
        f"{what} returned rows whose {cause} the inputs. Compute them from the inputs that are "
        "passed, not from a table or a grid of your own, and keep their order. If they are right "
        "already, return a plain array, as from .to_numpy()."
    )
