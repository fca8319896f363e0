"""What Zig lacks for macOS: Apple's libraries, and a linker that obeys a list of exports."""

from __future__ import annotations

import hashlib
import struct
from pathlib import Path

LC_CODE_SIGNATURE = 0x1D
LC_DYLD_INFO_ONLY = 0x80000022


def without_apple_sdk(scratch: Path) -> list[str]:
    """Return flags that satisfy Go's requests for two libraries that Zig lacks.

    vcal uses neither. Their stand-ins define nothing, so a use of one would fail to link.
    """
    for file, name in (
        ("libresolv.tbd", "/usr/lib/libresolv.9.dylib"),
        (
            "CoreFoundation.framework/CoreFoundation.tbd",
            "/System/Library/Frameworks/CoreFoundation.framework/Versions/A/CoreFoundation",
        ),
    ):
        (scratch / file).parent.mkdir(exist_ok=True)
        (scratch / file).write_text(
            "--- !tapi-tbd\ntbd-version: 4\ntargets: [ arm64-macos, x86_64-macos ]\n"
            f"install-name: '{name}'\n...\n"
        )
    return [f"-L{scratch}", f"-F{scratch}"]


def export_only(library: Path, prefix: bytes) -> None:
    """Hide every export that does not begin with prefix.

    Exports are a trie of their names. Each node on the way to the prefix keeps only the edge
    that leads there, so nothing grows and nothing else moves.
    """
    image = bytearray(library.read_bytes())
    commands = load_commands(image)
    (trie,) = struct.unpack_from("<I", image, commands[LC_DYLD_INFO_ONLY] + 40)
    node = trie
    while prefix:
        size, count = read_number(image, node)
        count += size  # The node's own symbol, if it has one, comes before its edges.
        end = count + 1
        for _ in range(image[count]):
            start, label_end = end, image.index(0, end)
            child, end = read_number(image, label_end + 1)
            if prefix.startswith(image[start:label_end]):
                break
        else:
            raise SystemExit(f"{library.name} lacks the exports that it should have.")
        prefix = prefix[label_end - start :]
        image[count : count + 1 + end - start] = b"\1" + image[start:end]
        node = trie + child
    if LC_CODE_SIGNATURE in commands:
        sign_again(image, *struct.unpack_from("<I", image, commands[LC_CODE_SIGNATURE] + 8))
    library.write_bytes(image)


def load_commands(image: bytearray) -> dict[int, int]:
    """Return where each kind of load command is."""
    places, at = {}, 32
    for _ in range(*struct.unpack_from("<I", image, 16)):
        kind, size = struct.unpack_from("<II", image, at)
        places[kind] = at
        at += size
    return places


def read_number(image: bytearray, at: int) -> tuple[int, int]:
    """Return the ULEB128 number at a place, and the place after it."""
    value = shift = 0
    while True:
        value |= (image[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if image[at - 1] < 0x80:
            return value, at


def sign_again(image: bytearray, signature: int) -> None:
    """Update an ad-hoc signature, whose first part lists the SHA-256 of each page before it."""
    directory = signature + struct.unpack_from(">I", image, signature + 16)[0]
    at = directory + struct.unpack_from(">I", image, directory + 16)[0]
    page = 1 << image[directory + 39]
    for start in range(0, signature, page):
        image[at : at + 32] = hashlib.sha256(image[start : min(start + page, signature)]).digest()
        at += 32
