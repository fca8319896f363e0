"""The library's models, likelihoods and fits, each with what it takes to build it again.

Handles do not survive pickling or a fork. These objects do, and rebuild theirs on first use.
"""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import Array
from .._tables.snapshot import Snapshot, locating
from . import abi
from .arrow import Stream
from .calls import Call, run
from .handles import Handle, Slot
from .library import library
from .simulator import Simulator

_BRIEF = 0.1  # seconds; an evaluation this short need not be interruptible


class Native:
    simulator: Simulator | None
    _slot: Slot

    def _build(self) -> Handle:
        raise NotImplementedError

    def handle(self) -> Handle:
        if self.simulator is not None:
            self.simulator.refuse_reentry()
        return self._slot.get(self._build)

    def new(self, kind: str, name: str, *arguments: object, progressbar: bool = False) -> Handle:
        """Make the long call vcal_<name>(handle, *arguments, progress, user, &out)."""
        handle = self.handle()

        def work(call: Call) -> Handle:
            return handle.new(kind, name, *arguments, *call.progress)

        with self._reporting():
            return run(work, progressbar=progressbar)

    def _reporting(self) -> contextlib.AbstractContextManager[None]:
        return self.simulator.reporting() if self.simulator else contextlib.nullcontext()

    def at_rows(self, name: str, tables: list[Any], options: bytes, progressbar: bool) -> Handle:
        """Make a long call that takes pyarrow tables of new rows, or None, and gives a table."""
        given = [table for table in tables if table is not None]
        with self.simulator.reading(given) if self.simulator else contextlib.nullcontext():
            return self.new("table", name, *map(Stream, tables), options, progressbar=progressbar)


@dataclass
class SpecifiedModel(Native):
    """A model built from its document and its observations, runs and covariance.

    Each table is a snapshot, or None, and the columns to take from it.
    """

    document: bytes
    tables: list[tuple[Snapshot | None, list[str]]]
    simulator: Simulator | None
    _slot: Slot = field(default_factory=Slot)

    def drop_unused(self) -> None:
        """Forget the other columns, whose names serve only to explain a missing one."""
        self.tables = [(table and table.only(columns), columns) for table, columns in self.tables]

    def _build(self) -> Handle:
        loaded = library()
        streams = [Stream(table and table.select(columns)) for table, columns in self.tables]
        struct = self.simulator.struct() if self.simulator else None

        def work(_call: Call) -> Handle:
            data = abi.Data(ctypes.sizeof(abi.Data), *(stream.pointer for stream in streams))
            if struct is not None:
                data.simulator = ctypes.pointer(struct)
            return loaded.new("model", "model_new", self.document, data, keep=struct)

        with locating(*(table for table, _ in self.tables)):
            return run(work)


@dataclass
class SavedFit(Native):
    """A fit and its saved form, taken at once since a forked child could not ask for it."""

    data: bytes
    simulator: Simulator | None
    _slot: Slot = field(default_factory=Slot)

    @classmethod
    def of(cls, handle: Handle, simulator: Simulator | None) -> SavedFit:
        return cls(run(lambda _: handle.read("fit_to_bytes")), simulator, Slot(handle))

    def check_simulator(self, file: Path) -> None:
        """Load again by path, which calls the simulator, once that knows the model's names."""
        if self.simulator is not None:
            with self._reporting():
                self._slot = Slot(self._load("fit_load", os.fsencode(file)))

    def save(self, path: str) -> None:
        handle = self.handle()
        try:
            run(lambda _: handle.library.call("fit_save", handle, os.fsencode(path)))
        except OSError as error:
            if error.errno is None:
                raise
            reason = str(error.strerror).removeprefix(f"save {path}: ")
            raise OSError(error.errno, reason, path) from None

    def _build(self) -> Handle:
        return self._load("fit_from_bytes", self.data, len(self.data))

    def _load(self, name: str, *arguments: object) -> Handle:
        loaded = library()
        struct = self.simulator.struct() if self.simulator else None
        return run(lambda _: loaded.new("fit", name, *arguments, struct, keep=struct))


class SavedModel(Native):
    """The model inside a saved fit."""

    def __init__(self, fit: SavedFit) -> None:
        self._fit, self.simulator, self._slot = fit, fit.simulator, Slot()

    def _build(self) -> Handle:
        return self._fit.handle().new("model", "fit_model")


class Likelihood(Native):
    """A model's likelihood on one vine, as a function of a flat point."""

    def __init__(self, model: Native, vine: bytes | None, cores: int) -> None:
        self._model, self._vine, self._cores = model, vine, cores
        self.simulator, self._slot = model.simulator, Slot()
        self._seconds = math.inf
        # The resolved document rebuilds the very same structure, with no search for the mode.
        self._vine = self.handle().read("likelihood_vine")

    def _build(self) -> Handle:
        return self._model.new("likelihood", "model_likelihood", self._vine, self._cores)

    def evaluate(self, point: Array, *, gradient: bool) -> tuple[float, Array]:
        """Return the log likelihood, and its gradient or, if that is not wanted, an empty array."""
        handle = self.handle()
        point = np.ascontiguousarray(point, dtype=np.float64)
        value, slopes = ctypes.c_double(), np.zeros(point.size if gradient else 0)

        def work(_call: Call | None) -> None:
            out = slopes.ctypes.data if gradient else None
            began = time.monotonic()
            handle.library.call(
                "likelihood_eval", handle, point.ctypes.data, point.size, value, out
            )
            self._seconds = time.monotonic() - began

        if self.simulator is None and self._seconds < _BRIEF:
            work(None)
        else:
            with self._reporting():
                run(work)
        return value.value, slopes
