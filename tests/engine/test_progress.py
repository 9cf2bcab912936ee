"""Progress shows to a person who is waiting, and to nobody else."""

import io
import os
import select
import subprocess
import sys
import threading

import pytest

from q2_linda.engine import progress
from q2_linda.engine.progress import step


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        for _ in range(3000):
            if text in self.getvalue():
                return
            threading.Event().wait(0.01)
        pytest.fail(f"{text!r} never showed")


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_PROGRESS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWS", 0.01)
    monkeypatch.setattr(progress, "_COMMAND_LINES", ())


def test_the_innermost_step_shows_and_the_line_is_wiped(at_once, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(KeyboardInterrupt), step("analysing"):
        terminal.wait_for("LinDA: analysing [00:0")
        with step("fitting", 9000) as fitting:
            fitting.advance(3000)
            terminal.wait_for("3,000/9,000 features")
            raise KeyboardInterrupt
    *_, last, after = terminal.getvalue().split("\r")
    assert last.isspace() and not after


def test_a_quick_step_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_PROGRESS", 600)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with step("analysing"):
        pass
    assert terminal.getvalue() == ""


def test_a_log_file_gets_nothing(at_once, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with step("analysing"):
        threading.Event().wait(0.1)
    assert log.getvalue() == ""


REDIRECTED = """
import fcntl, sys, termios
from q2_linda.engine import progress
fcntl.ioctl(0, termios.TIOCSCTTY)
sys.modules[sys.argv[1]] = sys
progress._SECONDS_BEFORE_PROGRESS = 0
with progress.step("fitting"):
    input()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="takes a terminal as Linux does")
@pytest.mark.parametrize("command_line", ["q2cli", "rachis_cli"])
def test_the_command_line_shows_progress_although_it_redirects_stderr(command_line):
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", REDIRECTED, command_line]
    with subprocess.Popen(
        command, stdin=terminal, stderr=subprocess.PIPE, start_new_session=True
    ) as child:
        shown = os.read(screen, 1000) if select.select([screen], [], [], 60)[0] else b""
        os.write(screen, b"\n")
        log = child.stderr.read()
    os.close(screen)
    os.close(terminal)
    assert b"LinDA: fitting" in shown
    assert log == b""
