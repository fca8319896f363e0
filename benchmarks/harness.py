"""The parent's side of a measurement: running jobs, keeping results and writing pages."""

import argparse
import contextlib
import datetime
import json
import math
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

from job import CORES

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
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


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    cpu = dict(re.findall(r"^(.+?)\s*: (.*)$", text, re.MULTILINE))
    name = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:
        name += f" (family {cpu['cpu family']}, model {cpu['model']})"
    vectors = [flag for flag in ("avx2", "avx512f") if flag in cpu.get("flags", "").split()]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    parts = [name, *vectors, f"{CORES} of {os.cpu_count()} cores", f"{memory:.0f} GiB"]
    return ", ".join([*parts, platform.system(), output_of("go", "env", "GOVERSION")])


def _commit():
    try:
        commit = output_of("git", "rev-parse", "--short", "HEAD")
        changed = output_of("git", "status", "--porcelain", "--", "*.go", "*.s", "*.py")
    except (JobFailed, OSError):
        return "unknown"
    return commit + (" with changes" if changed else "")


class Session:
    """One invocation of a benchmark: its options, and where its results and its page go."""

    def __init__(self, name, page, sections, description, **environments):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("sections", nargs="*", help=f"{', '.join(sections)}; or page")
        parser.add_argument("--quick", action="store_true", help="tiny sizes, written under build/")
        for option, default in environments.items():
            parser.add_argument(f"--{option}", default=default, type=Path, help="an environment")
        self.options = parser.parse_args()
        if unknown := set(self.options.sections) - {*sections, "page"}:
            parser.error(f"no section {min(unknown)}; choose from {', '.join(sections)} and page")
        self.quick, self._sections = self.options.quick, sections
        self.scratch = ROOT / "build" / (f"{name}-quick" if self.quick else name)
        self.folder = self.scratch if self.quick else ROOT / "docs"
        self._results = (self.scratch if self.quick else HERE) / "results" / name
        self._page = page
        self.scratch.mkdir(parents=True, exist_ok=True)
        self._results.mkdir(parents=True, exist_ok=True)

    def prefix(self, option):
        return (ROOT / getattr(self.options, option)).absolute()

    def size(self, full, quick):
        return quick if self.quick else full

    def run(self, render):
        """Measure the chosen sections. The page follows each, and a failure spares the others."""
        chosen, failed = self.options.sections or self._sections, []
        if os.getloadavg()[0] > 1 and not self.quick:
            print("The load average is above 1. Timings need an otherwise idle machine.")
        for name in (name for name in self._sections if name in chosen):
            print(name, flush=True)
            try:
                self._measure(name)
                self._write_page(render)
            except Exception:
                traceback.print_exc()
                failed.append(name)
        print(self._write_page(render))
        if failed:
            sys.exit(f"Failed: {', '.join(failed)}. The page keeps any earlier results of these.")

    def _measure(self, name):
        today = datetime.datetime.now(datetime.timezone.utc).date().isoformat()
        stamp = {"date": today, "commit": _commit(), "hardware": hardware()}
        result = self._sections[name](self)
        if result is not None:
            text = json.dumps({**stamp, **result}, indent=1)
            (self._results / f"{name}.json").write_text(text + "\n")

    def results(self):
        paths = {name: self._results / f"{name}.json" for name in self._sections}
        return {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}

    def _write_page(self, render):
        begin, end = "<!-- results -->", "<!-- end of results -->"
        text = (ROOT / "docs" / self._page).read_text()
        if begin not in text or end not in text:
            raise ValueError(f"docs/{self._page} needs the markers {begin} and {end}")
        results = self.results()
        body = "\n\n".join([*render(results, self.folder), *_provenance(results)])
        before, after = text.partition(begin)[0], text.partition(end)[2]
        (self.folder / self._page).write_text(f"{before}{begin}\n\n{body}\n\n{end}{after}")
        return body


def _provenance(results):
    runs = {}
    for name, result in results.items():
        key = (result["date"], result["commit"], result["hardware"])
        runs.setdefault(key, []).append(f"`{name}`")
    rows = [[", ".join(names), *key] for key, names in runs.items()]
    return ["## Hardware", table(["Sections", "Date", "Commit", "Machine"], rows)] if rows else []


def table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def figure(value):
    """Three significant digits, without an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    decimals = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(seconds):
    for unit, size, start in (("h", 3600, 7200), ("min", 60, 180), ("s", 1, 1)):
        if seconds >= start:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(1000 * seconds)} ms"


def memory(mb):
    return f"{figure(mb / 1000)} GB" if mb >= 1000 else f"{figure(mb)} MB"


def verdict(met):
    return "met" if met else "**missed**"


def closeness(found):
    return f"{found['shift']:.2f} sd, {found['sd_error']:.0%}"
