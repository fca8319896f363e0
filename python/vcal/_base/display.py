"""Tables as text and as HTML, with as many digits as their uncertainty warrants."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field


def number(value: float, sd: float | None = None) -> str:
    """Format value down to the second significant digit of sd, or to four digits without one."""
    if math.isnan(value):
        return ""
    if math.isinf(value) or sd is None:
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    if not 0 < sd < math.inf:
        return f"{value:.12g}"
    last = _exponent(sd) - 1
    first = max(_exponent(value), last) if value else last
    last = max(last, first - 16)
    if last > 4 or (last < -7 and first < -4):
        return f"{round(value, -last) + 0.0:.{first - last}e}"
    return f"{round(value, -last) + 0.0:.{max(-last, 0)}f}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def shown_rows(rows: int, most: int) -> list[int | None]:
    """Return the rows to show, with None for the gap in a long table."""
    if rows <= most:
        return list(range(rows))
    return [*range(most // 2), None, *range(rows - most // 2, rows)]


def counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ("..." if i is None else names[i] for i in shown_rows(len(names), most))
    return ", ".join(shown) or "none"


@dataclass
class Layout:
    """A title, a grid whose first `labels` columns are text, and notes below it."""

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    labels: int = 1
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        grid = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*grid)]
        lines = [
            "  ".join(
                cell.ljust(width) if i < self.labels else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(row, widths))
            ).rstrip()
            for row in grid
        ]
        return "\n".join(line for line in (self.title, *lines, *self.notes) if line)

    def html(self) -> str:
        title = f"<p><strong>{html.escape(self.title)}</strong></p>" if self.title else ""
        head = f"<thead>{self._row('th', self.header)}</thead>" if self.header else ""
        body = "".join(self._row("td", row) for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<div>{title}<table>{head}<tbody>{body}</tbody></table>{notes}</div>"

    def _row(self, tag: str, row: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{"left" if i < self.labels else "right"}">'
            f"{html.escape(cell)}</{tag}>"
            for i, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"


def warning_notes(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


class Displayed:
    """Gives whatever has a layout its terminal and notebook forms."""

    def _layout(self) -> Layout:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._layout().text()

    def _repr_html_(self) -> str:
        return self._layout().html()
