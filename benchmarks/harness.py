"""The parent's side of a measurement: running a job in a process of its own."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from job import CORES
from machine import ROOT

HERE = Path(__file__).resolve().parent
THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "GOMAXPROCS")


class JobFailed(RuntimeError):
    pass


class JobCrashed(JobFailed):
    """The job died of a fault in native code."""


class JobTimedOut(JobFailed):
    pass


def environment(**extra):
    kept = {key: value for key, value in os.environ.items() if key != "OPENBLAS_CORETYPE"}
    return {**kept, **dict.fromkeys(THREADS, str(CORES)), **extra}


def run_job(python, script, name, *, env=None, timeout=3600, **arguments):
    """Run one function of a jobs file in a process of its own, and return its result."""
    print(f"  {script}.{name}", end=" ", flush=True)
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        result, log = Path(folder, "result.json"), Path(folder, "log")
        command = [python, HERE / f"{script}.py", name, json.dumps(arguments), result]
        with log.open("w") as output:
            status = _wait(command, environment(**(env or {})), output, timeout)
        print(f"{time.monotonic() - start:.1f} s", flush=True)
        if status is None:
            raise JobTimedOut(f"{script}.{name} did not finish in {timeout} s")
        if status:
            crashed = -status in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)
            message = f"{script}.{name} ended with status {status}:\n{log.read_text()[-4000:]}"
            raise (JobCrashed if crashed else JobFailed)(message)
        return json.loads(result.read_text())


def _wait(command, env, output, timeout):
    """The exit status, or None after the timeout. No process of the job outlives this call."""
    child = subprocess.Popen(command, env=env, stdout=output, stderr=output, start_new_session=True)
    try:
        return child.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


def vcal_job(name, **arguments):
    return run_job(sys.executable, "vcal_jobs", name, **arguments)


def output_of(*command):
    done = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    if done.returncode:
        raise JobFailed(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()
