"""Text in cells. As in a spreadsheet, an apostrophe in front marks a cell as nothing but text."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from . import spellings

# What a spreadsheet would take for a formula, or vcal for a comment.
_ACTIVE = r"'*[-=+@#\s]"


def guarded(text: str) -> str:
    return f"'{text}" if re.match(_ACTIVE, text) else text


def normal(text: str) -> str:
    """Return text with its accents composed, which macOS does not do."""
    return unicodedata.normalize("NFC", text)


def label(cell: str) -> str:
    """Return the text that a cell stands for."""
    text = normal(cell.strip())
    return text[1:] if re.match(f"'{_ACTIVE}", text) else text


def read(cells: Any) -> Any:
    import pyarrow.compute as pc

    if spellings.all_match(cells, "(?s)'.*") and not spellings.all_match(cells, "(?s).+'"):
        return spellings.respell(cells, lambda cell: normal(cell[1:].rstrip()))
    distinct = pc.unique(cells)
    if spellings.all_match(distinct, "[!-&(-~](?:[ -~]*[!-~])?"):  # ASCII with nothing to remove
        return cells
    return spellings.respell(cells, lambda cell: label(cell) or None)
