"""When to call a device stalled, when to try it again, and when to give it up."""

import time

from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.text import counted

STALLED = "stalled"
_STALLED_SECONDS = 1.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 4.0


class Outage:
    """Follows a device whose buffers come every `buffer_s`, through losses of its link.

    Attempts are due at pauses that double, counted from the last buffer. One that waits for a
    timeout uses up those that fell due meanwhile, so a silent device is given up as soon as an
    absent one.
    """

    def __init__(self, name: str, allowed_attempts: int, buffer_s: float) -> None:
        self._name, self._allowed, self._buffer_s = name, allowed_attempts, buffer_s
        self._cause = ""
        self.reconnects = 0
        self.delivered()

    @property
    def is_on(self) -> bool:
        """Whether the link is lost."""
        return bool(self._cause)

    @property
    def state(self) -> str:
        """Why no samples come, or nothing if they do."""
        if self._cause and self._attempts:
            return f"{self._cause}, try {self._attempts}/{self._allowed}"
        return self._cause or (STALLED if self._is_overdue else "")

    def delivered(self) -> None:
        """A buffer has come and been dealt with."""
        self._heard_at = self._due_at = time.monotonic()
        self._attempts = 0

    def held_up(self) -> None:
        """The wait is for whoever takes the buffers, so the device is not overdue."""
        self._heard_at = time.monotonic()

    def regained(self) -> None:
        """The device answers again. Only a buffer gives it fresh attempts."""
        self.reconnects += self.is_on
        self._cause, self._heard_at = "", time.monotonic()

    def begin(self) -> bool:
        """The link has failed; return whether it was up until now."""
        was_up = not self._cause
        self._cause = self._cause or (STALLED if self._is_overdue else "link lost")
        return was_up

    def next_pause_s(self, reason: object) -> float:
        """How long to wait for the next attempt. With none left, raise for this reason."""
        is_first, now = not self._attempts, time.monotonic()
        while self._attempts < self._allowed:
            pause_s = _FIRST_PAUSE_SECONDS * 2 ** min(self._attempts, 8)
            self._attempts += 1
            self._due_at += min(pause_s, _LONGEST_PAUSE_SECONDS)
            if is_first or self._due_at > now:
                return max(self._due_at - now, 0)
        how = ", which stalled" if self._cause == STALLED else ""
        attempts = counted(self._attempts, "attempt")
        raise DeviceError(
            f"Lost {self._name}{how}, and {attempts} to reconnect failed (--reconnects).\n{reason}"
        ) from None

    @property
    def _is_overdue(self) -> bool:
        return time.monotonic() - self._heard_at > _STALLED_SECONDS + self._buffer_s
