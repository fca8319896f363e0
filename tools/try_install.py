"""Install vcal in a fresh environment, and fit a model there, with no Go and no C compiler.

Usage: try_install.py FOLDER SOURCE, where SOURCE is a wheel, a folder or a git URL.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

CHECK = Path(__file__).resolve().parent.parent / "tests" / "python" / "installed.py"


def bare_path(folder: Path) -> str:
    """Return a PATH that has git, which pip needs for a URL, and no toolchain."""
    git = shutil.which("git")
    if git is None:
        return ""
    if os.name == "nt":
        return str(Path(git).parent)
    folder.mkdir()
    (folder / "git").symlink_to(git)
    return str(folder)


def main(folder: Path, source: str) -> None:
    venv.create(folder, clear=True, with_pip=True, symlinks=os.name != "nt")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    environment = {k: v for k, v in os.environ.items() if k not in ("CC", "GOROOT", "PYTHONPATH")}
    environment["PATH"] = bare_path(folder / "path")
    install = ["-m", "pip", "install", "--quiet", "--no-cache-dir", "--no-compile", source]
    for arguments in (install, ["-I", "-X", "utf8", str(CHECK)]):
        subprocess.run([python, *arguments], env=environment, check=True)


if __name__ == "__main__":
    _, folder, source = sys.argv
    main(Path(folder).resolve(), source)
