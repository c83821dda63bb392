"""The progress bar of long calls."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import volspill as vs
from volspill import progress

LONG_CALL = "import volspill as vs; vs.tvp_svar(vs.simulate.drifting_var(300)['series'], draws=10_000_000)"


def test_nested_loops_share_the_bar(monkeypatch):
    reached = []
    monkeypatch.setattr(progress._Bar, "reach", lambda bar, done: reached.append(done))
    monkeypatch.setattr(progress, "_shown", True)
    with progress.watched("outer"), progress.watched("inner"):
        for count in vs.tracked([2, 4]):
            list(vs.tracked(iter(range(count)), count))
    assert reached == [0.25, 0.5, 0.5, 0.625, 0.75, 0.875, 1.0, 1.0]


@pytest.mark.parametrize(
    ("shown", "quiet", "seen"), [(True, 0, True), (True, 60, False), (False, 0, False), (None, 0, False)]
)
def test_it_shows_only_for_a_long_call_that_is_watched(monkeypatch, capsys, shown, quiet, seen):
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet)
    monkeypatch.setattr(progress, "_shown", None)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    vs.show_progress(shown)
    vs.describe(vs.simulate.daily_markets(50)["iv"])
    assert ("describe" in capsys.readouterr().err) == seen


def test_a_terminal_shows_the_time_left_and_ctrl_c_stops_the_call():
    ours, theirs = pty.openpty()
    call = subprocess.Popen(
        [sys.executable, "-c", LONG_CALL],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    try:
        said = ""
        while not re.search(r"tvp_svar.*\d+:\d\d:\d\d", said):
            assert select.select([ours], [], [], 200)[0], said
            said += os.read(ours, 4096).decode(errors="replace")
        call.send_signal(signal.SIGINT)
        with suppress(OSError):  # the terminal closes with the process
            while select.select([ours], [], [], 30)[0]:
                said += os.read(ours, 4096).decode(errors="replace")
        assert call.wait(30) != 0 and "KeyboardInterrupt" in said
    finally:
        call.kill()
        os.close(ours)


def test_ctrl_c_within_a_kernel_is_an_ordinary_interrupt(monkeypatch):
    def interrupted(*arguments):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(vs.Method, "prepared", interrupted)
    with pytest.raises(KeyboardInterrupt):
        vs.dcc([])
