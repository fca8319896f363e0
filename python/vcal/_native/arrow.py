"""Tables across the boundary: Arrow streams in, and NumPy views of Arrow buffers out."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, Column, Document
from . import abi
from .handles import Handle

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Stream:
    """A pyarrow table, or None, as an argument that the library consumes."""

    def __init__(self, table: Any) -> None:
        self._capsule = None if table is None else table.__arrow_c_stream__()
        address = None if table is None else _capsule_pointer(self._capsule, b"arrow_array_stream")
        self._as_parameter_ = self.pointer = ctypes.c_void_p(address)


class _Memory:
    """Presents doubles at an address to NumPy, and keeps their owner alive."""

    def __init__(self, address: int, count: int, writable: bool, owner: object) -> None:
        self._owner = owner
        self.__array_interface__ = {
            "version": 3,
            "typestr": np.dtype(np.float64).str,
            "shape": (count,),
            "data": (address, not writable),
        }


def doubles(address: int, count: int, *, writable: bool = False, owner: object = None) -> Array:
    """Return a view of count doubles at address."""
    return np.asarray(_Memory(address, count, writable, owner)) if count else np.empty(0)


class _Batch:
    """A result's exported record batch. pyarrow would release it even in a forked child."""

    def __init__(self, table: Handle) -> None:
        stream, self.array = abi.ArrowArrayStream(), abi.ArrowArray()
        table.library.call("table_export", table, stream)
        try:
            failed = stream.get_next(ctypes.byref(stream), ctypes.byref(self.array))
        finally:
            stream.release(ctypes.byref(stream))
        if failed or not self.array.release:
            raise RuntimeError("vcal could not export a result; please report this")
        table.library.on_collection(self, self.array.release, ctypes.pointer(self.array))

    def numbers(self, index: int, rows: int, width: int) -> Array:
        column = self.array.children[index].contents
        first = self.array.offset + column.offset
        if width:
            column = column.children[0].contents
            first = first * width + column.offset
        values = doubles((column.buffers[1] or 0) + 8 * first, rows * (width or 1), owner=self)
        return values.reshape(rows, width) if width else values


@dataclass(frozen=True)
class Result:
    """A table from the library. Its numbers are read-only views of the library's memory."""

    columns: dict[str, Column]
    info: Document

    def copies(self) -> dict[str, Column]:
        return {name: column.copy() for name, column in self.columns.items()}


def read(table: Handle) -> Result:
    call = table.library.call
    rows, count, width = ctypes.c_size_t(), ctypes.c_size_t(), ctypes.c_size_t()
    name, is_text = ctypes.c_char_p(), ctypes.c_int32()
    call("table_shape", table, rows, count)
    batch = _Batch(table)
    columns: dict[str, Column] = {}
    for index in range(count.value):
        call("table_column", table, index, name, width, is_text)
        key = (name.value or b"").decode()
        if is_text.value:
            columns[key] = _text(table, key.encode(), rows.value)
        else:
            columns[key] = batch.numbers(index, rows.value, width.value)
    return Result(columns, table.document("table_info"))


def _text(table: Handle, column: bytes, rows: int) -> Column:
    cell = ctypes.c_char_p()
    cells = []
    for row in range(rows):
        table.library.call("table_text", table, column, row, cell)
        cells.append((cell.value or b"").decode())
    return np.array(cells, dtype=object)
