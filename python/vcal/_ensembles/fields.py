"""Text with fields such as {k} and {k:.6e}, among other braces that stay as they are."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.display import listing
from .._base.errors import InputError
from .._tables import labels

_BRACED = re.compile(r"(?<![${])(\{+)([^{}:\r\n]+)(?::([^{}\r\n]*))?(\}+)")
_FORMAT = re.compile(r"(.?[<>=^])?[+-]?#?\d*[,_]?(\.\d+)?[deEfFgGs%]?|%\w.*")


class Field(NamedTuple):
    name: str
    format: str


class Text:
    """An argument or a file, cut at its fields. what names it in errors."""

    def __init__(self, what: str, text: str, names: Collection[str]) -> None:
        self._what = what
        self._parts: list[str | Field] = []
        done = 0
        for match in _BRACED.finditer(text):
            left, name, spec, right = match.groups("")
            if name not in names and not (name.isidentifier() and _FORMAT.fullmatch(spec)):
                continue
            # Only braces that face each other count, so {"a": {"b": {k}}} keeps its own.
            pairs = min(len(left), len(right))
            spare = pairs - pairs // 2
            inside = text[match.end(1) : match.start(4)]
            if pairs % 2 and name not in names:
                raise self._unknown(inside, name, names)
            self._parts += [text[done : match.end(1) - spare]]
            self._parts += [Field(name, spec) if pairs % 2 else inside]
            done = match.start(4) + spare
        self._parts.append(text[done:])

    def _unknown(self, inside: str, name: str, names: Collection[str]) -> InputError:
        near = labels.nearest(name, names)
        return InputError(
            f"{self._what} has the field {{{inside}}}, but the inputs and parameters are "
            f"{listing(list(names))}. "
            + (f"Did you mean {{{near}}}? " if near else "")
            + f"If the program should see those braces, write {{{{{inside}}}}}."
        )

    @property
    def names(self) -> set[str]:
        return {part.name for part in self._parts if isinstance(part, Field)}

    def filled(self, values: Mapping[str, Any]) -> str:
        return "".join(
            part if isinstance(part, str) else self._written(part, values[part.name])
            for part in self._parts
        )

    def _written(self, field: Field, value: Any) -> str:
        try:
            return written(value, field.format)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._what}: the field {{{field.name}:{field.format}}} cannot hold "
                f"{written(value)} ({error}); use a format such as .6e, or none. "
                "If it is no field, double its braces."
            ) from None


def written(value: Any, spec: str = "") -> str:
    """Return a value as a program gets it. With no format, a number keeps all its digits."""
    if isinstance(value, np.datetime64):
        moment = value.astype("M8[us]").item()
        if spec:
            return format(moment, spec)
        return str((moment.date() if moment.time() == datetime.time() else moment).isoformat())
    if isinstance(value, np.timedelta64):
        value = value / np.timedelta64(1, "D")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and spec.endswith("d") and value.is_integer():
        value = int(value)
    return format(value, spec)
