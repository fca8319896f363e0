import io
import signal
import subprocess
import sys
import time

import pytest
import tiny

import vcal
from vcal._base import progress

ENDLESS = "method=vcal.NUTS(tune=10**8)"


@pytest.mark.parametrize(
    "simulator",
    [
        "",
        "simulator=tiny.straight",
        "simulator=tiny.straight, thread_safe=True",
        "simulator=lambda *_: time.sleep(1000)",
    ],
)
def test_ctrl_c_stops_a_fit_and_leaves_the_process_usable(simulator):
    """The timer's thread also shows that the GIL is free while the library works."""
    code = f"""
        import signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = tiny.line({simulator})
        threading.Timer(0.3, lambda: print("fitting", flush=True)).start()
        try:
            model.fit({ENDLESS})
        except KeyboardInterrupt:
            print("stopped", tiny.fit(tiny.line()).draws.rows)
        for thread in threading.enumerate():
            if thread.daemon:
                thread.join()
    """
    with subprocess.Popen(tiny.command(code), stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "fitting\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "stopped 200\n"
        finally:
            process.kill()
    assert process.returncode == 0


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "wanted", "shown"),
    [(Terminal, True, True), (Terminal, False, False), (io.StringIO, True, False)],
)
def test_progress_is_shown_only_in_a_terminal(monkeypatch, stream, wanted, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_INTERVAL", 0)
    tiny.fit(tiny.line(), method=vcal.Pathwise(), progressbar=wanted)
    text = sys.stderr.getvalue()
    assert ("elapsed" in text and text.endswith(" \r")) if shown else text == ""


def test_time_left_is_that_of_the_stage(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    bar = progress.ProgressBar(True)
    for now, stage, fraction in [(5, "mode", 0.9), (10, "sampling", 0), (40, "sampling", 0.25)]:  # noqa: B007
        bar.update(stage, fraction)
    bar.draw()
    expected = "\rsampling [#####---------------]  25%  0:40 elapsed, 1:30 left"
    assert sys.stderr.getvalue() == expected
