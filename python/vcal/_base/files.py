"""Writing a file whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
import stat

_ACCESS_LIST = "system.posix_acl_access"


def replace(path: str, data: bytes) -> None:
    """Make data the contents of path, so that a failure or a kill leaves the old ones.

    In all else it acts as writing in place does: links are followed, a read-only file is refused,
    and whoever had access to the file has it afterwards.
    """
    try:
        _replace(os.path.realpath(path), data)
    except OSError as error:
        # It may name the temporary file, which the user has never seen.
        raise OSError(error.errno, error.strerror, path) from None


def _replace(target: str, data: bytes) -> None:
    old = _writable(target)
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".vcal-{secrets.token_hex(8)}.tmp")
    mode = 0o666 if old is None else 0o600
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old is not None:
                _copy_access(target, old, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        raise
    # This makes the new name durable, where a folder can be synced at all.
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        os.fsync(descriptor)


def _writable(target: str) -> os.stat_result | None:
    """Return the status of a file that may be written, or None if there is no file."""
    try:
        old = os.stat(target)
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        code = errno.EISDIR if stat.S_ISDIR(old.st_mode) else errno.EINVAL
        raise OSError(code, "it is a folder or a device; give the path of a file")
    os.close(os.open(target, os.O_WRONLY))
    return old


def _copy_access(source: str, old: os.stat_result, new: str) -> None:
    if hasattr(os, "chown"):
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):  # Only root may give a file away.
                os.chown(new, *owner)
    group, others = old.st_mode >> 3 & 0o7, old.st_mode & 0o7
    if os.stat(new).st_gid != old.st_gid and group != others:
        raise OSError(
            errno.EPERM,
            "you are not in the file's group, so replacing it would change who has access; "
            "save to a new file",
        )
    if hasattr(os, "listxattr"):
        _copy_attributes(source, new)
    with contextlib.suppress(OSError):  # Some file systems have no permissions.
        os.chmod(new, stat.S_IMODE(old.st_mode))


def _copy_attributes(source: str, new: str) -> None:
    """Linux keeps an access list among the extended attributes."""
    names = []
    with contextlib.suppress(OSError):
        names = os.listxattr(source)
        os.removexattr(new, _ACCESS_LIST)  # the folder's default, if it has one
    for name in names:
        try:
            os.setxattr(new, name, os.getxattr(source, name))
        except OSError:
            if name == _ACCESS_LIST:
                raise
