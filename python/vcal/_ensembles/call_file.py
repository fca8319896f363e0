"""A fit's checkpoint: each finished call of a function, found again by its exact arguments."""

from __future__ import annotations

import base64
import contextlib
import hashlib
import json
import threading
from collections.abc import Iterator

import numpy as np

from .._base.checks import Array, Document
from .._base.errors import InputError
from .._native.callbacks import VALUES, Request
from .._native.rows import Inputs
from .._native.simulator import Simulator
from .._tables import codings
from . import checkpoint, code
from .bound import Bound
from .failures import TRIALS, Failure, RunFailed

_SYNC = 1.0  # seconds between waits for the disk; a kill loses nothing, and a power cut that much
_FAILED = "a failed run"


def _digest(names: object, inputs: Inputs) -> str:
    digest = hashlib.sha256(json.dumps([names, list(inputs)]).encode())
    for column in inputs.values():
        digest.update(codings.to_bytes(column))
    return digest.hexdigest()


def keys_of(request: Request) -> list[str]:
    """Return a key for each call. repr tells any two floats apart."""
    rows = _digest(request.rows, request.inputs)[:16]
    return [" ".join([rows, *map(repr, point.values())]) for point in request.points]


@contextlib.contextmanager
def opened(path: str, simulator: Simulator, retry: bool) -> Iterator[CallFile]:
    """Open the checkpoint of a model with this simulator, and keep other writers out."""
    names = [list(simulator.parameters), list(simulator.outputs)]
    fingerprint = _digest(names, simulator.distinct())
    with checkpoint.opened(path, fingerprint, checkpoint.CALLS) as file:
        calls = CallFile(path, file, simulator, retry)
        try:
            yield calls
        finally:
            calls.sync()


class CallFile:
    """Any thread may use it. Values stay in the file, and only their places are held in memory.

    A record is a call, a program's failure, or a verdict on whether a function follows its inputs.
    With retry, no failure is read.
    """

    def __init__(
        self, path: str, file: checkpoint.Checkpoint, simulator: Simulator, retry: bool
    ) -> None:
        self._path, self._file, self._lock = path, file, threading.Lock()
        self._authors = {
            what: f"{code.name(function)} {code.fingerprint(function)}"
            for what, function in simulator.functions().items()
        }
        self._places: dict[str, dict[str, int]] = {what: {} for what in self._authors}
        self.checked: set[str] = set()
        function = simulator.function
        self._timeout = function.recipe.timeout if isinstance(function, Bound) else None
        self._failed: dict[str, Failure] = {}
        self._resume(retry)

    def _resume(self, retry: bool) -> None:
        authors: dict[str, list[str]] = {what: [] for what in self._authors}
        latest: dict[str, Failure] = {}  # since the last success
        for place, record in self._file.scan():
            what = record["of"]
            if what == _FAILED and not retry and self._would_recur(record):
                latest[record["at"]] = Failure.of(RunFailed(record["reason"], record["printed"]))
            if what not in self._authors:
                continue
            if "at" in record:
                self._places[what][record["at"]] = place
                self._failed |= latest
                latest.clear()
                if record["by"] != self._authors[what]:
                    authors[what].append(record["by"])
            elif record["follows_inputs"]:
                self.checked.add(what)
            else:  # Its values were for the wrong rows.
                self._places[what].clear()
                authors[what].clear()
        # Many failures at the end, or no success, suggest an outage, which a rerun must get past.
        if self._places[VALUES] and len(latest) < TRIALS:
            self._failed |= latest
        for what, others in authors.items():
            self._judge(what, others)

    def _would_recur(self, failure: Document) -> bool:
        return (failure["by"], failure["timeout"]) == (self._authors[VALUES], self._timeout)

    def _judge(self, what: str, others: list[str]) -> None:
        """Other code under the same name may be a mended function, whose calls are still good."""
        name, fingerprint = self._authors[what].rsplit(" ", 1)
        changed = 0
        for other in others:
            old_name, old_fingerprint = other.rsplit(" ", 1)
            if old_fingerprint == fingerprint:
                continue
            if old_name != name or name == "<lambda>":
                raise InputError(
                    f"checkpoint {self._path} belongs to another function: {what} was {old_name}, "
                    f"and is now {name}, with other code; pass the same one, or choose a new file"
                )
            changed += 1
        code.warn_of_change(changed, "calls", what)

    def find(self, what: str, key: str) -> Array | None:
        """Return a call's values, flat, or None if it has not been made."""
        with self._lock:
            return self._find(what, key)

    def _find(self, what: str, key: str) -> Array | None:
        place = self._places[what].get(key)
        if place is None:
            return None
        return np.frombuffer(base64.b64decode(self._file.read(place)["values"]), "<f8")

    def keep(self, what: str, key: str, values: Array) -> Array:
        """Write a call, and return what a rerun will find: another thread's, if that came first."""
        text = base64.b64encode(values.astype("<f8").tobytes()).decode()
        record = {"of": what, "at": key, "values": text, "by": self._authors[what]}
        with self._lock:
            earlier = self._find(what, key)
            if earlier is not None:
                return earlier
            self._places[what][key] = self._append(record)
        return values

    def failure(self, what: str, key: str) -> Failure | None:
        """Return how a call failed in an earlier fit, if it is not to be made again."""
        return self._failed.get(key) if what == VALUES else None

    def keep_failure(self, what: str, key: str, failure: Failure) -> None:
        if what == VALUES and failure.of_program:
            record = {"of": _FAILED, "at": key, "reason": failure.reason, "printed": failure.trace}
            with self._lock:
                self._append(record | {"by": self._authors[what], "timeout": self._timeout})

    def keep_verdict(self, what: str, follows_inputs: bool) -> None:
        with self._lock:
            self._append({"of": what, "follows_inputs": follows_inputs})

    def _append(self, record: Document) -> int:
        return self._file.append([record], sync_every=_SYNC)

    def sync(self) -> None:
        with self._lock:
            self._file.sync()
