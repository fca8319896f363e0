"""Long calls into the library.

Each runs on a helper thread while its caller waits in Python. So Ctrl-C and other signals are
raised in ordinary code, never on entry to a ctypes callback, which would swallow them. The waiting
thread draws the progress bar and runs the user's simulator.
"""

from __future__ import annotations

import ctypes
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._base.progress import ProgressBar
from . import abi
from .library import library

T = TypeVar("T")

_POLL = 0.1  # seconds; some platforms deliver signals only between waits
_GRACE = 0.5  # seconds for a cancelled call to end, after which it is left to finish alone

_helper = threading.local()
_NO_BAR = ProgressBar(False)


class Cancelled(Exception):
    """The caller has stopped waiting."""


class Call:
    """One call in progress. Pass `*call.progress` where the library takes a progress callback.

    The functions that take none find it as the helper thread's own.
    """

    def __init__(self, progressbar: bool) -> None:
        self._bar = bar = ProgressBar(progressbar)
        self._cancelled = cancelled = threading.Event()
        self._requests: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._results: list[Any] = []
        self._errors: list[BaseException] = []

        def report(_user: object, stage: bytes | None, fraction: float) -> int:
            bar.update((stage or b"").decode(errors="replace"), fraction)
            return int(cancelled.is_set())

        self.progress = (abi.ProgressFn(report), None)

    def _work(self, work: Callable[[Call], object]) -> None:
        _helper.call = self
        try:
            library().watch(*self.progress)
            self._results.append(work(self))
        except BaseException as error:
            self._errors.append(error)
        finally:
            del _helper.call
            self._requests.put(None)

    def _serve(self) -> None:
        while True:
            self._bar.draw()
            try:
                request = self._requests.get(timeout=_POLL)
            except queue.Empty:
                continue
            if request is None:
                return
            self._replies.put(request())

    def _cancel(self) -> None:
        self._cancelled.set()
        self._replies.put(None)


def run(work: Callable[[Call], T], *, progressbar: bool = False) -> T:
    """Return work(call). An exception in the waiting thread cancels the call and passes on."""
    call = Call(progressbar)
    thread = threading.Thread(target=call._work, args=(work,), name="vcal", daemon=True)
    try:
        thread.start()
        call._serve()
    except BaseException:
        call._cancel()
        if thread.is_alive():
            thread.join(_GRACE)
        raise
    finally:
        call._bar.close()
    thread.join()
    if call._errors:
        raise call._errors.pop()
    return cast(T, call._results.pop())


def current_bar() -> ProgressBar:
    """From a callback, return the bar that the thread which will run its request may draw."""
    call: Call | None = getattr(_helper, "call", None)
    return _NO_BAR if call is None else call._bar


def on_any_thread(request: Callable[[], T]) -> T:
    """From a callback, run request on a thread whose threading.local values outlast the call."""
    if hasattr(_helper, "call"):  # A helper thread ends with its call.
        return on_calling_thread(request)
    if not hasattr(_helper, "kept"):
        # ctypes makes a thread state for each callback on one of Go's threads, and then destroys
        # it. Taking the GIL once more than it is released keeps the state.
        ctypes.pythonapi.PyGILState_Ensure()
        _helper.kept = True
    return request()


def on_calling_thread(request: Callable[[], T]) -> T:
    """From a callback of a running call, have the waiting thread run request."""
    call: Call = _helper.call
    if not call._cancelled.is_set():
        call._requests.put(request)
        reply = call._replies.get()
        if not call._cancelled.is_set():
            return cast(T, reply)
    raise Cancelled
