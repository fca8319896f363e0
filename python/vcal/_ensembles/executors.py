"""Running tasks here or on an executor, and reporting them in batches as they finish."""

from __future__ import annotations

import functools
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

from .._base import checks as check

_POLL = 0.2  # seconds between reports while nothing finishes

# A task is a key and the arguments for the function. A report takes pairs of a key and either the
# function's result or, where the executor lost the task, an exception.
Tasks = Iterator[tuple[int, tuple[Any, ...]]]
Report = Callable[[list[tuple[int, Any]]], None]


def submitter(executor: Any) -> Callable[..., Any] | None:
    """Return the submit function of a concurrent.futures executor or of a Dask client."""
    if executor is None:
        return None
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise check.wrong("executor", "a concurrent.futures executor or a Dask client", executor)
    if hasattr(executor, "get_executor"):
        # Dask would otherwise take equal arguments for one task, and merge replicates.
        executor = executor.get_executor(pure=False)
    submit: Callable[..., Any] = executor.submit
    return submit


def run_here(function: Callable[..., Any], tasks: Tasks, report: Report) -> None:
    for key, arguments in tasks:
        report([(key, function(*arguments))])


def run_on(
    submit: Callable[..., Any],
    function: Callable[..., Any],
    tasks: Tasks,
    report: Report,
    most: int,
) -> None:
    """Keep up to `most` tasks submitted. If interrupted, report those done, cancel the rest."""
    pending: dict[int, Future[Any]] = {}
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()

    def collect(keys: list[int]) -> None:
        report([(key, _outcome(pending[key])) for key in keys])
        for key in keys:
            del pending[key]

    try:
        for key, arguments in tasks:
            pending[key] = future = _submit(submit, function, arguments)
            future.add_done_callback(functools.partial(_announce, finished, key))
            while len(pending) >= most or not finished.empty():
                collect(_drain(finished))
        while pending:
            collect(_drain(finished))
    finally:
        collect([key for key, future in pending.items() if not future.cancel() and future.done()])


def _announce(finished: queue.SimpleQueue[int], key: int, _future: object) -> None:
    finished.put(key)


def _submit(submit: Callable[..., Any], function: object, arguments: tuple[Any, ...]) -> Any:
    try:
        return submit(function, *arguments)
    except Exception as error:  # a broken pool, a closed client, or a function that cannot be sent
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _drain(finished: queue.SimpleQueue[int]) -> list[int]:
    try:
        first = finished.get(timeout=_POLL)
    except queue.Empty:
        return []
    return [first, *(finished.get() for _ in range(finished.qsize()))]


def _outcome(future: Future[Any]) -> Any:
    if future.cancelled():
        return CancelledError("the executor cancelled it")
    error = future.exception()
    return future.result() if error is None else error
