"""Check each wheel's library against the wheel's tag and the header. `make wheels` runs this."""

from __future__ import annotations

import hashlib
import re
import struct
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import lief

import build_go
import build_library
from build_target import OLDEST_MACOS, TARGETS, Target

# Every Windows since 10 has these, so there is no runtime to install.
WINDOWS_LIBRARIES = re.compile(r"(?i)(kernel32|api-ms-win-crt-[\w-]+)\.dll")


def export_problems(exported: list[str]) -> Iterator[str]:
    declared = set(build_library.declared())
    if missing := declared.difference(exported):
        yield f"it does not export {sorted(missing)}"
    if extra := set(exported) - declared:
        yield f"it exports {sorted(extra)}, which are not in the header"


def linux_problems(wheel: Path, library: Path, target: Target) -> Iterator[str]:
    binary = lief.ELF.parse(library)
    yield from export_problems([s.name for s in binary.dynamic_symbols if s.exported])
    tag = target.wheel_tag(by_zig=True)
    report = subprocess.run(
        [sys.executable, "-m", "auditwheel", "show", wheel], capture_output=True, text=True
    )
    if f'following platform tag: "{tag}"' not in " ".join(report.stdout.split()):
        yield f"auditwheel does not rate it {tag}:\n{report.stdout}{report.stderr}"


def windows_problems(wheel: Path, library: Path, target: Target) -> Iterator[str]:
    binary = lief.PE.parse(library)
    yield from export_problems([entry.name for entry in binary.get_export().entries])
    if binary.header.machine != lief.PE.Header.MACHINE_TYPES.AMD64:
        yield f"it is for {binary.header.machine}"
    for needed in binary.imports:
        if not WINDOWS_LIBRARIES.fullmatch(needed.name):
            yield f"it needs {needed.name}"


def macos_problems(wheel: Path, library: Path, target: Target) -> Iterator[str]:
    binary = lief.MachO.parse(library).at(0)
    exports = binary.dyld_info.exports
    yield from export_problems([export.symbol.name.removeprefix("_") for export in exports])
    if binary.header.cpu_type.name.lower() != target.machine:
        yield f"it is for {binary.header.cpu_type}"
    oldest = "{}.{}".format(*binary.build_version.minos)
    if not oldest == OLDEST_MACOS == oldest_macos_for_go():
        yield f"it needs macOS {oldest}, its tag {OLDEST_MACOS}, and Go {oldest_macos_for_go()}"
    # A symbol with no library would be looked for only on the user's machine.
    for binding in binary.bindings:
        if not binding.has_library or binding.library.name != "/usr/lib/libSystem.B.dylib":
            yield f"{binding.symbol.name} is not bound to libSystem"
    if not binary.header.has(lief.MachO.Header.FLAGS.HAS_TLV_DESCRIPTORS):
        yield "it has no thread-local variables, so dlclose would unload it"
    if binary.has_code_signature:
        yield from signature_problems(library.read_bytes(), binary.code_signature.data_offset)
    elif target.machine == "arm64":
        yield "it is not signed, so macOS will not load it"


def oldest_macos_for_go() -> str:
    """Go's linker stamps its own programs with the oldest macOS that Go supports."""
    go = build_go.find(build_library.ROOT)
    goroot = Path(subprocess.check_output([go, "env", "GOROOT"], text=True).strip())
    source = (goroot / "src/cmd/link/internal/ld/macho.go").read_text(encoding="utf-8")
    ((major, minor),) = re.findall(r"version = (\d+)<<16 \| (\d+)<<8", source)
    return f"{major}.{minor}"


def signature_problems(image: bytes, start: int) -> Iterator[str]:
    """An ad-hoc signature is a directory of the SHA-256 of every page that comes before it."""
    ad_hoc, sha256, header = 0x2, 2, ">I8xII8xIIBBxB"
    magic, count = struct.unpack_from(">I4xI", image, start)
    blobs = dict(struct.unpack_from(">II", image, start + 12 + 8 * i) for i in range(count))
    directory = start + blobs[0]
    inner, flags, first, pages, end, size, kind, shift = struct.unpack_from(
        header, image, directory
    )
    if (magic, inner, kind) != (0xFADE0CC0, 0xFADE0C02, sha256) or not flags & ad_hoc:
        yield "its signature is not an ad-hoc one"
        return
    signed, page = image[:start], 1 << shift
    hashes = b"".join(hashlib.sha256(signed[i : i + page]).digest() for i in range(0, start, page))
    if end != start or hashes != image[directory + first :][: pages * size]:
        yield "its signature does not match its contents"


def problems(wheel: Path) -> list[str]:
    (target,) = (t for t in TARGETS.values() if wheel.stem.endswith(t.wheel_tag(by_zig=True)))
    check = {"linux": linux_problems, "macos": macos_problems, "windows": windows_problems}
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as scratch:
        libraries = [name for name in archive.namelist() if "libvcal" in name]
        if libraries != [f"vcal/{target.library}"]:
            return [f"it holds {libraries}"]
        library = Path(archive.extract(libraries[0], scratch))
        return list(check[target.system](wheel, library, target))


if __name__ == "__main__":
    found = {wheel: problems(Path(wheel)) for wheel in sys.argv[1:]}
    for wheel, faults in found.items():
        print(f"{wheel}: " + ("; ".join(faults) or "sound"))
    sys.exit(any(found.values()))
