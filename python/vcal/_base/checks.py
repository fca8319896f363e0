"""Turn arguments into plain JSON values, or say what is wrong with them."""

from __future__ import annotations

import decimal
import json
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, TypeVar, Union

import numpy as np

from .errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[np.float64]
    Column = NDArray[Any]  # numbers or text
else:  # NumPy 1.20 has no NDArray.
    Array = Column = np.ndarray

Document = dict[str, Any]
FilePath = Union[str, "os.PathLike[str]"]
T = TypeVar("T")

ROUNDED = "which would be rounded: a simulator gets floats. Keep integers such as seeds below 2**53"


def wrong(what: str, expected: str, value: object) -> InputError:
    """Return the error for an argument that is not what was expected."""
    shown = reprlib.Repr()
    shown.maxother = shown.maxstring = 60
    return InputError(f"{what} must be {expected}, got {' '.join(shown.repr(value).split())}")


def _scalar(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def is_number(value: object) -> bool:
    value = _scalar(value)
    real = isinstance(value, (numbers.Real, decimal.Decimal))
    return real and not isinstance(value, (bool, np.timedelta64))


def number(what: str, value: Any) -> float:
    try:
        if is_number(value) and math.isfinite(value):
            return float(value)
    except (OverflowError, ValueError):
        pass
    raise wrong(what, "a finite number", value)


def positive(what: str, value: object) -> float:
    result = number(what, value)
    if result <= 0:
        raise wrong(what, "positive", value)
    return result


def non_negative(what: str, value: object) -> float:
    result = number(what, value)
    if result < 0:
        raise wrong(what, "zero or more", value)
    return result


def probability(what: str, value: object) -> float:
    result = number(what, value)
    if not 0 < result < 1:
        raise wrong(what, "between 0 and 1, such as 0.9", value)
    return result


def whole(what: str, value: Any, least: int = 0, bits: int = 63) -> int:
    if not is_number(value) or not number(what, value).is_integer() or value < least:
        raise wrong(what, f"a whole number of at least {least}", value)
    if int(value) >= 2**bits:
        raise wrong(what, f"less than 2**{bits}", value)
    return int(value)


def count(what: str, value: object) -> int:
    return whole(what, value, least=1)


def seed(value: object) -> int | None:
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**53))
    return None if value is None else whole("random_seed", value, bits=64)


def flag(what: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise wrong(what, "True or False", value)
    return bool(value)


def choice(what: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise wrong(what, "one of " + ", ".join(map(repr, choices)), value)
    return str(value)


def optional(check: Callable[[str, Any], T], what: str, value: object) -> T | None:
    return None if value is None else check(what, value)


def is_list(value: object) -> bool:
    """Say whether value is an ordered collection: a list, a tuple, an array, an index."""
    if isinstance(value, (str, bytes, Mapping)) or getattr(value, "ndim", 1) != 1:
        return False
    return isinstance(value, Iterable) and not isinstance(value, (set, frozenset))


def name(what: str, value: object) -> str:
    """Return a column's name. Integers label the columns of a frame made from an array."""
    if isinstance(value, bool) or not isinstance(value, (str, int, np.integer)):
        raise wrong(what, "a column name", value)
    return str(value)


def names(what: str, value: Any) -> list[str]:
    """Return the names in an ordered collection. A lone string is one name."""
    if isinstance(value, str):
        return [str(value)]
    if not is_list(value):
        ordered = " (a set has no order)" if isinstance(value, Set) else ""
        raise wrong(what, f"a list of column names{ordered}", value)
    return [name(f"each of {what}", item) for item in value]


def floats(what: str, value: object) -> Array:
    """Return an array of real numbers, with NaN for whatever is masked."""
    try:
        array = np.asanyarray(value)
        if array.dtype.kind in "biuf" or all(map(is_number, array.flat)):
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    raise wrong(what, "a number or an array of numbers", value)


def path(what: str, value: Any) -> str:
    if not isinstance(value, (str, bytes, os.PathLike)) or "\0" in os.fsdecode(value):
        raise wrong(what, "a file's path", value)
    return os.fsdecode(value)


def given(**entries: object) -> Document:
    """Return the entries that are not None, leaving the others to the library's defaults."""
    return {key: value for key, value in entries.items() if value is not None}


def encode(document: Document) -> bytes:
    return json.dumps({"version": 1, **document}, allow_nan=False).encode()


def settle(instance: object, **checks: Callable[[str, Any], object]) -> None:
    """Replace fields of a frozen dataclass with their checked values."""
    for field, check in checks.items():
        value = check(f"{type(instance).__name__}: {field}", getattr(instance, field))
        object.__setattr__(instance, field, value)


def or_none(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    return lambda what, value: optional(check, what, value)


def one_of(*choices: str) -> Callable[[str, Any], str]:
    return lambda what, value: choice(what, value, choices)


def seed_and_cores(random_seed: object, cores: object) -> Document:
    return given(random_seed=seed(random_seed), cores=optional(count, "cores", cores))
