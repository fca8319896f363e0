"""The callbacks of a vcal_simulator, which turn the library's arrays into requests."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.checks import Array
from .._base.progress import ProgressBar
from . import abi
from .arrow import doubles
from .calls import Cancelled, current_bar, on_any_thread, on_calling_thread
from .handles import failure_code
from .rows import Inputs

VALUES, JACOBIAN = "the simulator", "the jacobian"


class Request(NamedTuple):
    """Calls of one function at the same inputs. Each has a row of out, which starts as NaN."""

    what: str  # VALUES or JACOBIAN
    inputs: Inputs
    rows: int
    points: list[dict[str, float]]
    out: Array
    stop: Any  # the library's flag, or None; valid until the request is answered
    bar: ProgressBar

    def goes_on(self) -> bool:
        """Between two calls, draw the progress, and say whether results are still wanted."""
        self.bar.draw()
        return self.stop is None or not self.stop[0]


Answer = Callable[[Request], None]


class Reader(Protocol):
    """Knows what the library's numbers stand for."""

    @property
    def parameters(self) -> Sequence[str]: ...

    def inputs(self, columns: Sequence[Array]) -> Inputs: ...


def struct(answer: Answer, reader: Reader, *, jacobian: bool, thread_safe: bool) -> abi.Simulator:
    """Return a vcal_simulator. It owns the callbacks, so it must outlive their use."""
    hand_over = on_any_thread if thread_safe else on_calling_thread

    def batch(
        _user: object,
        inputs: Any,
        n_inputs: int,
        rows: int,
        theta: int,
        n: int,
        count: int,
        out: int,
        size: int,
        stop: Any = None,
        what: str = VALUES,
    ) -> int:
        try:
            columns = reader.inputs([doubles(inputs[c], rows).copy() for c in range(n_inputs)])
            vectors = doubles(theta, count * n).reshape(count, n).tolist()
            points = [dict(zip(reader.parameters, vector)) for vector in vectors]
            # Not a view of out, since a traceback may keep it for longer than that lives.
            values = np.full((count, size), np.nan)
            request = Request(what, columns, rows, points, values, stop, current_bar())
            hand_over(lambda: answer(request))
            doubles(out, count * size, writable=True)[:] = values.reshape(-1)
        except Cancelled:
            return -1
        except BaseException as error:
            return failure_code(error)
        return 0

    def single(what: str) -> Any:
        def callback(
            user: object, inputs: Any, m: int, rows: int, theta: int, n: int, out: int, size: int
        ) -> int:
            return batch(user, inputs, m, rows, theta, n, 1, out, size, None, what)

        return abi.SimulatorFn(callback)

    derivatives = single(JACOBIAN) if jacobian else abi.SimulatorFn()
    size = ctypes.sizeof(abi.Simulator)
    return abi.Simulator(size, single(VALUES), derivatives, None, thread_safe, abi.BatchFn(batch))
