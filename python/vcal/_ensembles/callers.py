"""The two places where a fit's calls are made: this process, and an executor."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, Union

import numpy as np

from .._base.checks import Array
from .._native.callbacks import Request
from .._native.rows import Inputs
from .._native.simulator import Simulator, own_copies, result_of
from .._tables.outputs import SimulatorFunction
from . import executors
from .failures import Failure
from .workers import WorkerDied, workers_of

# Takes a call's values, or its failure, as soon as it finishes, with its index in the request.
Keep = Callable[[int, Union[Array, Failure]], None]


def attempt(
    functions: Mapping[str, SimulatorFunction],
    names: tuple[Sequence[str], Sequence[str]],
    what: str,
    inputs: Inputs,
    point: dict[str, float],
    rows: int,
) -> Array | Failure:
    """Make one call, on a worker. A result of the wrong shape is no failure, but an InputError."""
    try:
        result = functions[what](*own_copies(inputs, point))
    except (Exception, SystemExit) as error:
        return Failure.of(error)
    return np.array(result_of(what, result, inputs, rows, *names))  # It may reuse its array.


class _Log:
    """Sorts the outcomes of one request, whose tasks have keys from first on."""

    def __init__(self, request: Request, keep: Keep, first: int = 0, saves: bool = False) -> None:
        self._request, self._keep, self._first, self._saves = request, keep, first, saves
        self.failures: dict[int, Failure] = {}
        self.fatal: BaseException | None = None

    def report(self, outcomes: dict[int, Any], *, interrupted: bool) -> None:
        for key, each in outcomes.items():
            if isinstance(each, np.ndarray):
                self._keep(key - self._first, each)
            elif interrupted:
                continue
            elif isinstance(each, (Failure, WorkerDied)):
                failure = each if isinstance(each, Failure) else Failure.of(each)
                self.failures[key - self._first] = failure
                self._keep(key - self._first, failure)
            elif self.fatal is None:
                self.fatal = each

    def goes_on(self) -> bool:
        return self.fatal is None and self._request.goes_on()

    def waits(self) -> bool:
        if self._saves:
            self._request.bar.say(
                "Waiting for the calls that have started. A second Ctrl-C abandons them."
            )
        return self._saves


class Here:
    """Makes one call after another. An exception passes on."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def make(self, request: Request, indices: Sequence[int], keep: Keep) -> dict[int, Failure]:
        """Make the calls with these indices, unless told to stop, and return those that failed."""
        call = functools.partial(self._simulator.call, request.what, request.rows)
        wanted = itertools.takewhile(lambda _: request.goes_on(), indices)
        log = _Log(request, keep)
        executors.run_here(call, wanted, lambda i: (request.points[i], request.inputs), log)
        return {}

    def close(self) -> None:
        """Nothing was opened."""


class OnExecutor:
    """Sends out each request's calls together. saves says whether a checkpoint keeps them.

    One set of workers serves the whole fit, since those that replace a broken pool take long to
    start. They know tasks by key, so no key is used twice.
    """

    def __init__(self, simulator: Simulator, executor: Any, saves: bool) -> None:
        names = simulator.outputs, simulator.parameters
        task = functools.partial(attempt, simulator.functions(), names)
        self._new_workers = functools.partial(workers_of, executor, task)
        self._workers, self._saves, self._used = self._new_workers(), saves, 0
        if getattr(executor, "_broken", False):
            raise BrokenExecutor("executor is broken, as after a worker's death; make a new one")

    def make(self, request: Request, indices: Sequence[int], keep: Keep) -> dict[int, Failure]:
        """As for Here."""
        first, self._used = self._used, self._used + len(request.points)
        log = _Log(request, keep, first, self._saves)

        def arguments(key: int) -> tuple[Any, ...]:
            return request.what, request.inputs, request.points[key - first], request.rows

        keys = [first + i for i in indices]
        executors.run_on(self._workers, keys, arguments, log, goes_on=log.goes_on, close=False)
        if log.fatal is not None:
            raise log.fatal
        if not request.goes_on():  # Workers that were stopped start nothing more.
            self.close()
            self._workers = self._new_workers()
        return log.failures

    def close(self) -> None:
        self._workers.close(wait=True)
