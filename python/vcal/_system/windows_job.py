"""A job object: processes, with all their descendants, that Windows ends together."""

from __future__ import annotations

import ctypes
import sys
from ctypes import c_int, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from typing import Any

assert sys.platform == "win32"

_EXTENDED_LIMITS = 9  # JobObjectExtendedLimitInformation
_NO_CRASH_DIALOG = 0x400  # JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION
_KILL_ON_CLOSE = 0x2000  # JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
_RIGHTS_TO_ADD = 0x100 | 0x1  # PROCESS_SET_QUOTA and PROCESS_TERMINATE


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = [
        ("times", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("processes", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
        ("io", c_uint64 * 6),
        ("memory", c_size_t * 4),
    ]


_kernel = ctypes.WinDLL("kernel32", use_last_error=True)


def _checked(result: Any, *_: object) -> Any:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


def _function(name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(_kernel, name)
    function.restype, function.argtypes, function.errcheck = result, arguments, _checked
    return function


_create = _function("CreateJobObjectW", c_void_p, c_void_p, c_void_p)
_set = _function("SetInformationJobObject", c_int, c_void_p, c_int, c_void_p, c_uint32)
_open_process = _function("OpenProcess", c_void_p, c_uint32, c_int, c_uint32)
_assign = _function("AssignProcessToJobObject", c_int, c_void_p, c_void_p)
_terminate = _function("TerminateJobObject", c_int, c_void_p, c_uint32)
_close = _function("CloseHandle", c_int, c_void_p)


class Job:
    """It also ends if this process dies, which closes the only handle to it."""

    def __init__(self) -> None:
        self._handle = _create(None, None)
        limits = _Limits(flags=_KILL_ON_CLOSE | _NO_CRASH_DIALOG)
        _set(self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))

    def add(self, pid: int) -> None:
        process = _open_process(_RIGHTS_TO_ADD, False, pid)
        try:
            _assign(self._handle, process)
        finally:
            _close(process)

    def end(self) -> None:
        try:
            _terminate(self._handle, 1)
        finally:
            _close(self._handle)
