"""The wheel's build hook: compile the Go library and tag the wheel for the platform alone.

The environment variable VCAL_TARGET, such as ``macos-arm64``, asks for another system's wheel.
"""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).parent))  # Hatchling loads this file by its path.

import build_compiler  # noqa: E402
import build_library  # noqa: E402
import build_target  # noqa: E402


def cross_target() -> build_target.Target | None:
    name = os.environ.get("VCAL_TARGET")
    return build_target.named(name) if name else None


class GoLibraryHook(BuildHookInterface):
    """Adds libvcal to the wheel. It is loaded by ctypes, so one wheel serves every Python."""

    def dependencies(self) -> list[str]:
        return [build_compiler.ZIG] if cross_target() or not build_compiler.own() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        cross = cross_target()
        name = (cross or build_target.host()).library
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            build_library.build(Path(self.root, "python", "vcal", name), cross)
            return
        library = Path(self.scratch.name, name)
        build_data["tag"] = f"py3-none-{build_library.build(library, cross)}"
        build_data["force_include"][str(library)] = f"vcal/{name}"
        build_data["force_include"][str(build_library.HEADER)] = "vcal/vcal.h"  # for the version
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
