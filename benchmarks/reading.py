"""Time `read_table` beside pyarrow, on CSV files of a million rows.

Run `python benchmarks/reading.py`. pyarrow is told the delimiter and the decimal mark, and stops at
an Arrow table. vcal finds them, and goes on to NumPy arrays.
"""

from __future__ import annotations

import tempfile
import timeit
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import vcal

ROWS = 1_000_000
REPEATS = 7


def tables() -> dict[str, pa.Table]:
    rng = np.random.default_rng(1)
    numbers = {name: rng.normal(size=ROWS) for name in ("x1", "x2", "x3", "y")}
    mixed = {
        "time": np.datetime64("2024-01-01T00:00:00") + np.arange(ROWS),
        "site": rng.choice(["north", "south", "east"], ROWS),
        "count": rng.integers(1000, size=ROWS),
        "x": rng.uniform(0, 100, ROWS).round(2),
        "y": rng.normal(size=ROWS).round(5),
    }
    return {"four numbers": pa.table(numbers), "time, label, three numbers": pa.table(mixed)}


def seconds(path: Path, delimiter: str, decimal: str) -> tuple[float, float]:
    """Return the best times of pyarrow and of vcal, which take turns."""
    parse, convert = csv.ParseOptions(delimiter=delimiter), csv.ConvertOptions(decimal_point=decimal)
    readers = lambda: csv.read_csv(path, None, parse, convert), lambda: vcal.read_table(path)
    times = [[timeit.timeit(read, number=1) for read in readers] for _ in range(REPEATS)]
    theirs, ours = np.min(times, axis=0)
    return theirs, ours


def main() -> None:
    print("| Columns | Written as | pyarrow | vcal | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, table in tables().items():
            csv.write_csv(table, path)
            clean = path.read_bytes().replace(b'"', b"")
            for delimiter, decimal, end in ((",", ".", "\n"), (";", ",", "\r\n")):
                marks = bytes.maketrans(b",.", f"{delimiter}{decimal}".encode())
                path.write_bytes(clean.translate(marks).replace(b"\n", end.encode()))
                theirs, ours = seconds(path, delimiter, decimal)
                sample = f"`1{decimal}5{delimiter}2`, {'LF' if len(end) == 1 else 'CRLF'}"
                print(
                    f"| {name} | {sample} | {theirs:.2f} s | {ours:.2f} s | {ours / theirs:.1f} |"
                )


if __name__ == "__main__":
    main()
