"""The progress bar."""

from __future__ import annotations

import contextlib
import math
import shutil
import sys
import time

_INTERVAL = 0.2  # seconds between drawings
_CELLS = 20


def _is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


class ProgressBar:
    """One line that shows the stage and its time left, and is erased at the end.

    `update` only records, and may be called from any thread. `draw` is for the thread that waits,
    because a notebook sends output to the cell of the thread that wrote it.
    """

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled and _is_watched()
        self._start = self._drawn = time.monotonic()
        self._state = ("starting", math.nan, self._start, 0.0)
        self._width = 0

    def update(self, stage: str, fraction: float) -> None:
        previous, reached, since, base = self._state
        if stage != previous or fraction < reached or math.isnan(reached):
            since, base = time.monotonic(), fraction
        self._state = (stage, fraction, since, base)

    def draw(self) -> None:
        now = time.monotonic()
        if self._enabled and now - self._drawn >= _INTERVAL:
            self._drawn = now
            line = self._line(now)[: shutil.get_terminal_size().columns - 1]
            self._write("\r" + line.ljust(self._width))
            self._width = len(line)

    def close(self) -> None:
        if self._width:
            self._write("\r" + " " * self._width + "\r")

    def _line(self, now: float) -> str:
        stage, fraction, since, base = self._state
        elapsed = f"{_clock(now - self._start)} elapsed"
        if math.isnan(fraction):
            return f"{stage}  {elapsed}"
        bar = ("#" * round(_CELLS * min(fraction, 1))).ljust(_CELLS, "-")
        line = f"{stage} [{bar}] {fraction:4.0%}  {elapsed}"
        if base < fraction < 1:
            line += f", {_clock((now - since) * (1 - fraction) / (fraction - base))} left"
        return line

    def _write(self, text: str) -> None:
        # A terminal that has gone away is no reason to lose a fit.
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(text)
            sys.stderr.flush()
