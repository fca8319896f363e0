"""The simulator that a model calls: a function, or a command."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError, warn
from .._native.callbacks import VALUES, Request
from .._native.simulator import Simulator
from .._tables.codings import Coding
from .bound import Bound
from .callers import OnExecutor
from .command import Command
from .failures import Failure, Streak

# The cores and the failures of the call that this thread is making into the library.
_answering: ContextVar[tuple[int | None, Streak] | None] = ContextVar("answering", default=None)


class CommandSimulator(Simulator):
    """Takes each batch on the thread that called vcal, and makes its runs on other threads."""

    function: Bound

    def __init__(self, command: Command, jacobian: object, thread_safe: bool) -> None:
        self._command, self._shares = command, thread_safe or jacobian is None
        super().__init__(command, jacobian, thread_safe=False)

    def serve(
        self,
        numbers: Mapping[str, Array],
        codings: Mapping[str, Coding],
        parameters: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        super().serve(numbers, codings, parameters, outputs)
        if outputs and not isinstance(self.function, Bound):
            self.function = self._command._bind(list(numbers), parameters, outputs)
            self.function.check(self.observed, parameters)

    def doubted(self) -> set[str]:
        return super().doubted() - {VALUES}

    @contextlib.contextmanager
    def serving(self, executor: Any, cores: int | None) -> Iterator[tuple[CommandSimulator, Any]]:
        """Give a copy whose runs end with the block, and an executor: by default, threads."""
        other = copy.copy(self)
        with self.function.serving(executor, cores if self._shares else 1) as served:
            other.function, executor = served
            yield other, executor

    @contextlib.contextmanager
    def answering(self, cores: int | None) -> Iterator[None]:
        streak = Streak()
        token = _answering.set((cores, streak))
        try:
            yield
        except InputError:  # Failed calls may be its cause.
            warn(streak.warnings())
            raise
        finally:
            _answering.reset(token)
        warn(streak.warnings())

    def _answer(self, request: Request) -> None:
        """Make calls that are no part of a fit, as for a prediction."""
        if request.what != VALUES:
            return super()._answer(request)
        context = _answering.get()
        if context is None:
            with self.answering(1):
                return self._answer(request)
        cores, streak = context

        def keep(i: int, result: Array | Failure) -> None:
            if isinstance(result, Failure):
                streak.add(request.points[i], result)
            else:
                streak.add(request.points[i], None)
                request.out[i] = result.reshape(-1)

        with self.serving(None, cores) as (simulator, threads):
            OnExecutor(simulator, threads, False).make(request, range(len(request.points)), keep)


def live_simulator(function: object, jacobian: object, thread_safe: object) -> Simulator | None:
    """Return the simulator for these arguments, or None if there is no function."""
    shared = check.flag("thread_safe", thread_safe)
    if isinstance(function, Command):
        return CommandSimulator(function, jacobian, shared)
    if function is not None:
        return Simulator(function, jacobian, shared)
    if jacobian is not None:
        raise InputError("jacobian needs a callable simulator; formulas are differentiated for you")
    if shared:
        raise InputError("thread_safe concerns a simulator that is a function; leave it out")
    return None
