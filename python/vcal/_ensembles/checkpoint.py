"""An ensemble's checkpoint: a header, then a line of JSON for each finished run.

Lines are only appended, so a kill can damage nothing but the last, which then lacks its newline.
"""

from __future__ import annotations

import errno
import json
import os
import sys
import zlib
from collections.abc import Iterable
from typing import BinaryIO

from .._base.checks import Document
from .._base.errors import InputError

_FORMAT = {"format": "vcal ensemble", "version": 1}


def _line(record: Document) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _checksum(record: Document) -> int:
    return zlib.crc32(_line(record))


class Checkpoint:
    """Reads and extends the checkpoint of one design, in a file opened with mode "a+b"."""

    def __init__(self, file: BinaryIO, fingerprint: str) -> None:
        self._file = file
        self._header = _line({**_FORMAT, "design": fingerprint})

    def resume(self) -> list[Document]:
        """Return the records so far, and leave the file ready for more."""
        self._lock()
        self._file.seek(0)
        header = self._file.readline(2 * len(self._header))
        if header != self._header:
            if not self._header.startswith(header):
                raise self._foreign(header)
            self._file.truncate(0)
            self._write(self._header)
            return []
        records, end = [], len(header)
        for number, line in enumerate(self._file, start=2):
            if line.endswith(b"\n"):
                records.append(self._parse(number, line))
                end += len(line)
        self._file.truncate(end)
        return records

    def append(self, records: Iterable[Document]) -> None:
        self._write(b"".join(_line({**record, "crc": _checksum(record)}) for record in records))

    def _write(self, data: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _parse(self, number: int, line: bytes) -> Document:
        try:
            record = dict(json.loads(line))
            if record.pop("crc") == _checksum(record):
                return record
        except (KeyError, TypeError, ValueError):
            pass
        raise InputError(
            f"checkpoint {self._file.name}: line {number} is damaged; "
            "delete that line, and its run will be made again"
        )

    def _foreign(self, header: bytes) -> InputError:
        if header.startswith(_line(_FORMAT).rstrip(b"}\n") + b","):
            problem = (
                "belongs to another design, or to other outputs; make the design with the same "
                "random_seed as before"
            )
        else:
            problem = "is not a checkpoint that this version of vcal wrote; check the path"
        return InputError(f"checkpoint {self._file.name} {problem}, or choose a new file")

    def _lock(self) -> None:
        """Keep other processes out. Unlike flock, this lock is not inherited by forked workers."""
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Other errors come from file systems without locks, which clusters often have.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"checkpoint {self._file.name} is in use by another process; "
                    "wait for it, or choose a new file"
                ) from None
