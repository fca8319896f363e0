"""Each kind of executor: how much to give it, and what to do when one of its workers dies."""

from __future__ import annotations

import collections
import inspect
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

from .._base import checks as check

# The outcome of a task that was lost through no fault of its own, and should be submitted again.
AGAIN = object()

_MOST_PENDING = 1000  # tasks, unless the user sets another number
_DEATHS = 2  # of a process that ran nothing else, before its task is held responsible


class WorkerDied(Exception):
    """The outcome of a task that keeps ending the process that runs it."""

    def __str__(self) -> str:
        return "this run ends the process that makes it, by a crash, an exit or a lack of memory"


class Workers:
    """Any concurrent.futures executor. Tasks are known by their keys."""

    def __init__(self, executor: Any, function: Callable[..., Any], most: int) -> None:
        self._executor, self._function = executor, function
        # A pool starts its queued tasks after Ctrl-C, so one whose size is known gets no queue.
        size = getattr(executor, "_max_workers", None)
        self._most = min(most, size) if isinstance(size, int) and size > 0 else most

    def has_room(self, key: int, busy: int) -> bool:
        return busy < self._most

    def submit(self, key: int, arguments: tuple[Any, ...]) -> Any:
        return self._executor.submit(self._function, *arguments)

    def settle(self, key: int, outcome: object) -> object:
        """Take a task's result or exception, and return what to report of it, or AGAIN."""
        return outcome

    def stranded(self, keys: list[int]) -> dict[int, BaseException]:
        """Return an outcome for each unfinished task that will never finish."""
        return {}

    def stop(self, futures: Iterable[Future[Any]]) -> None:
        """Start no more tasks, and let those that have started finish."""
        for future in futures:
            future.cancel()

    def close(self, wait: bool) -> None:
        """Free what was made here. The user's executor stays open."""


class ProcessPool(Workers):
    """The standard library's process pool, or loky's.

    One death breaks such a pool for good and fails all its tasks. The rest then go to pools with
    the same settings and one process each, where a death has one suspect and harms no other task.
    """

    def __init__(self, executor: Any, function: Callable[..., Any], most: int, kind: type) -> None:
        super().__init__(executor, function, most)
        self._kind = kind
        self._replaced: bool | None = None  # None until the user's pool breaks
        self._idle: list[Any] = []
        self._dead: list[Any] = []
        self._busy: dict[int, Any] = {}
        self._deaths: collections.Counter[int] = collections.Counter()

    def _new_pool(self) -> Any:
        # Both kinds keep each argument as a private attribute, and offer no other way to read it.
        given = vars(self._executor)
        names = inspect.signature(self._kind).parameters
        settings = {name: given[f"_{name}"] for name in names if f"_{name}" in given}
        return self._kind(**{**settings, "max_workers": 1})

    def _can_start(self) -> bool:
        """Say whether a new process survives its start and the unpickling of the function."""
        with self._new_pool() as pool:
            return pool.submit(callable, self._function).exception() is None

    def submit(self, key: int, arguments: tuple[Any, ...]) -> Any:
        if not self._replaced:
            return super().submit(key, arguments)
        pool = self._busy[key] = self._idle.pop() if self._idle else self._new_pool()
        return pool.submit(self._function, *arguments)

    def settle(self, key: int, outcome: object) -> object:
        pool = self._busy.pop(key, None)
        if not isinstance(outcome, BrokenExecutor):
            if pool is not None:
                self._idle.append(pool)
            return outcome
        if pool is None:
            if self._replaced is None:
                self._replaced = any(self._can_start() for _ in range(_DEATHS))
            return AGAIN if self._replaced else outcome
        self._dead.append(pool)
        self._deaths[key] += 1
        return AGAIN if self._deaths[key] < _DEATHS else WorkerDied()

    def stranded(self, keys: list[int]) -> dict[int, BaseException]:
        # Before Python 3.12, a task that is submitted just as the pool breaks is never failed.
        pools = {key: self._busy.get(key, self._executor) for key in keys}
        return {key: BrokenExecutor() for key in keys if getattr(pools[key], "_broken", False)}

    def close(self, wait: bool) -> None:
        pools = (*self._idle, *self._dead, *self._busy.values())
        self._idle, self._dead, self._busy = [], [], {}
        for pool in pools:
            pool.shutdown(wait=wait)


def _unless_set(event: Any, function: Callable[..., Any], *arguments: object) -> object:
    return CancelledError() if event.is_set() else function(*arguments)


class Dask(Workers):
    """A Dask client, which moves a task elsewhere when its worker dies.

    After a few deaths it gives up on every task that those workers held, so each of them gets one
    more try alone. Cancelling a running task would discard its result, so tasks are stopped by an
    event that each looks at as it starts.
    """

    def __init__(self, client: Any, function: Callable[..., Any], most: int) -> None:
        from distributed import Event, KilledWorker

        # Dask would otherwise take equal arguments for one task, and merge replicates.
        super().__init__(client.get_executor(pure=False), function, most)
        self._client, self._killed = client, KilledWorker
        self._event, self._stopped = Event(f"vcal-{uuid.uuid4()}", client), False
        self._suspects: set[int] = set()

    def has_room(self, key: int, busy: int) -> bool:
        return not busy if key in self._suspects else super().has_room(key, busy)

    def submit(self, key: int, arguments: tuple[Any, ...]) -> Any:
        return self._executor.submit(_unless_set, self._event, self._function, *arguments)

    def settle(self, key: int, outcome: object) -> object:
        if not isinstance(outcome, self._killed):
            return outcome
        if key in self._suspects:
            return WorkerDied()
        self._suspects.add(key)
        return AGAIN

    def stranded(self, keys: list[int]) -> dict[int, BaseException]:
        deserted = self._stopped and not self._client.nthreads()
        return dict.fromkeys(keys, CancelledError()) if deserted else {}

    def stop(self, futures: Iterable[Future[Any]]) -> None:
        self._event.set()
        self._stopped = True


def workers_of(executor: Any, function: Callable[..., Any], most: int | None = None) -> Workers:
    """Return the workers that call function, with at most `most` calls submitted at once."""
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise check.wrong("executor", "a concurrent.futures executor or a Dask client", executor)
    most = most or _MOST_PENDING
    if hasattr(executor, "get_executor"):
        return Dask(executor, function, most)
    # A subclass with a submit of its own may do anything, so it cannot be replaced.
    home = type(executor).submit.__module__ if hasattr(type(executor), "submit") else ""
    if home == "concurrent.futures.process" or "loky" in home.split("."):
        kind = [c for c in type(executor).__mro__ if c.__name__ == "ProcessPoolExecutor"][-1]
        return ProcessPool(executor, function, most, kind)
    return Workers(executor, function, most)
