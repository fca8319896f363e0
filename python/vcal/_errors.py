"""The package's exception and its warning."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    __module__ = "vcal"


class FitWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it. The message gives the remedy."""

    __module__ = "vcal"


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a FitWarning, attributed to the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=level)
