"""Numbers, as people and programs write them. `mark` is the decimal mark: a point or a comma."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from . import spellings
from .spellings import all_match, cast, matches

MARKS = (".", ",")

_SWAPPED = bytes.maketrans(b",.", b".,")
_TYPOGRAPHY = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)},  # full-width digits and signs
    **str.maketrans("−–\u00a0\u2009\u202f’", "--   '"),
}


def integers(cells: Any) -> Any:
    """Return cells as integers if Arrow can read them as they stand, and otherwise None."""
    import pyarrow as pa

    numbers = cast(cells, pa.int64())
    # Arrow takes 0x1F for an integer. As a label, it has a zero in front.
    if numbers is None or (_are_padded(cells) and cast(cells, pa.float64()) is None):
        return None
    return numbers


def plain(cells: Any, mark: str) -> Any:
    """Return cells as numbers if Arrow can read them as they stand, and otherwise None."""
    import pyarrow as pa

    if (numbers := integers(cells)) is not None:
        return numbers
    return cast(cells, pa.float64()) if mark == "." else cast(cells, pa.float64(), _swap_marks)


def _swap_marks(cells: Any) -> Any:
    import pyarrow as pa

    def swapped(chunk: Any) -> Any:
        *others, text = chunk.buffers()
        buffers = [*others, pa.py_buffer(bytes(text or b"").translate(_SWAPPED))]
        return pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)

    return pa.chunked_array(map(swapped, cells.chunks), cells.type)


def dressed(cells: Any, mark: str) -> Any:
    """Return cells as numbers in any spelling that is known, or None if one is not a number."""
    import pyarrow.compute as pc

    numbers = plain(cells, mark)
    if numbers is not None:
        return numbers
    cells = _in_ascii(cells)
    if not all_match(cells, _pattern(mark)):
        return None
    for written, meant in (
        ("[ '.]" if mark == "," else "[ ',]", ""),
        (r"^\((.*)\)$", r"-\1"),
        ("^(.*)-$", r"-\1"),
        (r"([\d.,])[dD]?([-+]\d+)$", r"\1e\2"),  # Fortran leaves out the letter before 3 digits.
        (r"^\+", ""),
    ):
        cells = pc.replace_substring_regex(cells, written, meant)
    return plain(pc.replace_substring(pc.replace_substring(cells, "D", "e"), "d", "e"), mark)


def fitting(cells: Any, mark: str) -> Any:
    """Say of each cell whether it is a number."""
    return matches(_in_ascii(cells), _pattern(mark))


def _in_ascii(cells: Any) -> Any:
    import pyarrow.compute as pc

    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    return spellings.respell(cells, lambda cell: cell.translate(_TYPOGRAPHY))


def _pattern(mark: str) -> str:
    group = "[ '.]" if mark == "," else "[ ',]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    fraction = rf"(?:{whole}[{mark}]\d*|[{mark}]\d+)"
    # A Fortran exponent needs a fraction, which keeps a label such as 1D3 from being a number.
    size = rf"(?:(?:{whole}|{fraction})(?:[eE][-+]?\d+)?|{fraction}(?:[dD][-+]?\d+|[-+]\d{{3}}))"
    return rf"[-+]?(?:{size}|(?i:inf|infinity|nan))|\({size}\)|{size}-"


def doubtful_row(cells: Any) -> int | None:
    """Return a row such as 1,234 or 1.234, if no other cell shows which mark is the decimal."""
    both = r"\D?(?:[\d\s'\pZ]*|[1-9]\d{0,2}[.,]\d{3})\D?|(?i:[-+]?(?:inf|infinity|nan))"
    return spellings.first(matches(cells, r".*\d[.,]\d{3}\D?")) if all_match(cells, both) else None


def marks_shown(columns: Iterable[Any]) -> set[str]:
    """Return the decimal marks that some column needs, to be read as numbers."""
    shown = set()
    for column in columns:
        cells = spellings.present(column[: 5 * spellings.GLANCE])
        fit = [mark for mark in MARKS if dressed(cells, mark) is not None]
        shown.update(fit if len(fit) == 1 else [])
    return shown


def are_codes(cells: Any, numbers: Any) -> bool:
    """Say whether cells that read as numbers are rather labels: 007, (1), or 20 digits."""
    import pyarrow.compute as pc

    if numbers.null_count == len(numbers):
        return False
    if numbers.null_count:
        cells = spellings.blanked(cells, numbers.is_null())
    if all_match(cells, r"\s*(?:\(\d+\)|\d+-)\s*"):
        return True
    if not all_match(cells[: spellings.GLANCE], r"[\d\s]+"):
        return False
    cells = pc.ascii_trim_whitespace(cells)
    suspect = _are_padded(cells) or pc.max(pc.binary_length(cells)).as_py() > 19
    return bool(suspect) and all_match(cells, r"[\d ]+")


def _are_padded(cells: Any) -> bool:
    import pyarrow.compute as pc

    led = cells.filter(pc.starts_with(cells, "0"))
    return bool(pc.any(pc.greater(pc.binary_length(led), 1)).as_py())
