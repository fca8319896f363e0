"""The way that one fit's calls take: from a checkpoint if it has them, and else to a caller."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError, warn
from .._native import abi, callbacks
from .._native.callbacks import Request
from .._native.rows import (
    CALLS_TO_CHECK,
    Inputs,
    check_follows_inputs,
    could_be_mistaken,
)
from .._native.simulator import Simulator
from . import call_file
from .call_file import CallFile
from .callers import Here, OnExecutor
from .failures import Failure, Failures
from .live import CommandSimulator


def _reserved(simulator: Simulator) -> int:
    """Return the most calls that checking the functions can take.

    Whether they were checked before does not count, or a rerun would have another cap.
    """
    doubtful = could_be_mistaken(simulator.distinct(), simulator.observed)
    return CALLS_TO_CHECK * len(simulator.doubted()) if doubtful else 0


@contextlib.contextmanager
def routed(
    simulator: Simulator,
    max_calls: int | None,
    executor: Any,
    checkpoint: object,
    cores: int | None,
    retry: bool,
) -> Iterator[Route]:
    """Give the route for one fit, and afterwards warn of the calls that failed."""
    path = check.optional(check.path, "checkpoint", checkpoint)
    reserved = _reserved(simulator)
    if max_calls is not None and max_calls <= reserved:
        raise InputError(
            f"max_calls must be more than {reserved}, the calls that are set aside to check that "
            f"a function follows its inputs when the observations are not sorted; got {max_calls}"
        )
    waits = bool(path) and executor is not None
    failures = Failures()
    with contextlib.ExitStack() as stack:
        if isinstance(simulator, CommandSimulator):
            simulator, executor = stack.enter_context(simulator.serving(executor, cores))
        caller = Here(simulator) if executor is None else OnExecutor(simulator, executor, waits)
        stack.callback(caller.close)
        file = (
            None if path is None else stack.enter_context(call_file.opened(path, simulator, retry))
        )
        try:
            yield Route(simulator, caller, file, failures, max_calls, reserved)
        except InputError:  # Failed calls may be why the fit found no place to start.
            warn(failures.warnings())
            raise
    warn(failures.warnings())


class Route:
    """Answers the library's requests during one fit. max_calls is the library's share."""

    def __init__(
        self,
        simulator: Simulator,
        caller: Here | OnExecutor,
        file: CallFile | None,
        failures: Failures,
        max_calls: int | None,
        reserved: int,
    ) -> None:
        self._simulator, self._caller = simulator, caller
        self._file, self._failures = file, failures
        self.max_calls = None if max_calls is None else max_calls - reserved
        affordable = max_calls is None or reserved > 0
        self._unchecked = simulator.doubted() if affordable else set()
        self._unchecked -= file.checked if file else set()
        self._checking = threading.Lock()

    def struct(self, own: Any) -> abi.Simulator:
        """Return the vcal_simulator that stands in for own, the model's."""
        here, simulator = isinstance(self._caller, Here), self._simulator
        struct = callbacks.struct(
            self._answer,
            simulator,
            jacobian=simulator.jacobian is not None,
            thread_safe=here and simulator.thread_safe,
        )
        if here:
            # The library has calls take turns by eval, which it never calls beside a batch.
            struct.eval = own.eval
        return struct

    def _answer(self, request: Request) -> None:
        what, file, out = request.what, self._file, request.out
        keys = call_file.keys_of(request) if file else []
        # Each call takes the outcome of the first with its key, as it will on a rerun.
        firsts: dict[object, int] = {}
        sources = [firsts.setdefault(key, i) for i, key in enumerate(keys or range(len(out)))]
        missing, failed = [], {}
        for i in firsts.values():
            if file and (found := file.find(what, keys[i])) is not None:
                out[i] = found
            elif file and (failure := file.failure(what, keys[i])):
                failed[i] = failure
            else:
                missing.append(i)

        def keep(i: int, result: Array | Failure) -> None:
            if not isinstance(result, Failure):
                out[i] = (file.keep(what, keys[i], result) if file else result).reshape(-1)
            elif file:
                file.keep_failure(what, keys[i], result)

        failed |= self._caller.make(request, missing, keep) if missing else {}
        if len(firsts) < len(out):
            out[:] = out[sources]
        if request.goes_on():
            self._failures.add(what, request.points, [failed.get(i) for i in sources])
            if what in self._unchecked:
                self._check(request)

    def _check(self, request: Request) -> None:
        """Check a function once, at the first point where it is finite."""
        what, simulator = request.what, self._simulator
        if not could_be_mistaken(request.inputs, simulator.observed):
            return
        finite = np.flatnonzero(np.isfinite(request.out).all(axis=1))
        with self._checking:
            if what not in self._unchecked or not finite.size:
                return
            self._unchecked.discard(what)
            if not simulator.is_checked(what):
                self._probe(request, int(finite[0]))
                simulator.set_checked(what)
            if self._file:
                self._file.keep_verdict(what, True)

    def _probe(self, request: Request, index: int) -> None:
        outages: list[Exception] = []

        def call(inputs: Inputs) -> Array:
            rows = len(next(iter(inputs.values())))
            one = request._replace(inputs=inputs, rows=rows, stop=None)
            made: dict[int, Any] = {}
            try:
                failed = self._caller.make(one, [index], made.__setitem__)
            except Exception as error:
                # The check would take an executor's own trouble for the function's.
                if isinstance(self._caller, OnExecutor) and not isinstance(error, InputError):
                    outages.append(error)
                raise
            if failed:
                raise failed[index].exception()
            return np.reshape(made[index], (rows, -1))

        values = request.out[index].reshape(request.rows, -1)
        try:
            check_follows_inputs(request.what, call, request.inputs, values)
        except InputError:
            if self._file:
                self._file.keep_verdict(request.what, False)
            raise
        if outages:
            raise outages[0]
