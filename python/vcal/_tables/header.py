"""Where a table starts, among the titles, details, comments and units around its names."""

from __future__ import annotations

import collections
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .._base.errors import InputError
from . import label_cells, time_cells
from .file_options import Options
from .spellings import MISSING

# The names are looked for among this many rows.
SAMPLE = 1000

_NUMBER = r"[-+−(]?[.,]?\d(?:[\d\s.,'’]|[eEdD]?[-+]?\d)*[-)%]?|[-+]?(?i:inf|infinity)"
_VALUE = re.compile(f"{_NUMBER}|{time_cells.PATTERN}")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_RULE = re.compile(r"[-=_+|\s]*[-=_]{4}[-=_+|\s]*|```\w*")


class Row(NamedTuple):
    """A line or a row that is not empty, with its number as an editor shows it."""

    number: int
    cells: list[str]

    @property
    def extent(self) -> int:
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)

    @property
    def valued(self) -> set[int]:
        """The places of the cells that look like numbers or times."""
        return {place for place, cell in enumerate(self.cells) if is_value(cell)}

    @property
    def is_comment(self) -> bool:
        lead = self.cells[0]
        if lead[:1] == "#":  # A label such as #1, or an error such as #N/A, is a cell.
            return (
                lead[1:2].isspace() or lead[1:2] == "" or (len(self.cells) == 1 and lead.islower())
            )
        return lead[:1] in "-=_+|`" and bool(_RULE.fullmatch(lead)) and not self.valued

    @property
    def names(self) -> list[str]:
        """The cells as a header. NumPy and gnuplot put theirs in a comment."""
        cells = [self.cells[0].lstrip("#"), *self.cells[1:]]
        return [label_cells.label(cell) for cell in cells]


class Start(NamedTuple):
    """The names of the columns, and the number of the last row that is not data."""

    names: list[str]
    after: int


def is_value(cell: str) -> bool:
    return len(cell) < 100 and bool(_VALUE.fullmatch(cell))


def key(name: str) -> str:
    """Return a name without its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def found(names: Collection[str], wanted: Collection[str]) -> int:
    return len(set(map(key, names)) & set(map(key, wanted)))


def find(file: str, rows: Sequence[Row], wanted: Collection[str], options: Options) -> Start:
    """Return the start of the table whose first rows these are."""
    if not rows:
        raise InputError(f"{file} is empty")
    typical = _typical(rows)
    counts = collections.Counter(place for row in typical for place in row.valued)
    valued = {place for place, count in counts.items() if 2 * count >= len(typical)} or {*counts}

    def is_data(row: Row) -> bool:
        return not row.is_comment and 2 * len(row.valued & valued) > len(valued)

    full = (row for row in rows if is_data(row) and row.extent >= typical[0].extent)
    top = next(full, rows[-1]).number
    if options.header is not None:
        header = next((row for row in rows if row.number == options.header), None)
        if header is None:
            raise InputError(f"{file} has no names where header={options.header} puts them")
    elif options.names is not None:
        width = max(row.extent for row in typical or rows)
        kept = (row for row in rows if row.valued or row.extent > 1 or width == 1)
        names = options.names or [str(place + 1) for place in range(width)]
        return Start(names, next(kept, rows[0]).number - 1)
    else:
        above = (
            [row for row in rows if row.number < top and not is_data(row)] if valued else rows[:1]
        )
        header = _by_names(rows, top, wanted) or _by_shape(file, above, typical or rows, top)
    below = next((row for row in rows if row.number > header.number and not row.is_comment), None)
    units = below if below and _are_units(below, valued) else None
    return Start(options.names or header.names, (units or header).number)


def _typical(rows: Sequence[Row]) -> list[Row]:
    """Return some rows of data: the last with values, of the length that holds the most cells."""
    by_extent = collections.defaultdict(list)
    for row in [row for row in rows[-50:] if not row.is_comment and row.valued]:
        by_extent[row.extent].append(row)
    return max(by_extent.values(), key=lambda same: len(same) * same[0].extent, default=[])


def _by_names(rows: Sequence[Row], top: int, wanted: Collection[str]) -> Row | None:
    """Return the row that has the most of the wanted names. Below the top, one could be a label."""
    keys = set(map(key, wanted))
    best, most = None, (0, 0)
    for row in rows if keys else ():
        if row.number > top and most[0]:
            break
        names = [name for name in row.names if name]
        score = len(keys.intersection(map(key, names))), -len(row.valued)
        if score[0] > (row.number > top) and score >= most and not (best and row.is_comment):
            best, most = row, score
    return best


def _by_shape(file: str, above: Sequence[Row], typical: Sequence[Row], top: int) -> Row:
    """Return the row above the data that names the most of its columns."""
    used = {place for row in typical for place, cell in enumerate(row.cells) if cell}

    def score(row: Row) -> tuple[int, bool, bool]:
        named = {name for place, name in enumerate(row.names) if place in used}
        count = sum(name not in MISSING and not _BRACKETED.fullmatch(name) for name in named)
        return count, not row.is_comment, not row.valued

    best = max(map(score, above), default=(0,))
    if 2 * best[0] < len(used):
        raise InputError(
            f"{file} has no names above its data, which start in row {top}. Give them with "
            f"names=[...]; or, if that row has the names, give header={top}."
        )
    *others, last = (row for row in above if score(row) == best)
    if others and others[-1].number == last.number - 1 and not last.is_comment:
        upper, lower = (f"header={row.number} ({row.names[0]}, ...)" for row in (others[-1], last))
        raise InputError(f"{file} has two rows that could hold the names; give {upper} or {lower}")
    return last


def _are_units(row: Row, valued: Collection[int]) -> bool:
    """Say whether a row has only words, and has them only where the others have values."""
    words = {p: cell for p, cell in enumerate(row.cells) if cell not in ("", "-")}
    return bool(valued) and all(
        _BRACKETED.fullmatch(cell) and not is_value(cell)
        if place not in valued
        else not (is_value(cell) or cell in MISSING or cell[0] in "<>#*")
        for place, cell in words.items()
    )
