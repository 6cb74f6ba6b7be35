"""The emulated backend: the test signal and noise, as they reach a converter."""

import time
from dataclasses import replace

import numpy as np

from rxapp.hw.backend import SourceSettings, describe_signal
from rxapp.sim.channel import NoisySignal
from rxapp.sim.channel_model import through_channel
from rxapp.sim.channel_settings import Channel
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.signal import DEFAULT_SAMPLES_PER_SYMBOL
from rxapp.sim.core.stream import UNFOLDED, Block, StreamInfo
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import modulation_pattern
from rxapp.sim.signals import Endless
from rxapp.sim.transmitter import transmitter

_NAME = "emulated converter"
_BLOCK_SAMPLES = 2**16
_PACED_BLOCK_SECONDS = 0.01
_QUEUE_SECONDS = 0.25


class EmulatedBackend:
    """Waits for its reader; or, given a sample rate, runs on like a radio and drops samples."""

    def __init__(
        self, link: LinkOptions, source: SourceSettings, channel: Channel | None = None
    ) -> None:
        if link.measures_sigma:
            raise InputError("--sigma measured needs a radio; give the emulator a number.")
        self._channel = channel or Channel()
        if source.modulation:
            self._info = _describe(link, source, self._channel)
        elif source.symbol_rate_hz:
            raise InputError("On the emulator --symbol-rate needs --modulation, such as qam16.")
        else:
            self._info = StreamInfo(link.resolve(), _NAME, source.sample_rate_hz, kind=UNFOLDED)
        self._seed = source.seed or 0
        self._rate_hz = source.sample_rate_hz
        paced_size = self._rate_hz and max(1, int(self._rate_hz * _PACED_BLOCK_SECONDS))
        self._block_size = source.block_size or int(
            min(paced_size or _BLOCK_SAMPLES, _BLOCK_SAMPLES)
        )
        self._samples: Endless
        self._index = 0
        self._started: float | None = None

    def open(self) -> StreamInfo:
        info = self._info
        if info.signal and (per_symbol := info.samples_per_symbol):
            points = constellation(info.signal.modulation)
            indices = modulation_pattern(points).indices[:, 0]
            sent = transmitter(indices, points, per_symbol, info.signal.pulse)
            heard = through_channel(sent, self._channel, per_symbol, self._seed)
            self._samples = lambda index, count: heard(index, count)[:, None].view(np.float32)
        else:
            self._samples = NoisySignal(info.link, self._seed).samples
        return info

    def read(self) -> Block:
        count = self._keep_pace(self._rate_hz) if self._rate_hz else self._block_size
        index, self._index = self._index, self._index + count
        return Block(index, self._samples(index, count))

    def rewind(self) -> None:
        """Start again at index 0, with the clock stopped until the next read."""
        self._index, self._started = 0, None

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


def _describe(link: LinkOptions, source: SourceSettings, channel: Channel) -> StreamInfo:
    name = ", ".join([_NAME, *(f"blocker {blocker}" for blocker in channel.blocker)])
    rate_hz = source.sample_rate_hz
    info = describe_signal(name, rate_hz, link, source, 2, UNFOLDED, DEFAULT_SAMPLES_PER_SYMBOL)
    assert info.signal and info.samples_per_symbol
    channel.check_rate(info.samples_per_symbol)
    signal = replace(info.signal, esn0_db=channel.esn0_db)
    return replace(info, signal=signal, carries_test_signal=True, noise_known=True)
