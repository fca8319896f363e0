"""What the readers of numbers, times and labels share. Cells are Arrow strings, null if empty."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

MISSING = (
    *("", "-", "--", "---", "–", "—", ".", "?", "#N/A", "#NV", "<NA>", "NaT", "n.a.", "-nan"),
    *("NA", "na", "N/A", "n/a", "NaN", "nan", "NAN", "NULL", "null", "None", "none", "missing"),
)

# Trying a reading on this many cells first saves a pass over a long column that it does not fit.
GLANCE = 200


class Ambiguous(Exception):
    """A column has two readings. The message completes the sentence 'the cell ...'."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def matches(cells: Any, pattern: str) -> Any:
    import pyarrow.compute as pc

    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def all_match(cells: Any, pattern: str) -> bool:
    import pyarrow.compute as pc

    parts = cells[:GLANCE], cells
    return all(pc.all(matches(part, pattern), min_count=0).as_py() for part in parts)


def first(mask: Any) -> int | None:
    """Return the first row where mask is true."""
    import pyarrow.compute as pc

    row: int = pc.index(mask, True).as_py()
    return None if row < 0 else row


def cast(cells: Any, kind: Any, prepare: Callable[[Any], Any] = lambda cells: cells) -> Any:
    """Return cells as an Arrow type, or None unless Arrow reads them all as that."""
    import pyarrow as pa

    try:
        prepare(cells[:GLANCE]).cast(kind)
        return prepare(cells).cast(kind)
    except pa.ArrowInvalid:
        return None


def respell(cells: Any, change: Callable[[str], str | None]) -> Any:
    """Return the cells changed by a function, which is called once for each distinct one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    distinct = pc.unique(cells).drop_null()
    changed = pa.array([change(cell) for cell in distinct.to_pylist()], pa.string())
    return pa.chunked_array([changed]).take(pc.index_in(cells, value_set=distinct))


def blanked(cells: Any, mask: Any) -> Any:
    """Return the cells, emptied where mask is true."""
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.if_else(mask, pa.scalar(None, cells.type), cells) if pc.any(mask).as_py() else cells


def present(cells: Any) -> Any:
    """Return the cells without spaces at their ends, and null where they say 'missing'."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pc.utf8_trim_whitespace(cells)
    return blanked(cells, pc.is_in(cells, value_set=pa.array(MISSING)))
