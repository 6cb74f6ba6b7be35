"""A detector working through an endless stream, in overlapping blocks."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rxapp.block.search import search
from rxapp.detectors.methods import blocking_for, detect_part
from rxapp.detectors.result import Decided, Receiver
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.adc.converter import Codes, code_dtype
from rxapp.sim.core.stream import Block, StreamInfo

_BLOCK_SAMPLES = 2**16
_BLOCK_SECONDS = 0.04
_WARM_UP_SYMBOLS = 256


def make_receiver(info: StreamInfo, settings: DetectorSettings) -> Receiver:
    """The receiver for a stream, with its kernels compiled."""
    if info.samples_per_symbol is None:
        return StreamReceiver(info, settings)
    from rxapp.detectors.blind.receiver import BlindReceiver

    return BlindReceiver(info, settings)


def compiling_notice(info: StreamInfo) -> str:
    """What to tell the user if numba has yet to compile the search for this kind of stream."""
    kernel = search
    if info.samples_per_symbol is not None:
        from rxapp.detectors.blind import kernels

        kernel = kernels.search
    if (folder := kernel.stats.cache_path) is None:
        return "Compiling the detector. To do so only once, set NUMBA_CACHE_DIR to a folder."
    if any(Path(folder).glob("*.search-*.nbi")):
        return ""
    return "Compiling the detector for this computer. Only the first run waits for this."


class StreamReceiver:
    """Cuts each unbroken run of samples into blocks by count, so arrival has no say in them."""

    def __init__(self, info: StreamInfo, settings: DetectorSettings) -> None:
        self._link, self._settings, self._first_symbol_at = (
            info.link,
            settings,
            info.first_symbol_at,
        )
        paced = int(_BLOCK_SECONDS * (info.sample_rate_hz or 1e12))
        self._blocking = blocking_for(info.link, settings.method, min(paced, _BLOCK_SAMPLES))
        self._pool = ThreadPoolExecutor(settings.workers) if settings.workers > 1 else None
        self._running: deque[Future[Decided]] = deque()
        self._codes: list[Codes] = []
        self._start = self._end = 0  # the stream indices of the codes held
        self._next_symbol = 0
        self._realign = False
        _warm_up(info, settings)

    def feed(self, block: Block) -> list[Decided]:
        """Take the next block, and return what has been decided since the last call."""
        stride, blocking = self._link.oversampling, self._blocking
        if block.index != self._end or block.overflows:
            self._end_run()
            self._start = block.index
            self._next_symbol = self._symbols_before(block.index)
            self._realign |= block.overflows > 0
        if len(block.samples):
            self._codes.append(block.samples)
        self._end = block.end
        while self._peak(self._next_symbol + blocking.symbols + blocking.margin) <= self._end:
            self._start_block(blocking.symbols)
            unused = max(0, self._peak(self._next_symbol) - blocking.margin * stride - self._start)
            self._codes, self._start = [self._codes[0][unused:]], self._start + unused
        return self._collect(leave=self._settings.workers)

    def finish(self) -> list[Decided]:
        """The stream has ended: return the rest."""
        self._end_run()
        decided = self._collect(leave=0)
        if self._pool:
            self._pool.shutdown()
        return decided

    def _end_run(self) -> None:
        if (left := self._symbols_before(self._end) - self._next_symbol) > 0:
            self._start_block(left)
        self._codes = []

    def _start_block(self, symbols: int) -> None:
        if len(self._codes) > 1:
            self._codes = [np.concatenate(self._codes)]
        job = (self._codes[0], self._start, self._next_symbol, symbols, self._realign)
        if self._pool:
            self._running.append(self._pool.submit(self._decide, *job))
        else:
            self._running.append(Future())
            self._running[-1].set_result(self._decide(*job))
        self._next_symbol, self._realign = self._next_symbol + symbols, False

    def _decide(self, codes: Codes, start: int, index: int, symbols: int, realign: bool) -> Decided:
        first_peak, margin = self._peak(index) - start, self._blocking.margin
        found = detect_part(codes, self._link, first_peak, range(symbols), margin, self._settings)
        return Decided(index, found, realign)

    def _collect(self, leave: int) -> list[Decided]:
        """The finished blocks in order, waiting until at most `leave` still run."""
        decided = []
        while self._running and (len(self._running) > leave or self._running[0].done()):
            decided.append(self._running.popleft().result())
        return decided

    def _peak(self, symbol: int) -> int:
        return self._first_symbol_at + symbol * self._link.oversampling

    def _symbols_before(self, index: int) -> int:
        return max(0, -(-(index - self._first_symbol_at) // self._link.oversampling))


def _warm_up(info: StreamInfo, settings: DetectorSettings) -> None:
    """Run the detector on a steady level, so that its kernels load before the clock starts."""
    link = info.link
    blocking = blocking_for(link, settings.method, 0)
    symbols = min(blocking.symbols, _WARM_UP_SYMBOLS)
    codes = np.zeros((symbols * link.oversampling, link.rails), code_dtype(link.bits))
    detect_part(codes, link, 0, range(symbols), blocking.margin, settings)
