"""What Linux and macOS share. A program's children are known by the session that it leads."""

from __future__ import annotations

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .common import Started, System

assert sys.platform != "win32"


class Posix(System):
    how_to_run_scripts = "be a script whose first line names its interpreter"

    def after_fork(self, action: Callable[[], None]) -> None:
        os.register_at_fork(after_in_child=action)

    def replace(self, draft: Path, path: Path) -> None:
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)

    def remove_folder(self, folder: str) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def find_program(self, name: str) -> str | None:
        return shutil.which(name)

    def quoted(self, words: Sequence[str]) -> str:
        return shlex.join(words)

    def start_apart(self, args: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
        return subprocess.Popen(args, start_new_session=True, **options)

    def start(self, args: Sequence[str], **options: Any) -> Started:
        process = self.start_apart(args, **options)
        return Started(process, lambda: _end(process.pid, search=process.returncode != 0))

    def end_abandoned(self, pid: int) -> None:
        _end(pid, search=True)

    def ending(self, status: int) -> str:
        if status >= 0:
            return f"ended with status {status}"
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def _end(pid: int, *, search: bool) -> None:
    """Kill a program's group and, after a search of all processes, those that left it."""
    for member in _family(pid) if search else ():
        with contextlib.suppress(OSError):
            os.kill(member, signal.SIGKILL)
    with contextlib.suppress(OSError):  # macOS refuses a group that has only zombies.
        os.killpg(pid, signal.SIGKILL)


def _family(pid: int) -> list[int]:
    """Descendants may have left the session, and orphans are no longer descendants."""
    import psutil  # type: ignore[import-untyped, unused-ignore]

    family = []
    with contextlib.suppress(psutil.Error):
        family += [pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))]
    for other in psutil.pids():
        with contextlib.suppress(OSError):
            family += [other] if other and os.getsid(other) == pid else []
    return family
