"""The monitor's end of the excerpts: a thread that runs the conventional ADC on them."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rxapp.hw.files.base import as_signal
from rxapp.metrics.counter import Reference
from rxapp.metrics.level import Achieved
from rxapp.pipeline.excerpts import STREAM
from rxapp.pipeline.faults import PeerLostError
from rxapp.pipeline.messages import End, read_samples
from rxapp.pipeline.subscriber import Subscriber
from rxapp.sim.core.stream import Block, StreamInfo

_SHARE_OF_A_CORE = 0.1
_RESULT_SECONDS = 1.0


class ExcerptCounter(threading.Thread):
    """Works beside the counting, and on a live stream rests for most of the time."""

    def __init__(
        self,
        address: str,
        keys: Path | None,
        reference: Reference | None,
        achieved: Callable[[], Achieved | None],
    ) -> None:
        super().__init__(daemon=True)
        self.results: dict[int, dict[str, Any]] = {}
        """Fields of `Statistics`, by the number of restarts before them."""
        self._subscriber = Subscriber(STREAM, address, keys)
        self._reference, self._achieved = reference, achieved
        self._hurry, self._quit = threading.Event(), threading.Event()
        self._error: Exception | None = None

    def begin(self, *give_up: threading.Event) -> None:
        """Join acquisition, before any sample flows, and start the work."""
        if joined := self._subscriber.join(*give_up):
            self._info = joined[0]
            self.start()

    def settle(self, *give_up: threading.Event) -> None:
        """The symbols have ended: wait for the excerpt in hand."""
        self._hurry.set()
        while self.is_alive() and not any(event.is_set() for event in give_up):
            self.join(0.02)
        if self._error:
            raise self._error

    def close(self) -> None:
        """Stop at the next chance."""
        self._quit.set()
        self._hurry.set()
        if self.ident is None:
            self._subscriber.close()

    def run(self) -> None:
        try:
            with self._subscriber, suppress(PeerLostError):  # which the other hop reports
                self._count()
        except Exception as error:
            self._error = error

    def _count(self) -> None:
        from rxapp.metrics.conventional import ConventionalCount  # the receiver is slow to import

        count, restarts, next_result = ConventionalCount(self._info, self._reference), 0, 0.0
        while not self._quit.is_set():
            item = self._subscriber.receive(lambda message: read_samples(message, self._info))
            began, cpu_s = time.monotonic(), time.thread_time()
            if isinstance(item, StreamInfo):
                self._info, restarts = item, restarts + 1
                count = ConventionalCount(item, self._reference)
            elif isinstance(item, Block):
                count.push(as_signal(item.samples))
            elif isinstance(item, End):
                self._subscriber.confirm_end()
                self._hurry.wait()  # for the modulo receiver's final figures
                self._quit.set()
            if item or began >= next_result:
                next_result = began + _RESULT_SECONDS
                self.results[restarts] = count.statistics(self._achieved())
            if isinstance(item, Block) and not self._info.finite:
                self._hurry.wait(min((time.thread_time() - cpu_s) / _SHARE_OF_A_CORE, 2.0))
