"""The simulator that a model calls: a function, or a command."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError, warn
from .._native.callbacks import VALUES, Request
from .._native.simulator import Simulator, result_of
from .._tables.codings import Coding
from .bound import Bound
from .command import Command
from .failures import RunFailed, StrayFailures


class CommandSimulator(Simulator):
    """Runs have folders of their own, so any number can go at once."""

    function: Bound

    def __init__(self, command: Command, jacobian: object, thread_safe: bool) -> None:
        self._command, self._failures = command, StrayFailures()
        super().__init__(command, jacobian, thread_safe or jacobian is None)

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

    def calling(self, function: Bound) -> CommandSimulator:
        """Return a copy with one fit's own function."""
        other = copy.copy(self)
        other.function = function
        return other

    def _answer(self, request: Request) -> None:
        """Make the calls that are no part of a fit, as for a prediction."""
        if request.what != VALUES:
            return super()._answer(request)
        for point, out in zip(request.points, request.out):
            try:
                result = self.function(request.inputs, point, request.goes_on)
            except CancelledError:
                return
            except RunFailed as error:
                self._failures.add(point, error)
                continue
            self._failures.add(point, None)
            names = self.outputs, self.parameters
            out[:] = result_of(VALUES, result, request.inputs, request.rows, *names).reshape(-1)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError:  # Failed calls may be its cause.
            warn(self._failures.take())
            raise
        except BaseException:
            self._failures.take()
            raise
        warn(self._failures.take())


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
