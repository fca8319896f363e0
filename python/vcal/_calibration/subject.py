"""What the methods that have files of their own need of a fit or a model."""

from __future__ import annotations

from typing import Protocol

from .._native.description import Description
from .._native.objects import Native


class Subject(Protocol):
    _description: Description
    _predictor: str  # the name of the library's function that predicts from it

    @property
    def _native(self) -> Native: ...
