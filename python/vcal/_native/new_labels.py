"""The labels of a prediction that its model has never seen, for a simulator that is a function."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import Array, Column
from .._tables import codings
from .._tables.codings import Coding


class NewLabels:
    """The library numbers a new label by the first row that has it, counting on from the levels.

    A callback cannot tell which call it serves, so calls that bring tables take turns.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tables: Sequence[Any] = ()

    def __reduce__(self) -> tuple[type[NewLabels], tuple[()]]:
        return NewLabels, ()

    @contextlib.contextmanager
    def among(self, tables: Sequence[Any]) -> Iterator[None]:
        """Look them up in these pyarrow tables, one after another, until the block ends."""
        with self._lock:
            self._tables = tables
            try:
                yield
            finally:
                self._tables = ()

    def passed(
        self, known: Mapping[str, Coding], numbers: Mapping[str, Array]
    ) -> dict[str, Column]:
        """Return inputs as a function gets them."""
        inputs = {}
        for name, column in numbers.items():
            coding = known.get(name)
            if coding is None or not coding.levels or column.max(initial=0) < len(coding.levels):
                inputs[name] = column if coding is None else coding.passed(column)
                continue
            parts = [coding.passed(np.arange(float(len(coding.levels))))]
            parts += [codings.passed(table[name].combine_chunks()) for table in self._tables]
            if len({part.dtype.kind for part in parts}) > 1:
                parts = [part.astype(object) for part in parts]
            inputs[name] = np.concatenate(parts)[column.astype(np.intp)]
        return inputs
