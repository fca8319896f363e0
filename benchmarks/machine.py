"""What a measurement ran on, and the memory that it took. It needs only the standard library."""

import os
import platform
import re
import resource
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def peak_mb() -> float:
    """Return the peak resident memory of this process so far, in 10⁶ bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux getrusage would count the parent's memory before the exec.
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _ask(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    cpu = dict(re.findall(r"^(.+?)\s*: (.*)$", text, re.MULTILINE))
    name = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:
        name += f" (family {cpu['cpu family']}, model {cpu['model']})"
    vectors = [flag for flag in ("avx2", "avx512f") if flag in cpu.get("flags", "").split()]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    parts = [name, *vectors, f"{cores()} cores", f"{memory:.0f} GiB", platform.system()]
    return ", ".join([*parts, _ask("go", "env", "GOVERSION")])


def commit() -> str:
    """Return the commit that is checked out, and say if the code differs from it."""
    if not (ROOT / ".git").exists():
        return "unknown"
    changed = _ask("git", "status", "--porcelain", "--", "*.go", "*.s", "*.py")
    return _ask("git", "rev-parse", "--short", "HEAD") + (" with changes" if changed else "")
