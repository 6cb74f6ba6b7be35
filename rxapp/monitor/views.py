"""The three ways to follow a run: a live terminal view, plain lines, and JSON lines."""

import json
import os
import sys
import time
from abc import ABC, abstractmethod
from typing import Protocol

from rxapp.metrics.statistics import Statistics, warning_key
from rxapp.monitor import wording
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.text import printable

_LINE_SECONDS = 1.0


class View(Protocol):
    """Shows statistics once the stream has started."""

    def update(self, statistics: Statistics) -> None:
        """Show the newest statistics."""

    def keys(self) -> str:
        """What the user has typed since the last call."""

    def finish(self, statistics: Statistics, error: str | None) -> None:
        """Show the summary. The caller prints the error."""

    def close(self) -> None:
        """Put the terminal back as it was."""


def make_view(as_json: bool, hint: str) -> View:
    """The view that suits stdout. `hint` names the keys."""
    if as_json:
        return JsonView()
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return PlainView()
    from rxapp.monitor.panel import LiveView  # rich is slow to import

    return LiveView(hint)


def show(text: str) -> None:
    """Print a result at once."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else the exit fails too
        raise DeviceError(f"Cannot write to stdout: {error.strerror}, so the run ended.") from None


def tell(text: str) -> None:
    """Say something to the user, apart from the results."""
    print(printable(text), file=sys.stderr, flush=True)


class _LineView(ABC):
    """Prints a line a second, and each note and warning once, on stderr."""

    def __init__(self) -> None:
        self._next_line = 0.0
        self._line = ""
        self._told: set[str] = set()

    def update(self, statistics: Statistics) -> None:
        self._tell_remarks(statistics)
        has_news = statistics.samples or "state" in statistics.readings
        if has_news and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_SECONDS
            if (line := self._progress(statistics)) != self._line:
                show(line)
            self._line = line

    def finish(self, statistics: Statistics, error: str | None) -> None:
        self._tell_remarks(statistics)
        if summary := self._summary(statistics, error):
            show(summary)

    def keys(self) -> str:
        return ""

    def close(self) -> None:  # noqa: B027 (it is meant to do nothing)
        """The terminal was never changed."""

    def _tell_remarks(self, statistics: Statistics) -> None:
        remarks = {f"Note: {note}": note for note in statistics.notes}
        for warning in statistics.warnings:
            remarks[f"Warning: {warning}"] = warning_key(warning)
        if statistics.failure and not statistics.is_file:
            remarks[f"No lock: {statistics.failure}"] = warning_key(statistics.failure)
        for remark, key in remarks.items():
            if key not in self._told:
                self._told.add(key)
                tell(remark)

    @abstractmethod
    def _progress(self, statistics: Statistics) -> str: ...

    @abstractmethod
    def _summary(self, statistics: Statistics, error: str | None) -> str: ...


class JsonView(_LineView):
    """Each line has all the statistics; the last is the summary."""

    def _progress(self, statistics: Statistics) -> str:
        return json.dumps({"type": "progress", **statistics.summary()})

    def _summary(self, statistics: Statistics, error: str | None) -> str:
        return json.dumps({"type": "summary", **statistics.summary(), "error": error})


class PlainView(_LineView):
    """For a log file or a pipe."""

    _has_heading = False

    def _progress(self, statistics: Statistics) -> str:
        shown = {"Symbols", "Decided", "Errors", "MER", "Erased", "Dropped", "Overflows", "Rate"}
        items = [item for item in wording.counts(statistics) if item[0] in shown]
        ser = wording.measured_ser(statistics.errors, statistics.symbols, statistics.ser_high)
        pairs = [*[("SER", ser)] * statistics.has_reference, *items, *wording.readings(statistics)]
        line = "  ".join(f"{label} {value}" for label, value in pairs)
        lead = f"{statistics.elapsed_s:6.1f} s  {wording.state(statistics)}"
        return f"{self._heading(statistics)}{lead}  {line}"

    def _summary(self, statistics: Statistics, error: str | None) -> str:
        if not statistics.samples:
            return ""
        ser = wording.measured_ser(statistics.errors, statistics.symbols, statistics.ser_high)
        if limits := wording.interval(statistics.errors, statistics.ser_low, statistics.ser_high):
            ser += f" ({limits}, 95 %)"
        pairs = [
            *[("SER", ser)] * statistics.has_reference,
            *wording.comparisons(statistics),
            *wording.counts(statistics),
            *wording.readings(statistics),
        ]
        width = max(len(label) for label, _ in pairs)
        lines = "\n".join(f"  {label:{width}}  {value}" for label, value in pairs)
        return f"{self._heading(statistics)}Summary after {statistics.elapsed_s:.1f} s\n{lines}"

    def _heading(self, statistics: Statistics) -> str:
        had_heading, self._has_heading = self._has_heading, True
        return (
            "" if had_heading else f"{wording.source(statistics)}: {wording.settings(statistics)}\n"
        )
