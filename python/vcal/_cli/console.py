"""What the command prints. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

from .._base.errors import FitWarning
from .._system import system
from .sources import READING

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FLAGS = "|".join([*READING, "missing", "family", "transform", "max_time", "max_calls"])
_OPTION = re.compile(rf"\b({_FLAGS})=(\"[^\"]*\"|'[^']*'|\w+|\[[^\]]*\])")


def _flag(match: re.Match[str]) -> str:
    return f"--{match[1].replace('_', '-')} {match[2].replace('[...]', 'A,B')}"


def _printable(text: str) -> str:
    """Return text in which users' names cannot drive the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _prepare(stream: io.TextIOWrapper) -> None:
    """Give files and pipes the same bytes on every system. A code page would lose characters."""
    if not stream.isatty():
        stream.reconfigure(newline="\n")
        if not os.environ.get("PYTHONIOENCODING"):
            stream.reconfigure(encoding="utf-8")
    stream.reconfigure(errors="backslashreplace")


class Console(contextlib.ExitStack):
    """Within this context, warnings are held back, so that each is seen once and near the end."""

    def __enter__(self) -> Console:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                _prepare(stream)
        self._seen = ""
        self._caught = self.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always", FitWarning)
        self.callback(self.flush)
        return self

    @contextlib.contextmanager
    def output(self) -> Iterator[TextIO]:
        """Give standard output. A reader that leaves early, such as `head`, is no error."""
        try:
            yield sys.stdout
            sys.stdout.flush()
        except OSError as error:
            if not system.is_closed_pipe(error):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def show(self, result: object) -> None:
        text = repr(result)
        with self.output() as stream:
            print(_printable(text), file=stream)
            if stream.isatty():
                self._seen += text

    def note(self, message: str) -> None:
        print(_printable(message.rstrip()), file=sys.stderr, flush=True)

    def flush(self) -> None:
        """Print the warnings that the user has not seen."""
        while self._caught:
            if (message := str(self._caught.pop(0).message)) not in self._seen:
                self._seen += message
                self.note(f"Warning: {message}")

    def fail(self, message: str) -> None:
        """Print an error, with any argument of Python's spelt as the command's option."""
        self.flush()
        message = message.replace("read the file with vcal.read_table and", "give")
        self.note(f"vcal: error: {_OPTION.sub(_flag, message)}")
