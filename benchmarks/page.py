"""A docs page whose generated parts lie between <!-- begin NAME --> and <!-- end NAME -->."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure


class Page:
    """The page at `source`. Its new text and its images go into the folder `destination`."""

    def __init__(self, source: Path, destination: Path) -> None:
        self._source, self.path = source, destination / source.name
        self._images = destination / "images"
        self._images.mkdir(exist_ok=True)
        if self.path != source:
            self.path.write_text(source.read_text("utf-8"), "utf-8")

    def write(self, name: str, *paragraphs: str) -> None:
        """Replace one generated part."""
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        body = "\n\n".join(paragraphs)
        text, found = re.subn(
            f"{re.escape(begin)}.*?{re.escape(end)}",
            lambda _: f"{begin}\n{body}\n{end}",
            self.path.read_text("utf-8"),
            flags=re.DOTALL,
        )
        if found != 1:
            raise ValueError(f"{self._source} must have {begin} and {end} once, not {found} times")
        self.path.write_text(text, "utf-8")

    def image(self, name: str, figure: Figure, description: str) -> str:
        """Save a figure, and return the Markdown that shows it."""
        figure.savefig(self._images / f"{name}.png", dpi=110)
        return f"![{description}](images/{name}.png)"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """Return a Markdown table. Columns after the first `labels` are aligned right."""
    rule = ["---"] * labels + ["--:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])
