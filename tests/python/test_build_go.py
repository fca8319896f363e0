"""Fetching Go for a build, from a proxy and a checksum database that are folders."""

from __future__ import annotations

import importlib
import os
import zipfile
from pathlib import Path
from types import ModuleType

import pytest

KEY = "plan9-mips"
# From sha256sum, applied as Go's dirhash package describes.
CHECKSUM = "h1:v0ryGVQlZLRgexdYC2gOYY3t3I5wI/Dd+hfskmlFd48="
RELEASE = f"v0.0.1-go1.0.{KEY}"


@pytest.fixture
def build_go(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> ModuleType:
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "python")
    module = importlib.import_module("build_go")
    served = tmp_path / "golang.org/toolchain/@v" / f"{RELEASE}.zip"
    served.parent.mkdir(parents=True)
    with zipfile.ZipFile(served, "w") as archive:
        archive.writestr(f"golang.org/toolchain@{RELEASE}/src/_go.mod", "module std")
        archive.writestr(f"golang.org/toolchain@{RELEASE}/bin/go", "go")
    monkeypatch.setenv("GOPROXY", f"{tmp_path.as_uri()},direct")
    monkeypatch.setattr(module, "CHECKSUM_DATABASE", tmp_path.as_uri())
    monkeypatch.setattr(module, "VERSION", "1.0")
    return module


def publish(folder: Path, checksum: str) -> None:
    record = folder / "lookup/golang.org" / f"toolchain@{RELEASE}"
    record.parent.mkdir(parents=True)
    record.write_text(
        f"1\ngolang.org/toolchain {RELEASE} {checksum}\n"
        f"golang.org/toolchain {RELEASE}/go.mod h1:other\n"
    )


def test_a_published_toolchain_is_unpacked(build_go: ModuleType, tmp_path: Path) -> None:
    publish(tmp_path, CHECKSUM)
    build_go.fetch(KEY, tmp_path / "go")
    assert os.access(tmp_path / "go/bin/go", os.X_OK)
    assert (tmp_path / "go/src/go.mod").read_text() == "module std"


def test_a_pinned_checksum_overrules_the_database(
    build_go: ModuleType, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    publish(tmp_path, CHECKSUM)
    monkeypatch.setitem(build_go.CHECKSUMS, KEY, "h1:pinned")
    with pytest.raises(SystemExit, match="not h1:pinned"):
        build_go.fetch(KEY, tmp_path / "go")
    assert not (tmp_path / "go").exists()


def test_without_a_checksum_nothing_is_unpacked(build_go: ModuleType, tmp_path: Path) -> None:
    with pytest.raises(SystemExit, match="fetching one failed.*go.dev/dl"):
        build_go.fetch(KEY, tmp_path / "go")
    assert not (tmp_path / "go").exists()
