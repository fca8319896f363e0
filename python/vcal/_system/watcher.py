"""The watcher: a small process that ends the runs of one that was killed, and tidies up."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from . import system

# It imports this folder alone, since the whole package would bring NumPy with it.
_PROGRAM = "import sys; sys.path += sys.argv[1:]; from _system.watcher import watch; watch()"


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

    def tell(self, folder: str, pid: int | None) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            return
        # Runs go on without a watcher, if none can be started or it has been killed.
        with self._lock, contextlib.suppress(OSError):
            if self._pipe is None:
                theirs, self._pipe = os.pipe()
                with open(theirs, "rb") as stdin:
                    _start(stdin)
            os.write(self._pipe, json.dumps([folder, pid]).encode() + b"\n")


def _start(stdin: object) -> None:
    package, quiet = Path(__file__).absolute().parents[1], subprocess.DEVNULL
    args = [sys.executable, "-I", "-c", _PROGRAM, str(package)]
    args += [os.path.abspath(folder) for folder in sys.path]
    # On Windows, the folder that a process is in cannot be removed.
    watcher = system.start_apart(args, stdin=stdin, stdout=quiet, stderr=quiet, cwd=package.anchor)
    watcher.returncode = 0  # It outlives this process, which never waits for it.


_watcher = _Watcher()
system.after_fork(_watcher.forget)


@contextlib.contextmanager
def watched(pid: int, folder: str) -> Iterator[None]:
    """If this process dies within the block, the program is ended and its folder removed."""
    try:
        _watcher.tell(folder, pid)
        yield
    finally:
        _watcher.tell(folder, None)


def watch() -> None:
    running = {}
    for line in sys.stdin:
        folder, pid = json.loads(line)
        running[folder] = pid
        if pid is None:
            del running[folder]
    for folder, pid in running.items():
        system.end_abandoned(pid)
        system.remove_folder(folder)
