"""The child's side of a measurement: `python FILE_jobs.py NAME ARGUMENTS RESULT`.

Jobs run in several environments, so this needs only the standard library.
"""

import json
import os
import platform
import sys
import time
from pathlib import Path

from machine import peak_mb

CORES = 2


def serve(*jobs):
    """Run the job named on the command line, and write its result with the peak memory."""
    name, arguments, destination = sys.argv[1:]
    result = {job.__name__: job for job in jobs}[name](**json.loads(arguments))
    result.setdefault("peak_mb", peak_mb())
    result["python"] = platform.python_version()
    Path(destination).write_text(json.dumps(result))


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def fastest(function, repeats):
    """The least time of function(scale), after a warm-up.

    Each call gets another scale near 1, to multiply its point by, so no cache can answer it.
    """
    function(1.0)
    return min(timed(function, 1 + 1e-3 * (i + 1))[0] for i in range(repeats))


def tuned_blas():
    """Describe the loaded BLAS libraries, and refuse any that would handicap a peer."""
    from threadpoolctl import threadpool_info

    found = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    if not found:
        raise SystemExit("no optimised BLAS is loaded; install NumPy and SciPy with OpenBLAS")
    names = set()
    for pool in found:
        kernels = pool.get("architecture") or ""
        name = f"{pool['internal_api']} {pool['version']} {kernels}".strip()
        if kernels.lower() in ("katmai", "prescott", "core2", "nehalem", "generic"):
            raise SystemExit(f"{name} does not know this processor; install a newer OpenBLAS")
        if pool["num_threads"] < min(CORES, os.cpu_count()):
            raise SystemExit(f"{name} has {pool['num_threads']} thread; it should have {CORES}")
        names.add(f"{name}, {pool['num_threads']} threads")
    return "; ".join(sorted(names))
