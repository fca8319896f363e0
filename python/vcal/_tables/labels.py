"""Matching by label. Whatever has labels is put in order here, and never read by position."""

from __future__ import annotations

import collections
import difflib
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.display import listing
from .._base.errors import InputError
from . import frames

BY_POSITION = "to go by position, pass a plain array, as from .to_numpy()"


def text(label: object) -> str:
    """Return a label as the name that vcal knows it by."""
    return str(label).encode(errors="replace").decode().replace("\0", " ")


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def respelt(name: str, among: Iterable[str]) -> str | None:
    """Return a name that differs from this one only in case, spacing or punctuation."""
    return next((other for other in among if _plain(other) == _plain(name) != ""), None)


def nearest(name: str, among: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the name that was most likely meant, if any is close."""
    others = list(among)
    close = difflib.get_close_matches(name, others, 1, cutoff)
    return respelt(name, others) or next(iter(close), None)


def positions(labels: Iterable[Hashable], wanted: Iterable[Hashable]) -> list[int] | None:
    """Return the place of each wanted label, or None unless each occurs exactly once."""
    places = collections.defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    found = [places.get(label, []) for label in wanted]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else None


def is_counting(labels: Sequence[object]) -> bool:
    """Say whether these are 0, 1, ...: what pandas supplies when it is given no labels."""
    return all(text(label) == str(place) for place, label in enumerate(labels))


def is_shuffled(labels: Any) -> bool:
    """Say whether a pandas index is 0, 1, ... in another order."""
    if labels.dtype.kind not in "iu" or labels.is_monotonic_increasing:
        return False
    return bool(np.array_equal(np.sort(labels), np.arange(len(labels))))


def by_name(what: str, value: Any, names: Sequence[str]) -> list[Any] | None:
    """Split value along the axis that is labelled with names, and return the parts in their order.

    Returns None if value has no names of its own, and raises if it has others.
    """
    axes = _axes(value)
    for number, (labels, take) in enumerate(axes):
        # Numbers name the entries only of a last axis, and of a vector only if it has just those.
        vector = getattr(value, "ndim", 0) == 1
        if _are_names(labels) or (not number and (not vector or len(labels) == len(names))):
            places = positions(map(text, labels), names)
            if places is not None:
                return [take(place) for place in places]
    labels = axes[0][0] if axes else []
    # With one name there is nothing to confuse, so a lone column or a vector of rows will do.
    lone = len(names) == 1 and (len(labels) == 1 or getattr(value, "ndim", 0) == 1)
    if isinstance(value, Mapping) or (_are_names(labels) and not lone):
        raise mismatch(what, labels, names)
    return None


def entries(value: Any, names: Collection[str]) -> dict[str, Any]:
    """Return whichever of these names value has along its last axis."""
    labels, take = next(iter(_axes(value)), ((), None))
    if take is None or not _are_names(labels):
        return {}
    return {text(label): take(place) for place, label in enumerate(labels) if text(label) in names}


def mismatch(what: str, labels: Iterable[object], names: Sequence[str]) -> InputError:
    known = [text(label) for label in labels]
    name = next(name for name in names if known.count(name) != 1)
    near = None if name in known else nearest(name, set(known) - set(names))
    return InputError(
        f'{what} has {"more than one" if name in known else "no"} "{name}"'
        + (f'. Did you mean it by "{near}"? Its' if near else "; its")
        + f" labels are {listing(known)}. Label it with {listing(names)}; or, {BY_POSITION}."
    )


def ordered(what: str, value: Any, axes: Sequence[Sequence[str]]) -> Any:
    """Return value as nested lists with these labels along its axes, wherever it has labels."""
    if not axes:
        return value
    parts = by_name(what, value, axes[0])
    return value if parts is None else [ordered(what, part, axes[1:]) for part in parts]


def _are_names(labels: Any) -> bool:
    numeric = getattr(getattr(labels, "dtype", None), "kind", "O") in "biufmM"
    return not numeric and any(isinstance(label, str) for label in labels)


def _axes(value: Any) -> list[tuple[Sequence[Any], Callable[[int], Any]]]:
    """Return the labelled axes, last first, each with a function that takes one of its entries."""
    if isinstance(value, (list, float, int, np.number)):
        return []
    if isinstance(value, Mapping):
        keys = list(value)
        return [(keys, lambda place: value[keys[place]])]
    if isinstance(value, tuple):
        return [(value._fields, value.__getitem__)] if hasattr(value, "_fields") else []
    if isinstance(value, (np.ndarray, np.void)):
        fields = value.dtype.names or ()
        return [(fields, lambda place: value[fields[place]])] if fields else []
    if frames.is_indexed(value):
        columns = [(value.columns, lambda place: value.iloc[:, place])] if value.ndim == 2 else []
        return [*columns, (value.index, lambda place: value.iloc[place])]
    if frames.is_xarray(value):
        return [
            (value.indexes.get(dim, ()), lambda place, dim=dim: value.isel({dim: place}))  # type: ignore[misc]
            for dim in reversed(value.dims)
        ]
    table = frames.columns_of("a result", value)
    if table is None:
        return []
    return [([label for label, _ in table.columns], lambda place: table.columns[place][1])]
