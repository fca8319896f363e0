"""Build the Go shared library, for `make lib`, for the source tree and for the wheel."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEADER = ROOT / "include" / "vcal.h"
LIBRARY_NAME = {"darwin": "libvcal.dylib", "win32": "libvcal.dll"}.get(sys.platform, "libvcal.so")


def find_go() -> str:
    """Return the path of the go command, after checking that it has a C compiler to use."""
    go = shutil.which("go")
    if go is None:
        raise SystemExit(
            "Building vcal from source needs Go 1.26 or later, and `go` is not on the PATH. "
            "Install it from https://go.dev/dl/, or install a vcal wheel, which needs no Go."
        )
    setting = subprocess.run([go, "env", "CC"], stdout=subprocess.PIPE, text=True, check=True)
    compiler = (shlex.split(setting.stdout) or ["gcc"])[0]
    if shutil.which(compiler) is None:
        raise SystemExit(
            f"Building vcal from source needs a C compiler, and `{compiler}` was not found. "
            "Install gcc or clang, or name yours in the environment variable CC."
        )
    return go


def linker_flags() -> list[str]:
    """On Linux, name the library for its major version, and export only the header's functions."""
    if sys.platform != "linux":
        return []
    (major,) = re.findall(r'#define VCAL_VERSION "(\d+)', HEADER.read_text(encoding="utf-8"))
    exports = ROOT / "capi" / "exports.map"
    flags = f"-Wl,-soname,libvcal.so.{major} '-Wl,--version-script={exports}'"
    return ["-ldflags", f'-extldflags "{flags}"']


def build(target: Path) -> None:
    """Build the library and rename it into place, so that running processes keep the old one."""
    go = find_go()
    with tempfile.TemporaryDirectory(prefix=".build-", dir=target.parent) as scratch:
        built = Path(scratch).resolve() / target.name
        command = [go, "build", "-trimpath", "-buildvcs=false", "-buildmode=c-shared"]
        command += [*linker_flags(), "-o", str(built), "./capi"]
        if subprocess.call(command, cwd=ROOT, env={**os.environ, "CGO_ENABLED": "1"}):
            raise SystemExit("The Go library did not build; Go's own message is above.")
        built.replace(target)


if __name__ == "__main__":
    build(Path(sys.argv[1]))
