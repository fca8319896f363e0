"""Python callables as live simulators."""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array
from .._base.errors import InputError
from . import abi
from .arrow import doubles
from .calls import Cancelled, on_calling_thread
from .library import failure_code

SimulatorFunction = Callable[[dict[str, Array], dict[str, float]], Any]
_Evaluate = Callable[[dict[str, Array], dict[str, float], int], Array]


def shaped(what: str, result: object, rows: int, outputs: int, has_inputs: bool) -> Array:
    """Return a simulator's result as (rows, outputs).

    Without inputs a simulator cannot know the number of rows, so one row stands for all.
    """
    values = check.floats(f"{what}'s result", result)
    one_row = [(outputs,), (1, outputs), *([()] if outputs == 1 else [])]
    if values.shape == (rows, outputs) or (outputs == 1 and values.shape == (rows,)):
        return values.reshape(rows, outputs)
    if values.shape in one_row and (rows == 1 or not has_inputs):
        return np.broadcast_to(values.reshape(1, outputs), (rows, outputs))
    expected = f"({rows},)" if outputs == 1 else f"({rows}, {outputs})"
    raise InputError(
        f"{what} returned shape {values.shape}, but {rows} row(s) of inputs and {outputs} "
        f"output(s) need shape {expected}. For several outputs, list them in output=[...] and "
        "return a column for each."
    )


class Simulator:
    """A user's function and its optional Jacobian, with the model's names for their arguments."""

    def __init__(self, function: object, jacobian: object, thread_safe: object) -> None:
        if not callable(function):
            raise check.wrong("simulator", "a function f(inputs, parameters)", function)
        if jacobian is not None and not callable(jacobian):
            raise check.wrong("jacobian", "a function f(inputs, parameters)", jacobian)
        self.function: SimulatorFunction = function
        self.jacobian: SimulatorFunction | None = jacobian
        self.thread_safe = check.flag("thread_safe", thread_safe)
        self.name([], [], 1)

    def name(self, inputs: Sequence[str], parameters: Sequence[str], outputs: int) -> None:
        self._inputs, self._parameters, self._outputs = inputs, parameters, outputs

    def struct(self) -> abi.Simulator:
        """Return a vcal_simulator. It owns the callbacks, so it must outlive every handle."""
        jacobian = self._callback(self._derivatives) if self.jacobian else abi.SimulatorFn()
        size = ctypes.sizeof(abi.Simulator)
        return abi.Simulator(size, self._callback(self._values), jacobian, None, self.thread_safe)

    def refuse_reentry(self) -> None:
        """Raise if this thread is inside the function, whose own call it would wait for."""
        if any(active is self for active in getattr(_running, "simulators", ())):
            raise InputError("a simulator cannot use the model or the fit that is calling it")

    def _callback(self, evaluate: _Evaluate) -> Any:
        def callback(
            _user: object, inputs: Any, _n: int, rows: int, theta: int, n: int, out: int, size: int
        ) -> int:
            try:
                # Copies, since the function may keep or change its arguments.
                columns = {k: doubles(inputs[c], rows).copy() for c, k in enumerate(self._inputs)}
                parameters = dict(zip(self._parameters, doubles(theta, n).tolist()))
                request = functools.partial(self._enter, evaluate, columns, parameters, rows)
                values = request() if self.thread_safe else on_calling_thread(request)
                doubles(out, size, writable=True)[:] = values.reshape(-1)
            except Cancelled:
                return -1
            except BaseException as error:
                return failure_code(error)
            return 0

        return abi.SimulatorFn(callback)

    def _enter(self, evaluate: _Evaluate, *arguments: Any) -> Array:
        outer = getattr(_running, "simulators", ())
        try:
            _running.simulators = (*outer, self)
            return evaluate(*arguments)
        finally:
            _running.simulators = outer

    def _values(self, inputs: dict[str, Array], parameters: dict[str, float], rows: int) -> Array:
        result = self.function(inputs, parameters)
        return shaped("the simulator", result, rows, self._outputs, bool(self._inputs))

    def _derivatives(
        self, inputs: dict[str, Array], parameters: dict[str, float], rows: int
    ) -> Array:
        assert self.jacobian is not None
        result = self.jacobian(inputs, parameters)
        if isinstance(result, Mapping):
            if set(result) != set(self._parameters):
                raise check.wrong("the jacobian's keys", str(self._parameters), list(result))
            parts = [result[name] for name in self._parameters]
        else:
            array = check.floats("the jacobian's result", result)
            if array.shape[-1:] != (len(self._parameters),):
                raise InputError(
                    f"the jacobian returned shape {array.shape}, but its last axis must have an "
                    f"entry for each of {self._parameters}; or return a dict by parameter"
                )
            parts = list(np.moveaxis(array, -1, 0))
        what, has_inputs = "the jacobian, for one parameter,", bool(self._inputs)
        return np.stack([shaped(what, p, rows, self._outputs, has_inputs) for p in parts], axis=-1)


_running = threading.local()


def live_simulator(function: object, jacobian: object, thread_safe: object) -> Simulator | None:
    """Return the simulator for these arguments, or None if there is no function."""
    if function is not None:
        return Simulator(function, jacobian, thread_safe)
    if jacobian is not None:
        raise InputError("jacobian needs a callable simulator; formulas are differentiated for you")
    check.flag("thread_safe", thread_safe)
    return None
