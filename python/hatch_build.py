"""The wheel's build hook: compile the Go library and tag the wheel for the platform alone."""

from __future__ import annotations

import platform
import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def platform_tag() -> str:
    """Return the wheel's platform tag. Go builds for one processor, so it is never universal2."""
    tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    if tag.startswith("macosx"):
        return f"macosx_{platform.mac_ver()[0].split('.')[0]}_0_{platform.machine()}"
    return tag


class GoLibraryHook(BuildHookInterface):
    """Adds libvcal to the wheel. It is loaded by ctypes, so one wheel serves every Python."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        builder = runpy.run_path(str(Path(self.root, "python", "build_library.py")))
        name = builder["LIBRARY_NAME"]
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            builder["build"](Path(self.root, "python", "vcal", name))
            return
        library = Path(self.scratch.name, name)
        builder["build"](library)
        build_data["force_include"][str(library)] = f"vcal/{name}"
        build_data["force_include"][str(builder["HEADER"])] = "vcal/vcal.h"  # for the version
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
