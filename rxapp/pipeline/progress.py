"""Telling a stage that is stalled from one that is waiting or slow."""

import math
import time
from contextlib import suppress

import psutil

STALLED_SECONDS = 2.0
"""Without progress, after which a stage is shown as stalled."""
FATAL_SECONDS = 10.0
"""The same, after which it ends the run."""

_LOOK_SECONDS = 0.5
_LEAST_CPU_SECONDS = 0.015  # in one look; waiting on a socket takes far less


class Progress:
    """A process makes progress while its loop turns, or while it or its children compute."""

    def __init__(self, pid: int) -> None:
        self.idle_s = 0.0
        self._process = psutil.Process(pid)
        self._looked_at = time.monotonic()
        self._turns = 0
        self._cpu_s = math.inf

    def update(self, turns: int) -> None:
        """Take the count of turns that the process has reported. Call this often."""
        now = time.monotonic()
        if turns != self._turns:
            self._turns, self._looked_at, self._cpu_s, self.idle_s = turns, now, math.inf, 0.0
        elif now - self._looked_at >= _LOOK_SECONDS:
            # Time in which the caller was suspended too, as by Ctrl-Z, does not count.
            self.idle_s += min(now - self._looked_at, 2 * _LOOK_SECONDS)
            self._looked_at = now
            earlier_s, self._cpu_s = self._cpu_s, self._cpu_seconds()
            if self._cpu_s - earlier_s >= _LEAST_CPU_SECONDS:
                self.idle_s = 0.0

    def resume(self) -> None:
        """Let the process go on, if it was suspended."""
        with suppress(psutil.Error):
            self._process.resume()

    def _cpu_seconds(self) -> float:
        with suppress(psutil.Error):  # one has just ended
            family = [self._process, *self._process.children(recursive=True)]
            return sum(sum(process.cpu_times()[:2]) for process in family)
        return self._cpu_s
