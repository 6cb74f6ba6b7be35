"""Where the plot goes: a live window, or a file. matplotlib is imported with this module."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import matplotlib
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.figure import Figure

from rxapp.metrics.statistics import Statistics
from rxapp.monitor.plot import SIZE_INCHES, draw
from rxapp.monitor.traces import Traces
from rxapp.study.images import save_figure

_LEAST_REST_S, _MOST_REST_S = 0.3, 2.0
_QT_FAILS = (
    "--plot cannot start Qt. Check the display; on Debian or Ubuntu, also "
    "`apt install libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxkbcommon-x11-0`."
)


class NoWindowError(RuntimeError):
    """No window can be opened here. The message says why."""


def save_report(
    statistics: Statistics, traces: Traces, path: Path, dots_an_inch: int = 130
) -> None:
    """Save the plot in the format that the path's suffix names."""
    figure = Figure(SIZE_INCHES)
    draw(figure, statistics, traces)
    save_figure(figure, path, dots_an_inch)


class PlotWindow:
    """The live plot. It takes the terminal's keys too. Closing it does not end the run."""

    def __init__(self, hint: str) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._next_draw = 0.0
        self._drawn: Statistics | None = None
        self._typed = ""
        cause = _why_no_window()
        try:
            backend = matplotlib.get_backend().lower()
            if backend in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE):
                raise ImportError
            with _qt_trial() if backend.startswith("qt") else nullcontext(True) as starts:
                if not starts:
                    cause = _QT_FAILS
                    pyplot.switch_backend("tkagg")
                self._figure = pyplot.figure("rxapp", SIZE_INCHES)
        except Exception as error:  # each GUI toolkit has its own
            raise NoWindowError(cause) from error
        canvas = self._figure.canvas
        if canvas.manager:
            canvas.manager.set_window_title(f"rxapp · {hint}")
            canvas.mpl_disconnect(canvas.manager.key_press_handler_id or -1)  # k and l are ours
        canvas.mpl_connect("key_press_event", self._take_key)
        pyplot.show(block=False)

    @property
    def is_open(self) -> bool:
        """False once the user has closed it."""
        return self._pyplot.fignum_exists("rxapp")

    def update(self, statistics: Statistics, traces: Traces) -> str:
        """Redraw as often as leaves the cores to the stages, and return the keys pressed."""
        if self.is_open:
            began = time.monotonic()
            if statistics.link and statistics != self._drawn and began >= self._next_draw:
                self._drawn = statistics
                draw(self._figure, statistics, traces)
                self._figure.canvas.draw()
                took = time.monotonic() - began
                self._next_draw = time.monotonic() + min(max(3 * took, _LEAST_REST_S), _MOST_REST_S)
            self._figure.canvas.flush_events()
        typed, self._typed = self._typed, ""
        return typed

    def close(self) -> None:
        """Close the window, if the user has not."""
        self._pyplot.close(self._figure)

    def _take_key(self, event: Any) -> None:
        if len(event.key or "") == 1:
            self._typed += event.key


@contextmanager
def _qt_trial() -> Iterator[bool]:
    """Whether Qt starts. It aborts its process if not, so another one tries first.

    That one stays connected meanwhile, since a bare X server restarts when its last client leaves.
    """
    from matplotlib.backends.qt_compat import QT_API

    code = f"import {QT_API}.QtGui as qt; app = qt.QGuiApplication([]); input('started\\n')"
    with Popen(
        [sys.executable, "-P", "-c", code], stdin=PIPE, stdout=PIPE, stderr=DEVNULL
    ) as trial:
        yield any(line.startswith(b"started") for line in trial.stdout or ())


def _why_no_window() -> str:
    toolkit = 'in the checkout, pip install ".[gui]"'
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        return f"--plot found no display. A window needs one, and a toolkit ({toolkit})."
    return f"--plot found no GUI toolkit that works here: {toolkit} brings one."
