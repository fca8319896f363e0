"""macOS."""

from __future__ import annotations

import fcntl
import sys

from . import posix

assert sys.platform == "darwin"


class MacOS(posix.Posix):
    library_name = "libvcal.dylib"

    def sync(self, descriptor: int) -> None:
        """Here fsync leaves data in the drive's cache. Some file systems offer nothing more."""
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError:
            super().sync(descriptor)
