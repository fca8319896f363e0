"""Marks for the tests that only some systems can run, and waiting for other processes."""

import os
import signal
import sys
import threading
import time

import psutil
import pytest

WINDOWS = sys.platform == "win32"
ROOT = not WINDOWS and os.geteuid() == 0


def linux_only(needs):
    return pytest.mark.skipif(sys.platform != "linux", reason=f"it needs {needs}, as on Linux")


def posix_only(needs):
    return pytest.mark.skipif(WINDOWS, reason=f"it needs {needs}, which Windows lacks")


windows_only = pytest.mark.skipif(not WINDOWS, reason="it concerns only Windows")
folds_names = pytest.mark.skipif(sys.platform == "linux", reason="Linux tells cases apart")
forks = linux_only("vcal in a forked process")
links = posix_only("symbolic links that anyone may make")
signals = posix_only("signals from one process to another")


def press_ctrl_c():
    """Interrupt the main thread, from any thread."""
    if WINDOWS:
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def until(condition, process=None):
    """Wait, while any process lives. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, "the process ended early"
        time.sleep(0.01)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
