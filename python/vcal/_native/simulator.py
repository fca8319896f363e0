"""Python callables as live simulators."""

from __future__ import annotations

import contextlib
import functools
import pickle
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError
from .._tables.codings import Coding
from .._tables.outputs import SimulatorFunction, shaped, shaped_jacobian
from . import abi
from .callbacks import JACOBIAN, VALUES, Request, struct
from .new_labels import NewLabels
from .rows import Inputs, check_follows_inputs, could_be_mistaken, distinct_rows

_running = threading.local()


class Simulator:
    """A user's function and its optional Jacobian, with the model's names for their arguments."""

    _memory: dict[bytes, Array] | None = None

    def __init__(self, function: object, jacobian: object, thread_safe: bool) -> None:
        if not callable(function):
            raise check.wrong("simulator", "a function f(inputs, parameters)", function)
        if jacobian is not None and not callable(jacobian):
            raise check.wrong("jacobian", "a function f(inputs, parameters)", jacobian)
        self.function: SimulatorFunction = function
        self.jacobian: SimulatorFunction | None = jacobian
        self.thread_safe = thread_safe
        self.serve({}, {}, [], [])

    def serve(
        self,
        numbers: Mapping[str, Array],
        codings: Mapping[str, Coding],
        parameters: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        """Take the model's names, and its observed inputs in their order, as numbers."""
        self._numbers, self._codings = numbers, codings
        self._new_labels: NewLabels = getattr(self, "_new_labels", None) or NewLabels()
        self._observed = self._new_labels.passed(codings, numbers)
        self._parameters, self._outputs = parameters, outputs
        self._unchecked = {VALUES, JACOBIAN}

    @property
    def observed(self) -> Inputs:
        return self._observed

    @property
    def parameters(self) -> Sequence[str]:
        return self._parameters

    @property
    def outputs(self) -> Sequence[str]:
        return self._outputs

    def inputs(self, columns: Sequence[Array]) -> Inputs:
        """Return the library's columns as the function gets them."""
        return self._new_labels.passed(self._codings, dict(zip(self._numbers, columns)))

    def distinct(self) -> Inputs:
        """Return the inputs that a fit passes."""
        return self._new_labels.passed(self._codings, distinct_rows(self._numbers))

    def reading(self, tables: Sequence[Any]) -> contextlib.AbstractContextManager[None]:
        """Return the context of a call with these pyarrow tables, which may have new labels."""
        if not tables or not any(coding.levels for coding in self._codings.values()):
            return contextlib.nullcontext()
        self.refuse_reentry()
        return self._new_labels.among(tables)

    def reporting(self) -> contextlib.AbstractContextManager[None]:
        """Return the context of a call of the library, which ends with a word on failed calls."""
        return contextlib.nullcontext()

    def functions(self) -> dict[str, SimulatorFunction]:
        derivatives = {} if self.jacobian is None else {JACOBIAN: self.jacobian}
        return {VALUES: self.function, **derivatives}

    def doubted(self) -> set[str]:
        """Return those of the functions that might take their rows from the observations."""
        return set(self.functions())

    def is_checked(self, what: str) -> bool:
        """Say whether a function is known to follow its inputs."""
        return what not in self._unchecked

    def set_checked(self, what: str) -> None:
        self._unchecked.discard(what)

    def struct(self) -> abi.Simulator:
        """Return a vcal_simulator. It owns the callbacks, so it must outlive every handle."""
        derives = self.jacobian is not None
        return struct(self._answer, self, jacobian=derives, thread_safe=self.thread_safe)

    def refuse_reentry(self) -> None:
        """Raise if this thread is inside the function, whose own call it would wait for."""
        if any(active is self for active in getattr(_running, "simulators", ())):
            raise InputError("a simulator cannot use the model or the fit that is calling it")

    def _answer(self, request: Request) -> None:
        what, inputs = request.what, request.inputs
        doubtful = not self.is_checked(what) and could_be_mistaken(inputs, self._observed)
        for point, out in zip(request.points, request.out):
            if not request.goes_on():
                return
            values = self.call(what, request.rows, point, inputs)
            out[:] = values.reshape(-1)
            if doubtful and not self.is_checked(what) and np.isfinite(out).all():
                call = functools.partial(self.call, what, request.rows, point)
                # values may be an array that the function reuses.
                check_follows_inputs(what, call, inputs, out.reshape(values.shape))
                self.set_checked(what)

    @contextlib.contextmanager
    def remembering(self) -> Iterator[None]:
        """Make no call twice, within this context."""
        self._memory = {}
        try:
            yield
        finally:
            self._memory = None

    def call(self, what: str, rows: int, point: dict[str, float], inputs: Inputs) -> Array:
        """Call VALUES or JACOBIAN on this thread."""
        if (memory := self._memory) is None:
            return self._call(what, rows, point, inputs)
        key = pickle.dumps((what, rows, point, inputs))
        if key not in memory:
            memory[key] = self._call(what, rows, point, inputs).copy()
        return memory[key]

    def _call(self, what: str, rows: int, point: dict[str, float], inputs: Inputs) -> Array:
        outer = getattr(_running, "simulators", ())
        try:
            _running.simulators = (*outer, self)
            result = self.functions()[what](*own_copies(inputs, point))
        finally:
            _running.simulators = outer
        return result_of(what, result, inputs, rows, self._outputs, self._parameters)


def own_copies(inputs: Inputs, point: dict[str, float]) -> tuple[Inputs, dict[str, float]]:
    """Return the arguments for a function, which may keep or change them."""
    return {name: column.copy() for name, column in inputs.items()}, dict(point)


def result_of(
    what: str,
    result: object,
    inputs: Inputs,
    rows: int,
    outputs: Sequence[str],
    parameters: Sequence[str],
) -> Array:
    """Return what VALUES or JACOBIAN gave as an array. rows counts only if there are no inputs."""
    rows = next(map(len, inputs.values()), rows)
    if what == VALUES:
        return shaped(what, result, inputs, rows, outputs)
    return shaped_jacobian(result, inputs, rows, outputs, parameters)
