"""The simulator that a model calls: a function, or a command."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError, warn
from .._native.callbacks import VALUES
from .._native.rows import Inputs
from .._native.simulator import Simulator
from .._tables.codings import Coding
from .bound import Bound
from .command import Command
from .failures import Failure, RunFailed, Streak

# The failures of the call that this thread is making into the library.
_streak: ContextVar[Streak | None] = ContextVar("streak", default=None)


class CommandSimulator(Simulator):
    """A command's calls reach it on the thread that called vcal, where Ctrl-C can end them."""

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

    def is_checked(self, what: str) -> bool:
        """A command's rows are matched by their inputs, so they cannot be the wrong ones."""
        return what == VALUES or super().is_checked(what)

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
    def reporting(self) -> Iterator[None]:
        streak = Streak()
        token = _streak.set(streak)
        try:
            yield
        except InputError:  # Failed calls may be its cause.
            warn(streak.warnings())
            raise
        finally:
            _streak.reset(token)
        warn(streak.warnings())

    def call(self, what: str, rows: int, point: dict[str, float], inputs: Inputs) -> Array:
        """Make a call that is no part of a fit, as for a prediction. A failed run gives NaN."""
        streak = _streak.get()
        if streak is None:
            with self.reporting():
                return self.call(what, rows, point, inputs)
        try:
            values = super().call(what, rows, point, inputs)
        except RunFailed as error:
            if what != VALUES:
                raise
            streak.add(point, Failure.of(error))
            return np.full((rows, len(self.outputs)), np.nan)
        streak.add(point, None)
        return values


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
