"""Python functions that a model's file names, as ``{ function = "file.py:name" }``."""

from __future__ import annotations

import functools
import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base import checks as check
from .._base.errors import InputError


class UserError(Exception):
    """The user's own file could not be run."""


def function(what: str, entry: dict[str, Any], folder: Path) -> Callable[..., Any]:
    file, _, name = str(entry.get("function")).rpartition(":")
    if list(entry) != ["function"] or not file:
        raise check.wrong(what, 'of the form { function = "file.py:name" }', entry)
    found = _names((folder / file).absolute()).get(name)
    if not callable(found):
        raise InputError(f'{what}: {file} defines no function "{name}"')
    return found  # type: ignore[no-any-return]


@functools.cache
def _names(path: Path) -> dict[str, Any]:
    """Run a file as Python would run a script, except for its ``__main__`` part."""
    sys.path.insert(0, str(path.parent))
    try:
        return runpy.run_path(str(path), run_name=path.stem)
    except Exception as error:
        lines = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f"{path}, line {lines[-1].lineno}" if lines else path
        raise UserError(f"{where}: {type(error).__name__}: {error}") from error
