"""Whether Go has room to start. If it has not, it ends the process."""

from __future__ import annotations

import sys
from pathlib import Path

from .._base.errors import InputError

_MB = 2**20

# A limit, its flag, the line of /proc/self/status that counts towards it, and what loading takes.
# Go reserves 1.2 GB of addresses, and each of its first threads a stack and a heap of C's: 72 MB.
_LIMITS = (("RLIMIT_AS", "-v", "VmSize", 1800 * _MB), ("RLIMIT_DATA", "-d", "VmData", 200 * _MB))


def check_room_to_load() -> None:
    status = Path("/proc/self/status")
    if sys.platform != "linux" or not status.exists():
        return
    import resource

    entries = dict(
        line.partition(":")[::2] for line in status.read_text(errors="replace").splitlines()
    )
    for name, flag, key, needed in _LIMITS:
        limit, _ = resource.getrlimit(getattr(resource, name))
        used = 1024 * int(entries.get(key, "0").split()[0])
        if limit != resource.RLIM_INFINITY and used + needed > limit:
            raise InputError(
                f"loading vcal's library reserves {needed // _MB:,} MB, though it uses little of "
                f"that, and `ulimit {flag}` leaves {max(limit - used, 0) // _MB:,} MB of its "
                f"{limit // _MB:,}. Raise it to `ulimit {flag} {(used + needed) // 1024}`, "
                "plus the room for your data."
            )
