"""Loading the shared library.

Go's threads do not survive a fork, so a forked child must never enter the runtime that it
inherits. It loads a private copy of the library instead, and whatever belongs to the parent's
copy is neither used nor freed there.
"""

from __future__ import annotations

import ctypes
import threading
from pathlib import Path

from .._system import system
from .handles import Library
from .limits import check_room_to_load, share_room_with_arrow

_PATH = Path(__file__).parent.with_name(system.library_name)

_loaded: Library | None = None
_runtimes = 0  # Go runtimes in this address space, the ancestors' included
_lock = threading.Lock()


def _forget_parent() -> None:
    global _loaded, _lock
    if _loaded is not None:
        _loaded.disown()
    _loaded, _lock = None, threading.Lock()


system.after_fork(_forget_parent)


def library() -> Library:
    """Return this process's copy of the library, loading it on first use."""
    global _loaded, _runtimes
    with _lock:
        if _loaded is None or not _loaded.is_usable():
            if not _PATH.exists():
                raise ImportError(
                    f"vcal's compiled library {_PATH} is missing. Install the package with pip, "
                    "or in a source tree run `make .venv/.ready`."
                )
            check_room_to_load()
            inherited = _runtimes
            _runtimes += 1  # counted first, in case another thread forks during the loading
            try:
                dll = system.load_in_fork(_PATH, inherited) if inherited else system.load(_PATH)
            except OSError:
                _runtimes = inherited
                raise
            _loaded = Library(dll)
            share_room_with_arrow()
        return _loaded


def kernel_path() -> str:
    """Return the vector kernels in use: ``"avx512"``, ``"avx2"``, ``"neon"`` or ``"go"``.

    The environment variable ``VCAL_KERNELS`` forces one, if it is set before vcal's first use.
    """
    path = ctypes.c_char_p()
    library().call("kernel_path", path)
    return (path.value or b"").decode()
