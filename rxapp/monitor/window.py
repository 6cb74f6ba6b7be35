"""Where the plot goes: a live window, or a file. matplotlib is imported with this module."""

import time
from pathlib import Path

import matplotlib
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.figure import Figure

from rxapp.metrics.statistics import Statistics
from rxapp.monitor.plot import SIZE_INCHES, draw
from rxapp.sim.core.errors import InputError

_REDRAW_SECONDS = 0.5
_MOST_TIME_DRAWING = 0.25


class NoDisplayError(RuntimeError):
    """No window can be opened here."""


def save_report(statistics: Statistics, path: Path) -> None:
    """Save the plot in the format that the path's suffix names."""
    figure = Figure(SIZE_INCHES)
    draw(figure, statistics)
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"Cannot write --report {path}: {error.strerror}.") from None


class PlotWindow:
    """The live plot. Closing it does not end the run."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._next_draw = 0.0
        try:
            if matplotlib.get_backend().lower() in backend_registry.list_builtin(
                BackendFilter.NON_INTERACTIVE
            ):
                raise NoDisplayError
            self._figure = pyplot.figure("rxapp", SIZE_INCHES)
        except Exception as error:  # each GUI toolkit has its own
            raise NoDisplayError from error
        pyplot.show(block=False)

    def update(self, statistics: Statistics) -> None:
        """Keep the window responsive, and redraw it as often as leaves the cores to the stages."""
        if not self._pyplot.fignum_exists("rxapp"):
            return
        began = time.monotonic()
        if statistics.link and began >= self._next_draw:
            draw(self._figure, statistics)
            self._figure.canvas.draw()
            took = time.monotonic() - began
            self._next_draw = began + max(_REDRAW_SECONDS, took / _MOST_TIME_DRAWING)
        self._figure.canvas.flush_events()

    def close(self) -> None:
        """Close the window, if the user has not."""
        self._pyplot.close(self._figure)
