"""The emulated backend: the test signal and noise, as they reach a converter."""

import time

from rxapp.hw.backend import SourceSettings
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import UNFOLDED, Block, StreamInfo
from rxapp.sim.link_options import LinkOptions

_BLOCK_SAMPLES = 2**16
_PACED_BLOCK_SECONDS = 0.01
_QUEUE_SECONDS = 0.25


class EmulatedBackend:
    """Waits for its reader; or, given a sample rate, runs on like a radio and drops samples."""

    def __init__(self, link: LinkOptions, source: SourceSettings) -> None:
        if link.measures_sigma:
            raise InputError("--sigma measured needs a radio; give the emulator a number.")
        self._link = link.resolve()
        self._seed = source.seed or 0
        self._rate_hz = source.sample_rate_hz
        paced_size = self._rate_hz and max(1, int(self._rate_hz * _PACED_BLOCK_SECONDS))
        self._block_size = source.block_size or int(
            min(paced_size or _BLOCK_SAMPLES, _BLOCK_SAMPLES)
        )
        self._index = 0
        self._started: float | None = None

    def open(self) -> StreamInfo:
        self._signal = NoisySignal(self._link, self._seed)
        return StreamInfo(self._link, "emulated converter", self._rate_hz, kind=UNFOLDED)

    def read(self) -> Block:
        count = self._keep_pace(self._rate_hz) if self._rate_hz else self._block_size
        index, self._index = self._index, self._index + count
        return Block(index, self._signal.samples(index, count))

    def close(self) -> None:
        """There is nothing to release."""

    def _keep_pace(self, rate_hz: float) -> int:
        """Wait for the sample clock, or skip what it has overrun; return the samples now due."""
        now = time.monotonic()
        if self._started is None:
            self._started = now
        clock = int((now - self._started) * rate_hz)
        early_s = (self._index + self._block_size - clock) / rate_hz
        if -early_s > _QUEUE_SECONDS:
            self._index = clock - self._block_size
        time.sleep(min(max(early_s, 0), _QUEUE_SECONDS))
        return self._block_size if early_s <= _QUEUE_SECONDS else 0
