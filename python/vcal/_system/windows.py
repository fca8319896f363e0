"""Windows, which has no fork, and neither renames nor removes a file that is open."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import shutil
import stat
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import windows_access, windows_batch, windows_job
from .common import Started, System

assert sys.platform == "win32"

_SUSPENDED = 0x4  # CREATE_SUSPENDED, which subprocess does not name
_PROGRAMS = (".com", ".exe", *windows_batch.SUFFIXES)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')
_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[1-9¹²³]) *(\..*)?")

# Seconds between tries. A virus scanner, or a process that is ending, holds a file for a moment.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1)

_CRASHES = {
    0xC0000005: "an access violation",
    0xC000001D: "an instruction that this processor lacks",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a DLL that it needs was not found",
    0xC0000409: "it aborted",
}


class Windows(System):
    library_name = "libvcal.dll"
    how_to_run_scripts = "come after its interpreter in args"

    def after_fork(self, action: Callable[[], None]) -> None:
        """Nothing forks."""

    def name_fault(self, name: str) -> str | None:
        if found := _FORBIDDEN.search(name):
            return f"has {found[0]!r} in its name, which Windows does not allow"
        if name.endswith((".", " ")):
            return "ends in a dot or a space, which Windows would drop"
        return "has the name of a device on Windows" if _DEVICE.fullmatch(name) else None

    def replace(self, draft: Path, path: Path) -> None:
        windows_access.copy(path, draft)
        _patiently(lambda: draft.replace(path))

    def remove_folder(self, folder: str) -> None:
        with contextlib.suppress(OSError):
            _patiently(lambda: _remove(folder))
        shutil.rmtree(folder, ignore_errors=True)

    def is_closed_pipe(self, error: OSError) -> bool:
        return error.errno in (errno.EPIPE, errno.EINVAL)

    def find_program(self, name: str) -> str | None:
        """shutil.which looks in the current folder, and before 3.12 adds no .exe to a path."""
        folders = [""] if os.path.dirname(name) else filter(None, os.get_exec_path())
        suffixes = [""] if name.lower().endswith(_PROGRAMS) else _PROGRAMS
        paths = (os.path.join(f.strip('"'), name + s) for f in folders for s in suffixes)
        return next(filter(os.path.isfile, paths), None)

    def quoted(self, words: Sequence[str]) -> str:
        return " ".join(map(windows_batch.quoted, words))

    def start_apart(
        self, args: Sequence[str], creationflags: int = 0, **options: Any
    ) -> subprocess.Popen[bytes]:
        is_batch = args[0].lower().endswith(windows_batch.SUFFIXES)
        return subprocess.Popen(
            windows_batch.command_line(args) if is_batch else args,
            creationflags=creationflags | subprocess.CREATE_NO_WINDOW,  # a console of its own
            **options,
        )

    def start(self, args: Sequence[str], **options: Any) -> Started:
        import psutil  # type: ignore[import-untyped, unused-ignore]

        with contextlib.ExitStack() as unless_started:
            job = windows_job.Job()
            unless_started.callback(job.end)
            # It must be in the job before it can have children.
            process = self.start_apart(args, _SUSPENDED, **options)
            unless_started.enter_context(process)
            unless_started.callback(process.kill)
            job.add(process.pid)
            psutil.Process(process.pid).resume()
            unless_started.pop_all()
        return Started(process, job.end)

    def end_abandoned(self, pid: int) -> None:
        """Its job ended it, and the number may already be another's."""

    def ending(self, status: int) -> str:
        if status < 0xC0000000:
            return f"ended with status {status}"
        cause = f" ({_CRASHES[status]})" if status in _CRASHES else ""
        return f"ended with status 0x{status:X}{cause}"


def _patiently(action: Callable[[], object]) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(OSError):
            action()
            return
        time.sleep(pause)
    action()


def _remove(folder: str) -> None:
    """rmtree stops at a file that is marked read-only."""
    while os.path.lexists(folder):
        try:
            shutil.rmtree(folder)
        except PermissionError as error:
            if os.access(error.filename, os.W_OK):
                raise
            os.chmod(error.filename, stat.S_IWRITE)
            if not os.access(error.filename, os.W_OK):
                raise
