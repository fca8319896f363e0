"""One run of a program, in a folder of its own."""

from __future__ import annotations

import contextlib
import math
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from .._system import system
from .._system.common import Started
from .._system.watcher import watched
from .interrupt import Interrupt

STDOUT = "stdout.txt"

_POLL = 0.05  # seconds between looks at the clock, and at whether the run is still wanted
_KEPT = 2000  # bytes from the end of a stream
_MOST_SAVED = 2**30  # bytes of standard output, so that an endless loop cannot fill the disk


class Fault(Exception):
    """What a run did wrong, as the rest of a sentence that starts with the program's name."""


class _Tail(threading.Thread):
    """Reads a pipe until it closes, and keeps only the end."""

    def __init__(self, pipe: Any) -> None:
        super().__init__(name="vcal-output", daemon=True)
        self._pipe, self.kept = pipe, b""
        self.start()

    def run(self) -> None:
        with self._pipe:
            while block := self._pipe.read1(2**16):
                self.kept = (self.kept + block)[-_KEPT:]


@contextlib.contextmanager
def new_folder(files: Mapping[str, str]) -> Iterator[Path]:
    """Give a temporary folder that holds these files."""
    folder = Path(tempfile.mkdtemp(prefix="vcal-run-"))
    try:
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text.encode(errors="surrogateescape"))
        yield folder
    finally:
        system.remove_folder(str(folder))


class Run:
    """A program's run. saves says whether its standard output goes to STDOUT in the folder."""

    def __init__(self, args: Sequence[str], folder: Path, saves: bool) -> None:
        self._args, self._folder = args, folder
        self._saved = folder / STDOUT if saves else None
        self._tails: list[_Tail] = []

    def make(self, timeout: float | None, stop: threading.Event) -> None:
        """Raise a Fault unless the program ends well. None of its processes is left running."""
        with contextlib.ExitStack() as stack:
            stdout = stack.enter_context(self._saved.open("wb")) if self._saved else subprocess.PIPE
            with Interrupt():  # Otherwise a program could start, and be known to no one.
                started = self._start(stdout)
                process = started.process
                stack.enter_context(watched(process.pid, str(self._folder)))
                stack.callback(self._end, started)
                self._tails = [_Tail(pipe) for pipe in (process.stderr, process.stdout) if pipe]
            self._wait(process, timeout or math.inf, stop, stdout)
        if process.returncode:
            raise Fault(system.ending(process.returncode))

    def _end(self, started: Started) -> None:
        started.end()
        started.process.wait()
        for tail in self._tails:
            tail.join(1)  # A daemon that got away may hold the pipe open.

    def _start(self, stdout: Any) -> Started:
        streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": subprocess.PIPE}
        environment = {**os.environ, "PWD": str(self._folder)}
        try:
            return system.start(self._args, cwd=self._folder, env=environment, **streams)
        except OSError as error:
            raise Fault(
                f"could not be started ({error.strerror}); it must be built for this machine, or "
                f"{system.how_to_run_scripts}"
            ) from None
        except ValueError as error:
            raise Fault(f"could not be started: {error}") from None

    def _wait(
        self,
        process: subprocess.Popen[bytes],
        timeout: float,
        stop: threading.Event,
        stdout: Any,
    ) -> None:
        deadline = time.monotonic() + timeout
        while process.poll() is None:
            if stop.is_set():
                raise CancelledError("the run was no longer wanted")
            if time.monotonic() > deadline:
                raise Fault(f"was ended at its time limit of {timeout:g} s")
            if self._saved and os.fstat(stdout.fileno()).st_size > _MOST_SAVED:
                raise Fault(f"was ended after it printed over {_MOST_SAVED:,} bytes")
            # A pipe closes the moment that the program ends, which a timed wait only polls for.
            if self._tails[0].is_alive():
                self._tails[0].join(_POLL)
            else:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL)

    def last_words(self) -> tuple[str, str]:
        """Return a stream's name and its end: the error output, or if that is empty the other."""
        ends = [tail.kept for tail in self._tails]
        if self._saved:
            with contextlib.suppress(OSError), self._saved.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _KEPT, 0))
                ends.append(file.read(_KEPT))
        for stream, end in zip(("error output", "output"), ends):
            if end.strip():
                lines = end.decode(errors="replace").strip().splitlines()
                return stream, "\n".join(map(_printable, lines))
        return "", ""


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)
