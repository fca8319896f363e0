"""Run the Python blocks of a Markdown page, in order: `python tools/run_page.py PAGE`."""

import re
import sys
from pathlib import Path

BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run(page: Path, given: dict[str, object]) -> dict[str, object]:
    """Return the given names with the blocks' own. Tracebacks give the page's line numbers."""
    text, names = page.read_text(encoding="utf-8"), dict(given)
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(page), "exec"), names)
    return names


if __name__ == "__main__":
    run(Path(sys.argv[1]), {})
