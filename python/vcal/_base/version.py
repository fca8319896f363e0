"""The package's version, which is written only in include/vcal.h."""

from __future__ import annotations

import re
from pathlib import Path


def _version() -> str:
    package = Path(__file__).resolve().parent.parent
    # A wheel carries the header inside the package. In a source tree it is two folders up.
    header = package / "vcal.h"
    if not header.exists():
        header = package.parent.parent / "include" / "vcal.h"
    return str(re.findall(r'#define VCAL_VERSION "(.+)"', header.read_text(encoding="utf-8"))[0])


__version__ = _version()
