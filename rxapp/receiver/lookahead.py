"""The tuner's work on a second thread, before the receiver asks for it."""

from typing import Any

from numpy.typing import NDArray

from rxapp.receiver.backlog import Backlog
from rxapp.receiver.lock import Downconverter
from rxapp.receiver.tuner import Filtered


class Lookahead:
    """Filters a stream with the passband now in use, which seldom changes.

    The tuner takes the frames that it would have made just so itself, and makes the others.
    """

    def __init__(self, front: Downconverter) -> None:
        self._front, self._samples = front, Backlog()

    def push(self, samples: NDArray[Any], is_wanted: bool) -> list[Filtered]:
        """Take the next samples, and filter the frames that they complete, if wanted."""
        front, held, tuner = self._front, self._samples, self._front.tuner
        in_use, borders = front.in_use, (held.end + tuner.size - 1, held.end + len(samples))
        held.append(samples)
        found = []
        for stop in borders:  # the frames that span two blocks come first, since they need a copy
            start, count = held.start, tuner.frames_in(min(stop, held.end) - held.start)
            if count and in_use and is_wanted:
                rows = tuner.filtered(held.view(start, stop), *in_use)
                found.append(Filtered(start, in_use, rows))
            held.forget(start + count * tuner.hop)
        return found
