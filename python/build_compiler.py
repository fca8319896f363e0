"""Choose the C compiler: the machine's own, or Zig's, which builds for every target."""

from __future__ import annotations

import importlib.util
import os
import shlex
import subprocess
import sys
from pathlib import Path

from build_target import OLDEST_MACOS, Target

# The Zig project publishes this package itself. The version is exact because the options that
# its linker takes change between releases.
ZIG = "ziglang==0.17.1"


def own() -> list[str] | None:
    """Return the machine's compiler, or None if it has none that cgo can use."""
    chosen = os.environ.get("CC", "")
    if chosen:
        command = [word.strip("\"'") for word in shlex.split(chosen, posix=os.name != "nt")]
        if not works(command):
            raise SystemExit(
                f"CC is {chosen!r}, which cannot compile C as gcc and clang do. "
                "Name one of those, or unset CC."
            )
    else:
        command = ["clang" if sys.platform == "darwin" else "gcc"]
        if not works(command):
            return None
    if sys.platform == "darwin":
        command.append(f"-mmacosx-version-min={OLDEST_MACOS}")
    return command


def works(command: list[str]) -> bool:
    """Being on the PATH is not enough.

    macOS has a clang that only offers to install one, and Windows may have a 32-bit or Cygwin gcc.
    """
    source = b"#include <stdlib.h>\n"
    if sys.platform == "win32":
        source += b"#ifndef _WIN64\n#error\n#endif\n"
    try:
        trial = subprocess.run([*command, "-E", "-x", "c", "-"], input=source, capture_output=True)
    except OSError:
        return False
    return trial.returncode == 0


def zig(target: Target) -> list[str]:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise SystemExit(
            f"Building vcal for {target} needs a C compiler for it. Install gcc or clang, name "
            f"yours in the environment variable CC, or run `pip install {ZIG}`."
        )
    program = Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")
    return [str(program), "cc", "-target", target.zig]
