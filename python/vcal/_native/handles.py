"""Calling a loaded copy of the library, and owning what it returns."""

from __future__ import annotations

import ctypes
import itertools
import json
import os
import weakref
from collections.abc import Callable
from typing import Any

from .._base.errors import InputError
from . import abi


class Library:
    """One loaded copy of libvcal. ctypes releases the GIL for the length of every call."""

    def __init__(self, dll: ctypes.CDLL) -> None:
        self._dll = dll
        self._pid: int | None = os.getpid()
        for name, arguments in abi.SIGNATURES.items():
            self._declare(name, [*arguments, ctypes.POINTER(abi.Error)], ctypes.c_int32)
        for kind in abi.HANDLE_KINDS:
            self._declare(f"{kind}_free", [ctypes.c_void_p], ctypes.c_int32)
        self._declare("buffer_free", [ctypes.POINTER(abi.Buffer)], None)
        self._declare("watch", [abi.ProgressFn, ctypes.c_void_p], abi.Watcher)
        # Go starts on a thread of its own, and any call waits for that.
        self._function("kernel_path")(ctypes.c_char_p(), None)

    def _declare(self, name: str, arguments: list[Any], result: Any) -> None:
        function = self._function(name)
        function.argtypes, function.restype = arguments, result

    def _function(self, name: str) -> Any:
        return getattr(self._dll, f"vcal_{name}")

    def is_usable(self) -> bool:
        """Say whether this copy was loaded by this process, and not inherited from a parent."""
        return self._pid == os.getpid()

    def disown(self) -> None:
        """Mark this copy as inherited, since a descendant may be given its loader's pid again."""
        self._pid = None

    def call(self, name: str, *arguments: object) -> None:
        """Call vcal_<name>, and raise its failure as an exception."""
        error = abi.Error()
        status = self._function(name)(*arguments, error)
        if status != abi.OK:
            raise _exception(status, error)

    def watch(self, progress: object, user: object) -> None:
        """Set this thread's progress callback, which must outlive its calls."""
        self._function("watch")(progress, user)

    def new(self, kind: str, name: str, *arguments: object, keep: object = None) -> Handle:
        """Call a function whose last output is a new handle, which will keep `keep` alive."""
        out = ctypes.c_void_p()
        self.call(name, *arguments, out)
        return Handle(self, kind, out, keep)

    def read(self, name: str, *arguments: object) -> bytes:
        """Call a function whose last output is a buffer, and return its bytes."""
        buffer = abi.Buffer()
        try:
            self.call(name, *arguments, buffer)
            return bytes((ctypes.c_char * buffer.size).from_address(buffer.data or 0))
        except MemoryError:
            raise InputError(
                f"a copy of the result needs {buffer.size / 1e6:.0f} MB of memory, which is not "
                "available; free some, or ask for fewer rows or draws"
            ) from None
        finally:
            self._function("buffer_free")(buffer)

    def on_collection(self, owner: object, release: Callable[[Any], object], what: object) -> None:
        """Arrange for release(what) once owner is garbage, in this process only."""
        weakref.finalize(owner, self._release, release, what).atexit = False

    def _release(self, release: Callable[[Any], object], what: object) -> None:
        if self.is_usable():
            release(what)


class Handle:
    """A model, likelihood, fit or table in the library. It can be passed to a call as it is."""

    def __init__(self, library: Library, kind: str, pointer: ctypes.c_void_p, keep: object) -> None:
        self.library = library
        self._as_parameter_ = pointer
        self.keep = keep
        library.on_collection(self, library._function(f"{kind}_free"), pointer)

    def new(self, kind: str, name: str, *arguments: object) -> Handle:
        return self.library.new(kind, name, self, *arguments, keep=self.keep)

    def read(self, name: str, *arguments: object) -> bytes:
        return self.library.read(name, self, *arguments)

    def document(self, name: str, *arguments: object) -> dict[str, Any]:
        return dict(json.loads(self.read(name, *arguments)))


class Slot:
    """A place for a handle. It is empty after a fork, and in a pickled or deep copy."""

    def __init__(self, handle: Handle | None = None) -> None:
        self._handle = handle

    def peek(self) -> Handle | None:
        handle = self._handle
        return handle if handle is not None and handle.library.is_usable() else None

    def get(self, build: Callable[[], Handle]) -> Handle:
        # No lock, which a fork could leave held: threads that race build equal handles.
        handle = self._handle = self.peek() or build()
        return handle

    def __reduce__(self) -> tuple[type[Slot], tuple[()]]:
        return Slot, ()


_failures: dict[int, BaseException] = {}
_failure_codes = itertools.count()
_FAILURES_KEPT = 256


def failure_code(error: BaseException) -> int:
    """Return a code for a callback to return, by which the failed call finds its exception.

    When several threads fail together only one code comes back, so old entries are overwritten.
    """
    code = next(_failure_codes) % _FAILURES_KEPT + 1
    _failures[code] = error
    return code


def _exception(status: int, error: abi.Error) -> BaseException:
    message = error.message.decode(errors="replace")
    if status == abi.BAD_INPUT:
        return InputError(message)
    if status == abi.IO:
        return OSError(error.code, message) if error.code else OSError(message)
    if status == abi.CALLBACK_FAILED:
        return _failures.pop(error.code, RuntimeError(message))
    return RuntimeError(message)
