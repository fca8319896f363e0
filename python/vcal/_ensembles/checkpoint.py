"""An ensemble's checkpoint: a header, then a line of JSON for each finished run.

Lines are only appended, so a kill can damage nothing but the last, which then lacks its newline.
"""

from __future__ import annotations

import codecs
import contextlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from .._base.checks import Document
from .._base.errors import InputError

_FORMAT = {"format": "vcal ensemble", "version": 1}


def _line(record: Document) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _checksum(record: Document) -> int:
    return zlib.crc32(_line(record))


def _parse(line: bytes) -> Document | None:
    """Return a line's record, or None if it is damaged."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        record = dict(json.loads(line))
        if record.pop("crc") == _checksum(record):
            return record
    return None


@contextlib.contextmanager
def opened(path: str, fingerprint: str) -> Iterator[Checkpoint]:
    """Open the checkpoint of the design with this fingerprint, and keep other writers out."""
    import filelock

    lock = filelock.FileLock(f"{os.path.realpath(path)}.lock", timeout=0)
    with open(path, "a+b") as file, contextlib.ExitStack() as stack:
        try:
            stack.enter_context(lock)
        except filelock.Timeout:
            raise InputError(
                f"checkpoint {path} is in use by another process or thread, or by a worker that "
                "outlived one; wait for it or end it, or choose a new file"
            ) from None
        except (NotImplementedError, OSError):
            pass  # Clusters often have file systems without locks.
        yield Checkpoint(file, fingerprint)


class Checkpoint:
    """Reads and extends the checkpoint of one design, in a file opened with mode "a+b"."""

    def __init__(self, file: BinaryIO, fingerprint: str) -> None:
        self._file = file
        self._header = _line({**_FORMAT, "design": fingerprint})

    def resume(self) -> list[Document]:
        """Return the records so far, and leave the file ready for more."""
        self._file.seek(0)
        first = self._file.readline(2 * len(self._header))
        header = first.removeprefix(codecs.BOM_UTF8)
        if not header.endswith(b"\n") and self._header.startswith(header.rstrip()):
            self._file.truncate(0)
            self._write(self._header)
            return []
        if header.rstrip() != self._header.rstrip():
            raise self._foreign(header)
        records, line = [], first
        for number, line in enumerate(self._file, start=2):
            if record := _parse(line):
                records.append(record)
            elif line.strip() and line.endswith(b"\n"):
                raise InputError(
                    f"checkpoint {self._file.name}: line {number} is damaged; "
                    "delete that line, and its run will be made again"
                )
        if not line.endswith(b"\n"):
            if _parse(line):
                self._write(b"\n")
            else:
                self._file.truncate(self._file.tell() - len(line))
        return records

    def append(self, records: Iterable[Document]) -> None:
        self._write(b"".join(_line({**record, "crc": _checksum(record)}) for record in records))

    def _write(self, data: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _foreign(self, header: bytes) -> InputError:
        if header.startswith(_line(_FORMAT).rstrip(b"}\n") + b","):
            problem = (
                "belongs to another design, or to other outputs; make the design with the same "
                "random_seed as before"
            )
        else:
            problem = "is not a checkpoint that this version of vcal wrote; check the path"
        return InputError(f"checkpoint {self._file.name} {problem}, or choose a new file")
