"""Optional packages, which are imported only when they are used."""

from __future__ import annotations

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say which of vcal's extras installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs {module}, which cannot be imported ({error}). "
            f'Install it with: pip install "vcal[{extra}]"'
        ) from error
