"""Holding Ctrl-C back until the work in hand has been recorded."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Interrupt:
    """Within this context the first Ctrl-C is noted, and raised at its end. A second is raised at
    once, as is any in a forked worker, which inherits the handler.
    """

    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._holder: int | None = os.getpid()
        self._previous: Any = None

    @property
    def pressed(self) -> bool:
        return self._error is not None

    def __enter__(self) -> Interrupt:
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is threading.main_thread() and callable(handler):
            self._previous = handler
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)
        if self._error is not None and kind is None:
            raise self._error

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        """Raise even the first Ctrl-C at once. It is still noted, in case it is swallowed."""
        try:
            self._holder = None
            yield
        finally:
            self._holder = os.getpid()

    def _handle(self, *arguments: object) -> None:
        try:
            self._previous(*arguments)
        except BaseException as error:
            held = not self.pressed and self._holder == os.getpid()
            self._error = error
            if not held:
                raise
