"""Room for Go under ulimit. If it runs out of addresses, it ends the process."""

from __future__ import annotations

import contextlib
import importlib

from .._base.errors import InputError
from .._system import system

_MB = 2**20

# More than the library itself demands, to leave room for pyarrow and the helper threads. Refusing
# here also lets the user raise the limit and try again, which a loaded library would not.
_TO_LOAD = {"-v": 2000 * _MB, "-d": 200 * _MB}
_MOST_FOR_ARROW = 512 * _MB


def check_room_to_load() -> None:
    if system.memory_limit("-v"):
        with contextlib.suppress(ImportError):  # It takes 200 MB, which must not be Go's.
            importlib.import_module("pyarrow")
    for flag, needed in _TO_LOAD.items():
        used, limit = system.memory_limit(flag) or (0, needed)
        if used + needed > limit:
            raise InputError(
                f"loading vcal's library reserves {needed // _MB:,} MB, though it uses little of "
                f"that, and `ulimit {flag}` leaves {max(limit - used, 0) // _MB:,} MB of its "
                f"{limit // _MB:,}. Raise it to `ulimit {flag} {(used + needed) // 1024}`, "
                "plus the room for your data."
            )


def share_room_with_arrow() -> None:
    """pyarrow's first allocation reserves up to 1 GB, or all that is left. Keep most from it."""
    if usage := system.memory_limit("-v"):
        import pyarrow as pa

        used, limit = usage
        kept = max((limit - used) // 2, limit - used - _MOST_FOR_ARROW)
        with contextlib.suppress(MemoryError, OSError, ValueError), system.reserved(kept):
            pa.allocate_buffer(1)
