"""Excerpts of the unfolded stream, from acquisition straight to the monitor, past the detector."""

import math
import threading
from collections import deque
from dataclasses import replace

import numpy as np

from rxapp.pipeline.messages import End, samples_message
from rxapp.pipeline.sender import Sender
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, READINGS, Block, StreamInfo

STREAM = "unfolded"
_EXCERPT_SYMBOLS = 2**14


def has_excerpts(info: StreamInfo) -> bool:
    """Whether the monitor can run the adaptive receiver behind a conventional ADC."""
    return info.signal is not None and info.modelled


class ExcerptSender:
    """Sends the stream's start, the latest samples whenever the monitor is free, and the end."""

    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        self._held: deque[Block] = deque()
        self._size = self._sent = 0

    def start(self, info: StreamInfo) -> None:
        """Begin a stream."""
        self._held, self._size, self._sent = deque(), 0, 0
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
        """Take the next unfolded samples."""
        held, peer = self._held, self._sender.main
        if not self._size or not (len(block.samples) or block.overflows):
            return
        if held and (block.overflows or block.index != held[-1].end):
            held.clear()
        held.append(block)
        while len(held) > 1 and block.end - held[1].index >= self._size:
            held.popleft()
        if self._is_full() and peer and peer.acknowledged == peer.sent:
            self._send()

    def end(self, abort: threading.Event) -> None:
        """The stream is over. A short one is sent as it is."""
        if self._size and self._sender.main:
            if self._is_full() or (self._held and not self._sent):
                self._send()
            self._sender.end(End(self._sent), abort)

    def _is_full(self) -> bool:
        return bool(self._held) and self._held[-1].end - self._held[0].index >= self._size

    def _send(self) -> None:
        samples = np.concatenate([block.samples for block in self._held])[: self._size]
        self._sender.send(samples_message(Block(self._held[0].index, samples), 0, self._info))
        self._held.clear()
        self._sent += len(samples)
