"""A column of a file's cells, as the numbers, times, booleans or labels that it holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import label_cells, number_cells, spellings, time_cells
from .file_options import Options
from .number_cells import MARKS
from .spellings import GLANCE, Ambiguous


@dataclass(frozen=True)
class Reader:
    """Reads the columns of one file.

    Args:
        options: The user's options.
        marks_shown: Returns the decimal marks that the file's columns are seen to use.
        delimiter: What separates the cells, or nothing in a workbook.
    """

    options: Options
    marks_shown: Callable[[], set[str]] = set
    delimiter: str = ""

    def read(self, cells: Any, stored: Any = None, *, is_label: bool | None = None) -> Any:
        """Return a column's values. `stored` marks the cells that a workbook holds as numbers."""
        import pyarrow as pa

        values = self._values(cells, stored)
        if values is None:
            return label_cells.read(cells)
        if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
            if is_label and not _written_alike(values, cells):
                return label_cells.read(cells)
            if is_label is None and number_cells.are_codes(cells, values):
                return label_cells.read(cells)
        return values

    def stray_row(self, cells: Any) -> int:
        """Return the row that is most to blame for a column being neither numbers nor times."""
        import pyarrow.compute as pc

        cells = spellings.present(cells)
        fits = [number_cells.fitting(cells, mark) for mark in self._marks]
        fits.append(spellings.matches(cells, time_cells.PATTERN))
        row = spellings.first(pc.invert(max(fits, key=lambda fit: pc.sum(fit).as_py() or 0)))
        return time_cells.stray_row(cells, self.options.dayfirst) if row is None else row

    @property
    def _marks(self) -> tuple[str, ...]:
        return (self.options.mark,) if self.options.mark else MARKS

    def _values(self, cells: Any, stored: Any) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        if stored is not None:
            typed = self._numbers(spellings.present(spellings.blanked(cells, stored)))
            if typed is None:
                return None
            held = number_cells.plain(spellings.blanked(cells, pc.invert(stored)), ".")
            kind = typed.type if typed.type == held.type else pa.float64()
            return pc.coalesce(held.cast(kind, safe=False), typed.cast(kind, safe=False))
        if (values := number_cells.integers(cells)) is not None:
            return values
        if (values := self._numbers(cells, number_cells.plain)) is not None:
            return values
        if (values := time_cells.iso(cells)) is not None:
            return values
        glance = spellings.present(cells[:GLANCE])
        if not spellings.all_match(glance, r"(?i).*\pN.*|true|false|[-+]?inf(inity)?"):
            return None
        cells = spellings.present(cells)
        if spellings.all_match(cells, "(?i)true|false") and cells.null_count < len(cells):
            return cells.cast(pa.bool_())
        values = self._numbers(cells)
        return time_cells.read(cells, self.options.dayfirst) if values is None else values

    def _numbers(self, cells: Any, parse: Callable[[Any, str], Any] = number_cells.dressed) -> Any:
        # Most columns are settled by their first cells, and need no search of the rest.
        for part in (cells[:GLANCE], cells) if len(self._marks) > 1 else ():
            row = number_cells.doubtful_row(part)
            if row is None:
                continue
            cell = cells[row].as_py()
            mark = self._settle(cell)
            if mark and (numbers := parse(cells, mark)) is not None:
                return numbers
            if part is cells and mark:
                return None
            if part is cells and number_cells.dressed(cells, ".") is not None:
                raise Ambiguous(row, _readings(cell))
        readings = (parse(cells, mark) for mark in self._marks)
        return next((numbers for numbers in readings if numbers is not None), None)

    def _settle(self, cell: str) -> str | None:
        """Return the decimal mark for a cell such as 1,234, if the rest of the file shows it."""
        shown = self.marks_shown()
        if "," in cell:
            return next(iter(shown)) if len(shown) == 1 else None
        if shown == {"."} or not (shown or self.delimiter == ";"):
            return "."
        return "," if shown == {","} and self.delimiter in ("", ";") else None


def _readings(cell: str) -> str:
    mark = "," if "," in cell else "."
    fraction, whole = cell.replace(mark, "."), cell.replace(mark, "")
    return f'can be {fraction} (decimal="{mark}") or {whole} (thousands="{mark}")'


def _written_alike(numbers: Any, cells: Any) -> bool:
    """Say whether labels lose nothing as numbers, as 1.10 and 007 would."""
    import pyarrow as pa
    import pyarrow.compute as pc

    written = pc.replace_substring(pc.utf8_trim_whitespace(cells), ",", ".")
    written = pc.replace_substring_regex(written, r"\.0$", "")
    return bool(pc.all(pc.equal(numbers.cast(pa.string()), written)).as_py())
