"""Excerpts of the unfolded stream, from acquisition straight to the monitor, past the detector."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rxapp.hw.files.base import as_signal
from rxapp.metrics.counter import Reference
from rxapp.metrics.level import Achieved
from rxapp.pipeline.faults import PeerLostError
from rxapp.pipeline.messages import End, read_samples, samples_message
from rxapp.pipeline.sender import Sender
from rxapp.pipeline.subscriber import Subscriber
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, READINGS, Block, StreamInfo

STREAM = "unfolded"
_EXCERPT_SYMBOLS = 2**14
_SHARE_OF_A_CORE = 0.1
_RESULT_SECONDS = 1.0


def has_excerpts(info: StreamInfo) -> bool:
    """Whether the monitor can run the adaptive receiver behind a conventional ADC."""
    return info.signal is not None and info.modelled


class ExcerptSender:
    """Sends the stream's start, and then a new excerpt whenever the monitor is done with one."""

    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        self._held: list[Block] = []
        self._size = self._sent = 0

    def start(self, info: StreamInfo) -> None:
        """Begin a stream."""
        self._held, self._size, self._sent = [], 0, 0
        if info.signal and info.samples_per_symbol and has_excerpts(info):
            self._info = replace(info, kind=READINGS)
            self._size = min(
                math.ceil(_EXCERPT_SYMBOLS * info.samples_per_symbol), MAX_BLOCK_SAMPLES
            )
            self._sender.start({"stream": self._info.to_json()})

    def serve(self) -> None:
        """Answer the monitor."""
        if self._size:
            self._sender.serve()

    def push(self, block: Block) -> None:
        """Take the next unfolded samples, if they are wanted."""
        peer = self._sender.main
        if not self._size or (self._sent and not (peer and peer.acknowledged == peer.sent)):
            return
        held = self._held
        if held and held[-1].end - held[0].index >= self._size:
            self._send()
        elif held and (block.overflows or block.index != held[-1].end):
            self._held = [block]
        else:
            held.append(block)

    def end(self, abort: threading.Event) -> None:
        """The stream is over. A short one is sent as it is."""
        if self._size and self._sender.main:
            if self._held and not self._sent:
                self._send()
            self._sender.end(End(self._sent), abort)

    def _send(self) -> None:
        if self._sender.main:
            samples = np.concatenate([block.samples for block in self._held])[: self._size]
            self._sender.send(samples_message(Block(self._held[0].index, samples), 0, self._info))
            self._held, self._sent = [], self._sent + len(samples)


class ExcerptCounter(threading.Thread):
    """The monitor's end. It works beside the counting, and rests for most of the time."""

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
