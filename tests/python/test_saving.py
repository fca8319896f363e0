"""Saving a fit leaves the user's files as they were."""

import errno
import os
import stat
import struct
import tempfile
from pathlib import Path

import pytest
import tiny
from systems import ROOT, links, linux_only, posix_only

import vcal

root_only = pytest.mark.skipif(not ROOT, reason="only root can act for others")
pytestmark = pytest.mark.filterwarnings("ignore::vcal.FitWarning")

NOBODY = 65534


def access_list(user):
    """Linux's form of: the owner and this user may read and write, and nobody else may."""
    anyone = 2**32 - 1
    entries = [(1, 6, anyone), (2, 6, user), (4, 0, anyone), (16, 6, anyone), (32, 0, anyone)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


def access(path):
    status = path.stat()
    lists = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return status.st_mode, status.st_uid, status.st_gid, lists


@linux_only("access lists")
@pytest.mark.parametrize(
    "change", ["mode", "list", "folder's list", pytest.param("owner", marks=root_only)]
)
def test_saving_over_a_file_leaves_access_as_it_was(line_fit, tmp_path, change):
    path = tmp_path / "fit"
    path.touch(0o640)
    try:
        if change == "list":
            os.setxattr(path, "system.posix_acl_access", access_list(NOBODY))
        elif change == "folder's list":
            os.setxattr(tmp_path, "system.posix_acl_default", access_list(NOBODY))
        elif change == "owner":
            os.chown(path, NOBODY, NOBODY)
    except OSError:
        pytest.skip("this file system has no access lists or owners")
    before = access(path)
    line_fit.save(path)
    assert access(path) == before and vcal.load(path).draws.rows == 200


@pytest.mark.parametrize("exists", [False, True])
@links
def test_saving_follows_links(line_fit, tmp_path, exists):
    (tmp_path / "first").symlink_to("second")
    (tmp_path / "second").symlink_to("target")
    if exists:
        (tmp_path / "target").touch()
    line_fit.save(tmp_path / "first")
    assert (tmp_path / "first").is_symlink() and (tmp_path / "second").is_symlink()
    assert vcal.load(tmp_path / "target").draws.rows == 200


@pytest.mark.parametrize("case", ["read-only", pytest.param("another group's", marks=root_only)])
@posix_only("user ids")
def test_an_ordinary_user_cannot_replace_every_file(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit")
        path.write_text("old")
        path.chmod(0o444 if case == "read-only" else 0o660)
        if ROOT:
            os.chown(folder, NOBODY, NOBODY)
            os.chown(path, NOBODY, NOBODY if case == "read-only" else 1234)
        done = tiny.run_python(f"""
            import os
            fit = tiny.fit(tiny.line())
            if os.geteuid() == 0:
                os.setegid({NOBODY})
                os.seteuid({NOBODY})
            fit.save({folder!r} + "/new")
            try:
                fit.save({str(path)!r})
            except PermissionError as error:
                print(error.filename)
        """)
        assert done.stdout.strip() == str(path) and path.read_text() == "old"
        assert sorted(os.listdir(folder)) == ["fit", "new"]


@posix_only("named pipes among files, and ulimit")
def test_a_failed_save_leaves_the_old_file(line_fit, tmp_path):
    (tmp_path / "fit").write_text("old")
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(OSError, match="a folder or a device"):
            line_fit.save(path)
    done = tiny.run_python(f"""
        import resource
        fit = tiny.fit(tiny.line())
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            fit.save({str(tmp_path / "fit")!r})
        except OSError as error:
            print(error.errno)
    """)
    assert int(done.stdout) == errno.EFBIG
    assert sorted(os.listdir(tmp_path)) == ["fit", "pipe"]
    assert (tmp_path / "fit").read_text() == "old" and stat.S_ISFIFO((tmp_path / "pipe").stat()[0])
