"""The three ways to follow a run: a live terminal view, plain lines, and JSON lines."""

import json
import os
import sys
import time
from abc import ABC, abstractmethod
from typing import Protocol

from rxapp.metrics.statistics import Figures, warning_key
from rxapp.monitor import wording
from rxapp.sim.core.errors import DeviceError

_LINE_SECONDS = 1.0


class View(Protocol):
    """Shows figures once the stream has started."""

    def update(self, figures: Figures) -> None:
        """Show the newest figures."""

    def finish(self, figures: Figures, error: str | None) -> None:
        """Show the summary. The caller prints the error."""

    def close(self) -> None:
        """Put the terminal back as it was."""


def make_view(as_json: bool) -> View:
    """The view that suits stdout."""
    if as_json:
        return JsonView()
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return PlainView()
    from rxapp.monitor.panel import LiveView  # rich is slow to import

    return LiveView()


def show(text: str) -> None:
    """Print a result at once."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else the exit fails too
        raise DeviceError(f"Cannot write to stdout: {error.strerror}, so the run ended.") from None


def tell(text: str) -> None:
    """Say something to the user, apart from the results."""
    print(wording.printable(text), file=sys.stderr, flush=True)


class _LineView(ABC):
    """Prints a line a second, and each note and warning once, on stderr."""

    def __init__(self) -> None:
        self._next_line = 0.0
        self._told: set[str] = set()

    def update(self, figures: Figures) -> None:
        self._tell_remarks(figures)
        has_news = figures.samples or "state" in figures.readings
        if has_news and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_SECONDS
            show(self._progress(figures))

    def finish(self, figures: Figures, error: str | None) -> None:
        self._tell_remarks(figures)
        if summary := self._summary(figures, error):
            show(summary)

    def close(self) -> None:  # noqa: B027 (it is meant to do nothing)
        """The terminal was never changed."""

    def _tell_remarks(self, figures: Figures) -> None:
        remarks = {f"Note: {note}": note for note in figures.notes}
        for warning in figures.warnings:
            remarks[f"Warning: {warning}"] = warning_key(warning)
        for remark, key in remarks.items():
            if key not in self._told:
                self._told.add(key)
                tell(remark)

    @abstractmethod
    def _progress(self, figures: Figures) -> str: ...

    @abstractmethod
    def _summary(self, figures: Figures, error: str | None) -> str: ...


class JsonView(_LineView):
    """Each line has all the figures; the last is the summary."""

    def _progress(self, figures: Figures) -> str:
        return json.dumps({"type": "progress", **figures.summary()})

    def _summary(self, figures: Figures, error: str | None) -> str:
        return json.dumps({"type": "summary", **figures.summary(), "error": error})


class PlainView(_LineView):
    """For a log file or a pipe."""

    _has_heading = False

    def _progress(self, figures: Figures) -> str:
        shown = {"Symbols", "Decided", "Errors", "MER", "Erased", "Dropped", "Overflows", "Rate"}
        items = [item for item in wording.counts(figures) if item[0] in shown]
        ser = wording.measured_ser(figures.errors, figures.symbols, figures.ser_high)
        pairs = [("SER", ser), *items, *wording.readings(figures)]
        line = "  ".join(f"{label} {value}" for label, value in pairs)
        return (
            f"{self._heading(figures)}{figures.elapsed_s:6.1f} s  {wording.state(figures)}  {line}"
        )

    def _summary(self, figures: Figures, error: str | None) -> str:
        if not figures.samples:
            return ""
        ser = wording.measured_ser(figures.errors, figures.symbols, figures.ser_high)
        if limits := wording.interval(figures.errors, figures.ser_low, figures.ser_high):
            ser += f" ({limits}, 95 %)"
        pairs = [
            ("SER", ser),
            ("Ideal bound", wording.ratio(figures.ser_bound)),
            ("Conventional ADC", wording.simulated_ser(figures.ser_conventional)),
            *wording.counts(figures),
            *wording.readings(figures),
        ]
        width = max(len(label) for label, _ in pairs)
        lines = "\n".join(f"  {label:{width}}  {value}" for label, value in pairs)
        return f"{self._heading(figures)}Summary after {figures.elapsed_s:.1f} s\n{lines}"

    def _heading(self, figures: Figures) -> str:
        had_heading, self._has_heading = self._has_heading, True
        return "" if had_heading else f"{wording.source(figures)}: {wording.settings(figures)}\n"
