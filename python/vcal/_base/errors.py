"""The package's exception and its warning."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from types import FrameType


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    __module__ = "vcal"


class FitWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it. The message gives the remedy."""

    __module__ = "vcal"


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__package__")).partition(".")[0] == "vcal"


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a FitWarning, attributed to the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=level)
