"""A file's access list, which a renamed file would otherwise take from its folder."""

from __future__ import annotations

import ctypes
import sys
from ctypes import wintypes
from pathlib import Path

assert sys.platform == "win32"

_ACCESS_LIST = 0x4  # DACL_SECURITY_INFORMATION
_PROTECTED = 0x1000  # SE_DACL_PROTECTED: the list takes nothing from the folder's.
_LARGEST = 2**17  # Bytes. An access list has at most 64 kB.

_api = ctypes.WinDLL("advapi32", use_last_error=True)
_common = (wintypes.LPCWSTR, wintypes.DWORD, wintypes.LPVOID)
_api.GetFileSecurityW.argtypes = (*_common, wintypes.DWORD, wintypes.LPDWORD)
_api.SetFileSecurityW.argtypes = _common
_api.GetSecurityDescriptorControl.argtypes = (wintypes.LPVOID, wintypes.LPWORD, wintypes.LPDWORD)


def copy(source: Path, destination: Path) -> None:
    """Give destination the list of source. A new file, or one on FAT, has none to copy."""
    descriptor, size = ctypes.create_string_buffer(_LARGEST), wintypes.DWORD()
    if not _api.GetFileSecurityW(str(source), _ACCESS_LIST, descriptor, _LARGEST, size):
        return
    control, revision = wintypes.WORD(), wintypes.DWORD()
    _api.GetSecurityDescriptorControl(descriptor, control, revision)
    copied = _api.SetFileSecurityW(str(destination), _ACCESS_LIST, descriptor)
    # Shared drives often forbid setting a list. That is harmless if the folder's was inherited.
    if not copied and control.value & _PROTECTED:
        raise ctypes.WinError(ctypes.get_last_error())
