"""A checkpoint's file: a header, then a line of JSON for each finished run or call.

Lines are only appended, so a kill can damage nothing but the last, which then lacks its newline.
"""

from __future__ import annotations

import codecs
import contextlib
import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from .._base.checks import Document, flag
from .._base.errors import InputError
from .._system import system


class Kind(NamedTuple):
    """What a checkpoint is for, with the words for its header and for refusing it."""

    format: str
    subject: str  # the header's key for the fingerprint
    unit: str
    writer: str
    mismatch: str

    def header(self, **more: str) -> bytes:
        return _line({"format": self.format, "version": 1, **more})

    def wrote(self, header: bytes) -> bool:
        return header.startswith(self.header().rstrip(b"}\n") + b",")


ENSEMBLE = Kind(
    "vcal ensemble",
    "design",
    "run",
    "an ensemble, from run_design",
    "another design, or to other outputs; make the design with the same random_seed as before",
)
CALLS = Kind(
    "vcal calls",
    "model",
    "call",
    "a fit, from Model.fit",
    "a model with other inputs, parameters or outputs; keep the inputs' values, and the names and "
    "order of all three",
)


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


def retries(retry_failed: object, checkpoint: object) -> bool:
    """Return the argument retry_failed, checked."""
    retry = flag("retry_failed", retry_failed)
    if retry and checkpoint is None:
        raise InputError("retry_failed needs the checkpoint that records the failures")
    return retry


@contextlib.contextmanager
def opened(path: str, fingerprint: str, kind: Kind = ENSEMBLE) -> Iterator[Checkpoint]:
    """Open the checkpoint with this fingerprint, and keep other writers out."""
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
        yield Checkpoint(file, fingerprint, kind)


class Checkpoint:
    """Reads and extends one checkpoint, in a file opened with mode "a+b"."""

    def __init__(self, file: BinaryIO, fingerprint: str, kind: Kind) -> None:
        self._file, self._kind = file, kind
        self._header = kind.header(**{kind.subject: fingerprint})
        self._synced = time.monotonic()

    def resume(self) -> list[Document]:
        """Return the records so far, and leave the file ready for more."""
        return [record for _, record in self.scan()]

    def scan(self) -> Iterator[tuple[int, Document]]:
        """As resume, but one at a time, each with its place in the file. Read it to its end."""
        self._file.seek(0)
        first = self._file.readline(2 * len(self._header))
        header = first.removeprefix(codecs.BOM_UTF8)
        if not header.endswith(b"\n") and self._header.startswith(header.rstrip()):
            self._file.truncate(0)
            self._write(self._header)
            return
        if header.rstrip() != self._header.rstrip():
            raise self._foreign(header)
        place, line = len(first), first
        for number, line in enumerate(self._file, start=2):
            if record := _parse(line):
                yield place, record
            elif line.strip() and line.endswith(b"\n"):
                raise InputError(
                    f"checkpoint {self._file.name}: line {number} is damaged; "
                    f"delete that line, and its {self._kind.unit} will be made again"
                )
            place += len(line)
        if not line.endswith(b"\n"):
            if _parse(line):
                self._write(b"\n")
            else:
                self._file.truncate(self._file.tell() - len(line))

    def read(self, place: int) -> Document:
        """Return the record at a place that scan or append gave."""
        self._file.seek(place)
        return dict(json.loads(self._file.readline()))

    def append(self, records: Iterable[Document], sync_every: float = 0) -> int:
        """Write records, and return the place of the first.

        They survive a kill at once. The wait for the disk is made at most every sync_every seconds.
        """
        lines = b"".join(_line({**record, "crc": _checksum(record)}) for record in records)
        return self._write(lines, sync_every)

    def sync(self) -> None:
        system.sync(self._file.fileno())
        self._synced = time.monotonic()

    def _write(self, data: bytes, sync_every: float = 0) -> int:
        place = self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        self._file.flush()
        if time.monotonic() - self._synced >= sync_every:
            self.sync()
        return place

    def _foreign(self, header: bytes) -> InputError:
        other = CALLS if self._kind is ENSEMBLE else ENSEMBLE
        if self._kind.wrote(header):
            problem = f"belongs to {self._kind.mismatch}"
        elif other.wrote(header):
            problem = f"belongs to {other.writer}; check the path"
        else:
            problem = "is not a checkpoint that this version of vcal wrote; check the path"
        return InputError(f"checkpoint {self._file.name} {problem}, or choose a new file")
