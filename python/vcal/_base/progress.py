"""The progress bar."""

from __future__ import annotations

import contextlib
import math
import sys
import threading
import time
from typing import Any

_INTERVAL = 0.2  # seconds before the first drawing, and between drawings
_KNOWN = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed} elapsed, {remaining} left"
_UNKNOWN = "{desc} {elapsed} elapsed"


def _is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def _new_bar(stage: str, initial: float) -> Any:
    from tqdm import tqdm

    # By default tqdm starts a thread, and makes a lock that fixes multiprocessing's start method.
    kind: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    kind.set_lock(threading.RLock())
    return kind(desc=stage, total=1, initial=initial, leave=False, bar_format=_UNKNOWN)


class ProgressBar:
    """One line that shows the stage and its time left, and is erased at the end.

    `update` only records, and may be called from any thread. `draw` is for the thread that waits,
    because a notebook sends output to the cell of the thread that wrote it.
    """

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled and _is_watched()
        self._drawn = time.monotonic()
        self._state = ("starting", math.nan)
        self._bar: Any = None

    def update(self, stage: str, fraction: float) -> None:
        self._state = (stage, fraction)

    def draw(self) -> None:
        if not self._enabled or time.monotonic() - self._drawn < _INTERVAL:
            return
        self._drawn, (stage, fraction) = time.monotonic(), self._state
        done = 0 if math.isnan(fraction) else min(fraction, 1)
        # A terminal that has gone away is no reason to lose a fit.
        with contextlib.suppress(OSError, ValueError):
            if self._bar is None or stage != self._bar.desc or done < self._bar.n:
                self.close()
                self._bar = _new_bar(stage, done)
            self._bar.n, self._bar.bar_format = done, _UNKNOWN if math.isnan(fraction) else _KNOWN
            self._bar.refresh()

    def say(self, message: str) -> None:
        """Write a line that stays."""
        if self._enabled:
            self.close()
            with contextlib.suppress(OSError, ValueError):
                print(message, file=sys.stderr, flush=True)

    def close(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            with contextlib.suppress(OSError, ValueError):
                bar.close()
