"""Batch files, which only cmd.exe can run. It must find nothing in the arguments to act on."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Sequence

SUFFIXES = (".bat", ".cmd")

_PLAIN = re.compile(r"[\w.:/\\+-]+")
# No quoting keeps these as they are, since cmd.exe reads an argument again wherever it is used.
_ACTIVE = re.compile(r'["%!^&|<>\x00-\x1f]')


def quoted(word: str) -> str:
    """Quote a word unless it is plain. cmd.exe splits at commas and the like, as at spaces."""
    if _PLAIN.fullmatch(word):
        return word
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]  # The space makes it quote.


def command_line(args: Sequence[str]) -> str:
    """Return the line that runs a batch file, or raise a ValueError."""
    script, *words = args
    if "%" in script:
        raise ValueError("cmd.exe would act on the % in a batch file's path; move or rename it")
    for word in words:
        if found := _ACTIVE.search(word):
            raise ValueError(
                f"cmd.exe would act on the {found[0]!r} in the argument {word!r} of a batch file; "
                "put that text in a template, or run the program itself"
            )
    shell = os.path.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    line = " ".join([f'"{script}"', *map(quoted, words)])
    # /d skips the registry's start-up commands, and /s takes off only the outer quotes.
    return f'"{shell}" /d /v:off /s /c "{line}"'
