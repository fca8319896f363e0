"""Linux, where a forked child can load the library again, and ulimit caps memory."""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import os
import resource
import sys
import tempfile
from pathlib import Path

from . import posix

assert sys.platform != "win32" and sys.platform != "darwin"

# For each flag of ulimit: its limit, and the line of /proc/self/status that counts towards it.
_LIMITS = {"-v": (resource.RLIMIT_AS, "VmSize"), "-d": (resource.RLIMIT_DATA, "VmData")}


class Linux(posix.Posix):
    library_name = "libvcal.so"

    def load_in_fork(self, library: Path, generation: int) -> ctypes.CDLL:
        image = library.read_bytes()
        try:
            # A file in memory needs no writable folder that also allows execution.
            with open(os.memfd_create("libvcal"), "wb") as file:
                file.write(image)
                file.flush()
                # The loader knows libraries by name, so each generation spells the path its way.
                return ctypes.CDLL(f"/proc/self/fd/{'./' * generation}{file.fileno()}")
        except (AttributeError, OSError):
            with tempfile.NamedTemporaryFile(prefix="libvcal-", suffix=".so") as copy:
                copy.write(image)
                copy.flush()
                return ctypes.CDLL(copy.name)

    def memory_limit(self, flag: str) -> tuple[int, int] | None:
        kind, key = _LIMITS[flag]
        limit, status = resource.getrlimit(kind)[0], Path("/proc/self/status")
        if limit == resource.RLIM_INFINITY or not status.exists():
            return None
        _, _, rest = status.read_text("ascii", "replace").partition(f"\n{key}:")
        return (1024 * int(rest.split()[0]), limit) if rest else None

    def reserved(self, size: int) -> contextlib.AbstractContextManager[object]:
        return mmap.mmap(-1, size, prot=0)

    def cores(self) -> int:
        return len(os.sched_getaffinity(0))

    def name_key(self, path: str) -> str:
        return path
