"""macOS."""

from __future__ import annotations

import ctypes
import fcntl
import signal
import sys
from pathlib import Path

from . import posix

assert sys.platform == "darwin"


class MacOS(posix.Posix):
    library_name = "libvcal.dylib"

    def load(self, library: Path) -> ctypes.CDLL:
        """Keep Ctrl-C off Go's threads, which inherit this mask.

        Before 3.10, Python's handler would run on a goroutine's small stack.
        """
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().load(library)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def sync(self, descriptor: int) -> None:
        """Here fsync leaves data in the drive's cache. Some file systems offer nothing more."""
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError:
            super().sync(descriptor)
