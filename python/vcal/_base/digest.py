"""A file's checksum."""

from __future__ import annotations

import hashlib

from .checks import FilePath


def sha256(path: FilePath) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()
