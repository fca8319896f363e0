"""Running tasks here or on workers, and reporting them in batches as they finish."""

from __future__ import annotations

import collections
import queue
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from typing import Any, Protocol

from .interrupt import Interrupt
from .workers import AGAIN, Workers

_POLL = 0.2  # seconds between reports while nothing finishes

Arguments = Callable[[int], tuple[Any, ...]]


class Log(Protocol):
    """Takes the outcomes of tasks by key: a result or, where a task was lost, an exception."""

    def report(self, outcomes: dict[int, Any], *, interrupted: bool) -> None: ...

    def waits(self) -> bool:
        """After Ctrl-C, say whether unfinished tasks are worth waiting for."""


def run_here(
    function: Callable[..., Any], keys: Iterable[int], arguments: Arguments, log: Log
) -> None:
    with Interrupt() as interrupt:
        for key in keys:
            with interrupt.allowed():
                if interrupt.pressed:
                    return
                outcome = function(*arguments(key))
            log.report({key: outcome}, interrupted=interrupt.pressed)


def run_on(
    workers: Workers,
    keys: Iterable[int],
    arguments: Arguments,
    log: Log,
    *,
    goes_on: Callable[[], bool] = lambda: True,
    close: bool = True,
) -> None:
    """Keep the workers busy. After Ctrl-C start nothing, and report what had started.

    The same happens once goes_on says no. With close=False, workers that are left idle stay open.
    """
    waiting = collections.deque(keys)
    flight = _Flight(workers)
    with Interrupt() as interrupt:
        try:
            while (waiting or flight.keys) and not interrupt.pressed and goes_on():
                if waiting and workers.has_room(waiting[0], len(flight.keys)) and flight.is_quiet():
                    key = waiting.popleft()
                    flight.submit(key, arguments(key))
                    continue
                outcomes = flight.finished()
                if not interrupt.pressed:
                    outcomes = {key: workers.settle(key, each) for key, each in outcomes.items()}
                waiting.extend(key for key, each in outcomes.items() if each is AGAIN)
                final = {key: each for key, each in outcomes.items() if each is not AGAIN}
                log.report(final, interrupted=interrupt.pressed)
            if flight.keys and log.waits():
                workers.stop(flight.keys)
                while flight.keys:
                    log.report(flight.finished(), interrupted=True)
        finally:
            try:
                log.report(flight.abandon(), interrupted=True)
            finally:
                if close or flight.keys:
                    workers.close(wait=all(future.done() for future in flight.keys))


class _Flight:
    """The tasks that have been submitted and not yet collected."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self.keys: dict[Future[Any], int] = {}

    def submit(self, key: int, arguments: tuple[Any, ...]) -> None:
        try:
            future = self._workers.submit(key, arguments)
        except Exception as error:  # a broken pool, a closed client, a function that cannot be sent
            future = Future()
            future.set_exception(error)
        self.keys[future] = key
        future.add_done_callback(self._done.put)

    def is_quiet(self) -> bool:
        return self._done.empty()

    def finished(self) -> dict[int, Any]:
        """Wait a moment, and return the outcomes that have arrived."""
        try:
            done = [self._done.get(timeout=_POLL)]
        except queue.Empty:
            return self._stranded()
        done += [self._done.get() for _ in range(self._done.qsize())]
        return {self.keys.pop(future): _outcome(future) for future in done if future in self.keys}

    def _stranded(self) -> dict[int, Any]:
        lost = self._workers.stranded([key for f, key in self.keys.items() if not f.done()])
        self.keys = {future: key for future, key in self.keys.items() if key not in lost}
        return lost

    def abandon(self) -> dict[int, Any]:
        """Cancel what can be cancelled, and return the outcomes of what is done."""
        return {key: _outcome(f) for f, key in self.keys.items() if not f.cancel() and f.done()}


def _outcome(future: Future[Any]) -> Any:
    if future.cancelled():
        return CancelledError("the executor cancelled it")
    error = future.exception()
    return future.result() if error is None else error
