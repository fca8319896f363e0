"""The systems that the library is built for, and what each tool calls them."""

from __future__ import annotations

import platform
import sys
import sysconfig
from dataclasses import dataclass

OLDEST_GLIBC = "2.17"
OLDEST_MACOS = "12.0"  # the oldest that Go 1.26 runs on


@dataclass(frozen=True)
class Target:
    """A system and a processor, such as ``linux-aarch64``."""

    system: str
    machine: str

    def __str__(self) -> str:
        return f"{self.system}-{self.machine}"

    @property
    def library(self) -> str:
        """The name that the Python package looks for."""
        return "libvcal." + {"linux": "so", "macos": "dylib", "windows": "dll"}[self.system]

    @property
    def go(self) -> dict[str, str]:
        """Go's environment. A processor that is not named here is left to Go, as the host's."""
        architecture = {"x86_64": "amd64", "aarch64": "arm64", "arm64": "arm64"}
        return {
            "GOOS": self.system.replace("macos", "darwin"),
            "GOARCH": architecture.get(self.machine, ""),
        }

    @property
    def zig(self) -> str:
        system = {
            "linux": f"linux-gnu.{OLDEST_GLIBC}",
            "macos": f"macos.{OLDEST_MACOS}",
            "windows": "windows-gnu",
        }
        return f"{self.machine.replace('arm64', 'aarch64')}-{system[self.system]}"

    def wheel_tag(self, *, by_zig: bool) -> str:
        """The platform tag. Only Zig links against an older glibc than the host's."""
        if self.system == "windows":
            return "win_amd64"
        if self.system == "macos":
            return f"macosx_{OLDEST_MACOS}_{self.machine}".replace(".", "_")
        if by_zig:
            return f"manylinux_{OLDEST_GLIBC}_{self.machine}".replace(".", "_")
        return f"linux_{self.machine}"


TARGETS = {
    str(target): target
    for target in (
        Target("linux", "x86_64"),
        Target("linux", "aarch64"),
        Target("macos", "arm64"),
        Target("macos", "x86_64"),
        Target("windows", "x86_64"),
    )
}


def named(name: str) -> Target:
    if name not in TARGETS:
        raise SystemExit(f"vcal has no target {name!r}; use one of: {', '.join(TARGETS)}.")
    return TARGETS[name]


def host() -> Target:
    """The target whose library this Python can load."""
    if sys.platform in ("linux", "darwin"):
        return Target(sys.platform.replace("darwin", "macos"), platform.machine())
    # On an Arm laptop, platform.machine() says ARM64 even to a Python built for x86-64.
    here = sysconfig.get_platform()
    if here == "win-amd64" or here.startswith("mingw_x86_64"):
        return TARGETS["windows-x86_64"]
    raise SystemExit(
        f"vcal builds for Linux, macOS and x86-64 Windows, and this Python is for {here}. "
        "On Windows, use a Python for x86-64."
    )
