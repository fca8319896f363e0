"""Python callables as live simulators."""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError
from .._tables.outputs import SimulatorFunction, shaped, shaped_jacobian
from . import abi
from .arrow import doubles
from .calls import Cancelled, on_any_thread, on_calling_thread
from .library import failure_code
from .rows import Inputs, check_follows_inputs, could_be_mistaken

_running = threading.local()


class Simulator:
    """A user's function and its optional Jacobian, with the model's names for their arguments."""

    def __init__(self, function: object, jacobian: object, thread_safe: bool) -> None:
        if not callable(function):
            raise check.wrong("simulator", "a function f(inputs, parameters)", function)
        if jacobian is not None and not callable(jacobian):
            raise check.wrong("jacobian", "a function f(inputs, parameters)", jacobian)
        self.function: SimulatorFunction = function
        self.jacobian: SimulatorFunction | None = jacobian
        self.thread_safe = thread_safe
        self.serve({}, [], [])

    def serve(
        self, observed: Mapping[str, Array], parameters: Sequence[str], outputs: Sequence[str]
    ) -> None:
        """Take the model's names, and its observed inputs in their order."""
        self._observed, self._parameters, self._outputs = observed, parameters, outputs
        self._unchecked = {"the simulator", "the jacobian"}

    def struct(self) -> abi.Simulator:
        """Return a vcal_simulator. It owns the callbacks, so it must outlive every handle."""
        values = self._callback("the simulator")
        jacobian = self._callback("the jacobian") if self.jacobian else abi.SimulatorFn()
        return abi.Simulator(ctypes.sizeof(abi.Simulator), values, jacobian, None, self.thread_safe)

    def refuse_reentry(self) -> None:
        """Raise if this thread is inside the function, whose own call it would wait for."""
        if any(active is self for active in getattr(_running, "simulators", ())):
            raise InputError("a simulator cannot use the model or the fit that is calling it")

    def _callback(self, what: str) -> Any:
        def callback(
            _user: object, inputs: Any, _n: int, rows: int, theta: int, n: int, out: int, size: int
        ) -> int:
            try:
                columns = {k: doubles(inputs[c], rows).copy() for c, k in enumerate(self._observed)}
                parameters = dict(zip(self._parameters, doubles(theta, n).tolist()))
                request = functools.partial(self.evaluate, what, columns, parameters, rows)
                values = (on_any_thread if self.thread_safe else on_calling_thread)(request)
                doubles(out, size, writable=True)[:] = values.reshape(-1)
            except Cancelled:
                return -1
            except BaseException as error:
                return failure_code(error)
            return 0

        return abi.SimulatorFn(callback)

    def evaluate(self, what: str, inputs: Inputs, parameters: dict[str, float], rows: int) -> Array:
        """Call "the simulator" or "the jacobian". Whatever is not finite comes back as NaN."""
        call = functools.partial(self._call, what, parameters, rows)
        outer = getattr(_running, "simulators", ())
        try:
            _running.simulators = (*outer, self)
            values = call(inputs)
            finite = np.isfinite(values)
            if not finite.all():
                return np.where(finite, values, np.nan)
            if what in self._unchecked and could_be_mistaken(inputs, self._observed):
                values = values.copy()  # The function may reuse its array.
                check_follows_inputs(what, call, inputs, values)
                self._unchecked.discard(what)
            return values
        finally:
            _running.simulators = outer

    def _call(self, what: str, parameters: dict[str, float], rows: int, inputs: Inputs) -> Array:
        # Copies, since the function may keep or change its arguments.
        arguments = {name: column.copy() for name, column in inputs.items()}, dict(parameters)
        rows = next(map(len, inputs.values()), rows)
        if what == "the simulator":
            return shaped(what, self.function(*arguments), inputs, rows, self._outputs)
        assert self.jacobian is not None
        result = self.jacobian(*arguments)
        return shaped_jacobian(result, inputs, rows, self._outputs, self._parameters)


def live_simulator(function: object, jacobian: object, thread_safe: object) -> Simulator | None:
    """Return the simulator for these arguments, or None if there is no function."""
    shared = check.flag("thread_safe", thread_safe)
    if function is not None:
        return Simulator(function, jacobian, shared)
    if jacobian is not None:
        raise InputError("jacobian needs a callable simulator; formulas are differentiated for you")
    if shared:
        raise InputError("thread_safe concerns a simulator that is a function; leave it out")
    return None
