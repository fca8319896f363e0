"""A path that carries the options for reading it."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path

from .._base import checks as check
from .file_options import Options


@dataclasses.dataclass(frozen=True)
class File(os.PathLike):  # type: ignore[type-arg]
    """It goes wherever a path does, so only the columns in use are held to its options."""

    path: Path
    options: Options

    def __fspath__(self) -> str:
        return str(self.path)

    __str__ = __fspath__

    def overridden(self, options: Options) -> File:
        return File(self.path, dataclasses.replace(self.options, **check.given(**vars(options))))
