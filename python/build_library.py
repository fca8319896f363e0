"""Build the Go shared library, for `make lib`, for the source tree and for the wheels."""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import tempfile
from pathlib import Path

import build_compiler
import build_go
import build_macos
import build_target
from build_target import Target

ROOT = Path(__file__).resolve().parent.parent
HEADER = ROOT / "include" / "vcal.h"


def declared() -> list[str]:
    """Return the header's functions, which are all that the library exports."""
    code = re.sub(r"(?s)/\*.*?\*/", "", HEADER.read_text(encoding="utf-8"))
    return sorted(re.findall(r"\b(vcal_\w+)\(", code))


def linker_flags(target: Target, scratch: Path) -> list[str]:
    """Return flags that name the library and limit its exports. Their files go in scratch."""
    (version,) = re.findall(r'#define VCAL_VERSION "([\d.]+)', HEADER.read_text(encoding="utf-8"))
    major = version.split(".")[0]
    if target.system == "linux":
        exports = scratch / "exports.map"
        exports.write_text(f"{{ global: {'; '.join(declared())}; local: *; }};\n")
        return [f"-Wl,-soname,libvcal.so.{major}", f"-Wl,--version-script={exports}"]
    if target.system == "macos":
        exports = scratch / "exports.txt"
        exports.write_text("".join(f"_{name}\n" for name in declared()))
        return [
            f"-Wl,-install_name,@rpath/libvcal.{major}.dylib",
            f"-Wl,-current_version,{version}",
            f"-Wl,-exported_symbols_list,{exports}",
            "-Wl,-dead_strip_dylibs",
        ]
    exports = scratch / "exports.def"
    exports.write_text("\n".join([f"LIBRARY {target.library}", "EXPORTS", *declared(), ""]))
    return [str(exports), f"-Wl,--out-implib,{scratch / 'vcal.lib'}"]


def joined(words: list[str]) -> str:
    """Join words as Go splits them, which is by quotes alone: a backslash is no escape."""
    return " ".join(f"'{word}'" if " " in word else word for word in words)


def build(library: Path, cross: Target | None = None, import_library: Path | None = None) -> str:
    """Build the library, and return the platform tag of a wheel that holds it.

    Zig compiles for a target that is given, and for a machine that has no compiler. The library
    is renamed into place, so that running processes keep the old one.
    """
    target = cross or build_target.host()
    own = None if cross else build_compiler.own()
    compiler = own or build_compiler.zig(target)
    go = build_go.find(ROOT)
    # A GOROOT that is set may be another Go's, and each Go finds its own.
    environment = {**os.environ, **target.go, "GOROOT": "", "CGO_ENABLED": "1"}
    environment["CC"] = joined(compiler)
    with tempfile.TemporaryDirectory(prefix=".build-", dir=library.parent) as folder:
        scratch = Path(folder).resolve()
        flags = linker_flags(target, scratch)
        if own and target.system == "windows":
            flags.append("-static")  # Python would not find gcc's own DLLs.
        macos_by_zig = not own and target.system == "macos"
        if macos_by_zig:
            flags += build_macos.without_apple_sdk(scratch)
        # Zig has no dsymutil, and debugging information would double the size of a wheel.
        # On Windows, an old gcc makes of it a DLL that does not load.
        strip = "" if own and target.system != "windows" else "-w "
        go_flags = f'{strip}-extldflags "{joined(flags)}"'
        command = [go, "build", "-trimpath", "-buildvcs=false", "-buildmode=c-shared"]
        command += ["-ldflags", go_flags, "-o", str(scratch / target.library), "./capi"]
        if subprocess.call(command, cwd=ROOT, env=environment):
            raise SystemExit("The Go library did not build; Go's own message is above.")
        if macos_by_zig:
            build_macos.export_only(scratch / target.library, b"_vcal_")
        if import_library:
            (scratch / "vcal.lib").replace(import_library)
        (scratch / target.library).replace(library)
    return target.wheel_tag(by_zig=not own)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="the file to write")
    parser.add_argument("--target", type=build_target.named, help="build with Zig for this system")
    parser.add_argument("--import-library", type=Path, help="for Windows, write this file too")
    arguments = parser.parse_args()
    build(arguments.library, arguments.target, arguments.import_library)
