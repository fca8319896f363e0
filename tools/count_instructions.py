"""Count the arm64 instructions of one block's value and gradient on each path, under qemu.

Usage: count_instructions.py QEMU TEST_BINARY, where the binary holds the tests of internal/dense.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterable

# The smaller a block, the more runs it takes to drown the Go runtime's own varying work.
EXTRA_RUNS = {"60+16": 32, "120+32": 6, "240+64": 1}
KERNEL = "Matern52/d=4"


def executed(log: Iterable[bytes]) -> int:
    """Add up the instructions in a log from ``-d in_asm,exec,nochain``.

    qemu lists a straight run of instructions once, when it translates it, and writes
    ``Trace cpu: host [base/address/flags/flags] symbol`` whenever it executes the run.
    """
    lengths: dict[int, int] = {}
    start, total = None, 0
    for line in log:
        if line.startswith(b"Trace"):
            total += lengths[int(line.split(b"/", 2)[1], 16)]
        elif line.startswith(b"IN:"):
            start = None
        elif line.startswith(b"0x"):
            address = int(line.partition(b":")[0], 16)
            start = address if start is None else start
            lengths[start] = (address - start) // 4 + 1
    return total


def count(qemu: str, binary: str, path: str, size: str, runs: int) -> int:
    """Return the instructions of a whole process that evaluates the block so many times."""
    benchmark = f"BenchmarkRepeat/{size}/{KERNEL}"
    pattern = "/".join(f"^{part}$" for part in benchmark.replace("+", r"\+").split("/"))
    command = [qemu, "-d", "in_asm,exec,nochain", binary, "-test.run=^$"]
    command += [f"-test.bench={pattern}", f"-test.benchtime={runs}x"]
    quiet_runtime = {"GOGC": "off", "GOMAXPROCS": "1", "GODEBUG": "asyncpreemptoff=1"}
    environment = {**os.environ, **quiet_runtime, "VCAL_KERNELS": path}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe) as process:
        assert process.stdout is not None and process.stderr is not None
        total = executed(process.stderr)
        report = process.stdout.read().decode()
    if process.returncode != 0 or benchmark not in report:
        sys.exit(f"{benchmark} did not run on the path {path}:\n{report}")
    if total == 0:
        sys.exit(f"{qemu} listed no instructions; use a build of qemu that has a disassembler")
    return total


def per_run(qemu: str, binary: str, path: str, size: str) -> float:
    """Return the instructions of one evaluation, as a difference in which start-up cancels."""
    extra = EXTRA_RUNS[size]
    return (count(qemu, binary, path, size, 1 + extra) - count(qemu, binary, path, size, 1)) / extra


def main(qemu: str, binary: str) -> None:
    print("| Given + own rows | NEON (millions) | Plain Go (millions) | Plain ÷ NEON |")
    print("|---|---|---|---|")
    for size in EXTRA_RUNS:
        neon, plain = (per_run(qemu, binary, path, size) / 1e6 for path in ("neon", "go"))
        rows = size.replace("+", " + ")
        print(f"| {rows} | {neon:#.3g} | {plain:#.3g} | {plain / neon:.1f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
