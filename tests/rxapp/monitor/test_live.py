"""The live views, on a pseudo-terminal and on a virtual display."""

import os
import select
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import ImageGrab

from rxapp.monitor import plot, window
from tests.rxapp.pipeline.threads import PATIENCE_SECONDS, wait_for
from tests.support import RXAPP, last_json

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a pty and X11")
GENTLE = [*RXAPP, "run", "--forever", "--sample-rate", "200k"]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Xvfb or xdotool is not installed")
    command = [
        "Xvfb",
        "-noreset",
        "-displayfd",
        "1",
        "-screen",
        "0",
        "1280x900x24",
        "-nolisten",
        "tcp",
    ]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{server.stdout.readline().strip()}"


def test_in_a_terminal_keys_steer_q_ends_the_run_and_typing_is_not_echoed():
    import termios

    keyboard, terminal = os.openpty()
    shown = bytearray()

    def read_until(text):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while text.encode() not in shown:
            assert time.monotonic() < deadline, shown.decode()
            if select.select([keyboard], [], [], 0.1)[0]:
                shown.extend(os.read(keyboard, 65536))

    before = termios.tcgetattr(terminal)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "40"}
    with running(["setsid", "--ctty", *GENTLE], env=environment, **streams) as process:
        read_until("locked")
        os.write(keyboard, b"zzz\x1b[B")  # the down arrow ends in B, and must add no bit
        os.write(keyboard, b"b")
        read_until("4 bits")
        os.write(keyboard, b"q")
        read_until("\x1b[?25h")  # the cursor is back
        assert process.wait(PATIENCE_SECONDS) == 0
    assert b"zzz" not in shown and b"6 bits" not in shown
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard)
    os.close(terminal)


def test_the_window_draws_the_run_and_takes_its_keys(display):
    environment = os.environ | {"DISPLAY": display, "MPLBACKEND": "qtagg"}

    def xdotool(*words):
        subprocess.run(["xdotool", *words], env=environment, check=True, timeout=PATIENCE_SECONDS)

    def shows(colour):
        time.sleep(0.2)
        pixels = np.asarray(ImageGrab.grab(xdisplay=display))[..., :3]
        return (pixels == np.round(255 * np.array(to_rgb(colour)))).all(axis=2).sum() > 100

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running([*GENTLE, "--plot", "--json"], env=environment, **pipes) as process:
        for colour in (plot._FOLDED, plot._OURS, plot._BOUND):
            wait_for(lambda colour=colour: shows(colour))
        xdotool("search", "--name", "q quit", "windowfocus", "--sync")
        xdotool("key", "b")
        next(line for line in process.stdout if '"bits": 4' in line)
        xdotool("key", "q")
        summary, errors = last_json(process.stdout.read()), process.stderr.read()
        assert (process.wait(), summary["type"], summary["link"]["bits"]) == (0, "summary", 4)
    assert "Warning" not in errors


def test_with_no_toolkit_the_message_names_the_extra(monkeypatch):
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr("matplotlib.get_backend", lambda: "agg")
    with pytest.raises(window.NoWindowError, match=r'checkout.*"\.\[gui\]"'):
        window.PlotWindow("")


def test_a_qt_that_would_abort_is_found_out_first(monkeypatch):
    pytest.importorskip("PySide6")
    for platform in ("no-such-plugin", "offscreen"):
        monkeypatch.setenv("QT_QPA_PLATFORM", platform)
        with window._qt_trial() as starts:
            assert starts == (platform == "offscreen")
