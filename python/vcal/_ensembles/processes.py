"""Starting a program, and ending it with its children: all that differs between systems.

Run as a script, this is the watcher, which ends the programs of a process that was killed. So it
imports nothing from the package.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any


def start(args: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a program in a session of its own, by which its children are known."""
    return subprocess.Popen(args, start_new_session=True, **options)


def end(pid: int, *, search: bool) -> None:
    """Kill the group that start began and, after a search of all processes, those that left it."""
    if search:
        for member in _family(pid):
            with contextlib.suppress(OSError):
                os.kill(member, getattr(signal, "SIGKILL", signal.SIGTERM))
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _family(pid: int) -> list[int]:
    """Descendants may have left the session, and orphans are no longer descendants."""
    import psutil  # type: ignore[import-untyped, unused-ignore]

    family = []
    with contextlib.suppress(psutil.Error):
        family += [pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))]
    if sys.platform != "win32":
        for other in psutil.pids():
            with contextlib.suppress(OSError):
                family += [other] if other and os.getsid(other) == pid else []
    return family


def ending(status: int) -> str:
    """Say how a program ended, given Popen's return code."""
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


class _Watcher:
    """Tells the watcher of each run through a pipe, which closes however this process ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pipe: int | None = None

    def forget(self) -> None:
        """A forked child needs its own watcher, and must not hold its parent's pipe open."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._lock, self._pipe = threading.Lock(), None

    def tell(self, pid: int, folder: str | None) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            return
        # Runs go on without a watcher, if none can be started or it has been killed.
        with self._lock, contextlib.suppress(OSError):
            if self._pipe is None:
                theirs, self._pipe = os.pipe()
                with open(theirs, "rb") as stdin:
                    args = [sys.executable, "-I", __file__, *map(str, sys.path)]
                    quiet = subprocess.DEVNULL
                    watcher = start(args, stdin=stdin, stdout=quiet, stderr=quiet)
                watcher.returncode = 0  # It outlives this process, which never waits for it.
            os.write(self._pipe, json.dumps([pid, folder]).encode() + b"\n")


_watcher = _Watcher()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_watcher.forget)


@contextlib.contextmanager
def watched(pid: int, folder: str) -> Iterator[None]:
    """If this process dies within the block, the program is ended and its folder removed."""
    try:
        _watcher.tell(pid, folder)
        yield
    finally:
        _watcher.tell(pid, None)


def _watch() -> None:
    folders = {}
    for line in sys.stdin:
        pid, folder = json.loads(line)
        folders[pid] = folder
        if folder is None:
            del folders[pid]
    for pid, folder in folders.items():
        end(pid, search=True)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.path += sys.argv[1:]
    _watch()
