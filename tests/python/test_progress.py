"""The progress bar."""

import io
import sys

import pytest
import tiny

import vcal
from vcal._base import progress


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


def test_the_bar_shows_each_stage_and_leaves_the_host_alone():
    tiny.run_python("""
        import io, multiprocessing, threading
        from vcal._base import progress

        progress._INTERVAL, progress._is_watched, sys.stderr = 0, lambda: True, io.StringIO()
        threads, bar = threading.active_count(), progress.ProgressBar(True)
        for stage, fraction in [("mode", float("nan")), ("sampling", 0.1), ("sampling", 0.25)]:
            bar.update(stage, fraction)
            bar.draw()
        lines, sys.stderr = sys.stderr.getvalue().split("\\r"), sys.__stderr__
        assert lines[1].startswith("mode 00:0") and lines[-1].startswith("sampling  25%"), lines
        assert threading.active_count() == threads
        assert multiprocessing.get_start_method(allow_none=True) is None
    """)
