"""What vcal asks of an operating system, with the answers that most of them share."""

from __future__ import annotations

import abc
import contextlib
import ctypes
import os
import subprocess
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Started(NamedTuple):
    """A running program. Call end once: it kills all that is left of it and its children."""

    process: subprocess.Popen[bytes]
    end: Callable[[], None]


class System(abc.ABC):
    # The compiled library

    library_name: str

    @abc.abstractmethod
    def after_fork(self, action: Callable[[], None]) -> None:
        """Have each forked child call action."""

    def load(self, library: Path) -> ctypes.CDLL:
        return ctypes.CDLL(str(library))

    def load_in_fork(self, library: Path, generation: int) -> ctypes.CDLL:
        """Load a private copy of a library, of which this process has inherited that many."""
        raise RuntimeError(
            "vcal cannot run in a forked process on this platform. Start workers with spawn: "
            'multiprocessing.get_context("spawn"), or pm.sample(mp_ctx="spawn").'
        )

    def memory_limit(self, flag: str) -> tuple[int, int] | None:
        """Return the bytes in use and their limit under `ulimit -v` or `-d`, if there is one."""
        return None

    def reserved(self, size: int) -> contextlib.AbstractContextManager[object]:
        """Return a context in which that many bytes count towards `ulimit -v`."""
        return contextlib.nullcontext()

    def cores(self) -> int:
        """Return the number of cores that this process may use."""
        return os.cpu_count() or 1

    # Files

    def name_key(self, path: str) -> str:
        """Return what is equal for two spellings that the usual file system takes for one."""
        return unicodedata.normalize("NFC", path).casefold()

    def name_fault(self, name: str) -> str | None:
        """Say why no file can have this name, as the rest of a sentence that starts with it."""
        return None

    def sync(self, descriptor: int) -> None:
        """Wait until a file is on the disk."""
        os.fsync(descriptor)

    @abc.abstractmethod
    def replace(self, draft: Path, path: Path) -> None:
        """Rename draft to path, with the permissions of any file that is there."""

    @abc.abstractmethod
    def remove_folder(self, folder: str) -> None:
        """Remove as much of a folder as can be removed."""

    def is_closed_pipe(self, error: OSError) -> bool:
        """Say whether a write failed because its reader has left."""
        return isinstance(error, BrokenPipeError)

    # Programs

    how_to_run_scripts: str  # advice for a file that is no program

    @abc.abstractmethod
    def find_program(self, name: str) -> str | None:
        """Return the program at a path. A bare name is looked for on the PATH, and only there."""

    @abc.abstractmethod
    def quoted(self, words: Sequence[str]) -> str:
        """Return words as a user would type them."""

    @abc.abstractmethod
    def start_apart(self, args: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
        """Start a program that Ctrl-C does not reach. The options are Popen's."""

    @abc.abstractmethod
    def start(self, args: Sequence[str], **options: Any) -> Started:
        """As start_apart, and keep track of its children.

        Raises:
            ValueError: If an argument would not reach the program as it is.
        """

    @abc.abstractmethod
    def end_abandoned(self, pid: int) -> None:
        """End a program and its children, after the death of the process that started it."""

    @abc.abstractmethod
    def ending(self, status: int) -> str:
        """Say how a program ended, given Popen's return code."""
