"""Time, memory and the machine that they were measured on."""

import os
import platform
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import vcal


class Stopwatch:
    """Seconds by the clock, and of processor time with that of finished child processes."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.monotonic(), sum(os.times()[:4])

    def read(self) -> dict[str, float]:
        return {"wall": time.monotonic() - self._wall, "cpu": sum(os.times()[:4]) - self._cpu}


def timed_fit(model: vcal.Model, **options) -> tuple[vcal.Fit, dict]:
    """Return a fit, and a record of its time, its warnings and each scalar's mean and sd."""
    watch = Stopwatch()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        fit = model.fit(**options)
    record, summary = watch.read(), fit.summary()
    return fit, {
        **record,
        "converged": fit.diagnostics.converged,
        "method": fit.diagnostics.method,
        "truncation": fit.diagnostics.truncation,
        "warnings": fit.diagnostics.warnings,
        "posterior": {name: (summary[name].mean, summary[name].sd) for name in summary},
    }


def peak_megabytes() -> float:
    """Return this process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage on Linux would count the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def processes(count: int) -> ProcessPoolExecutor:
    """Return a pool of fresh interpreters, whose NumPy stays on one thread each."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(count, mp_context=get_context("spawn"))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{cores()} cores ({found[1] if found else platform.machine()}, {vcal.kernel_path()}) "
        f"at a load average of {os.getloadavg()[1]:.0f}"
    )
