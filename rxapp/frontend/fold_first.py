"""A radio's raw I/Q as the converter's input: scaled, with any added noise, and nothing else."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import welch

from rxapp.hw.pluto.front_end import RadioBackend
from rxapp.hw.pluto.level import CLIPS, LevelMeter
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.receiver.nominal import CARRIER_TOLERANCE
from rxapp.sim.channel_model import through_channel
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import not_used
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import UNFOLDED, Block, StreamInfo
from rxapp.sim.pulse import make_pulse
from rxapp.sim.signals import Endless, oscillator

_TRIAL_SAMPLES, _FEWEST_TRIAL_SAMPLES = 2**18, 2**13
_TRIAL_SECONDS, _PATIENCE_SECONDS = 3.0, 8.0
_BINS_A_SYMBOL_RATE = 32
_FLAT_TOP = 0.3  # of the wanted band, in symbol rates to each side
_FLAT_BAND = 0.4  # of the radio's filters, in cycles a sample
_SIGNAL_OVER_FLOOR = 1.5
_NO_TIMEOUT = (
    "With --modulation a run waits for a lock, whatever --lock-timeout says. A radio that does not "
    "hear its own signal at the start still gives up, unless that is 0."
)


class BandPowers(NamedTuple):
    """Powers in a band one symbol rate wide, in squared counts. Their ratio is Es/N0."""

    signal: float
    noise: float


def measure_levels(samples: NDArray[np.complex64], signal: Signal, per_symbol: float) -> BandPowers:
    """From the spectrum alone: the floor, and the height of the wanted band above it."""
    size = min(fft.next_fast_len(round(_BINS_A_SYMBOL_RATE * per_symbol)), len(samples) // 16)
    frequencies, density = welch(
        samples - samples.mean(), 1, ("kaiser", 10), size, detrend=False, return_onesided=False
    )
    density /= per_symbol
    flat = density[np.abs(frequencies) < _FLAT_BAND]
    noise = float(np.median(flat[flat <= _SIGNAL_OVER_FLOOR * np.quantile(flat, 0.1)]))
    pulse, heights = make_pulse(signal.pulse, per_symbol), []
    for offset in np.linspace(-CARRIER_TOLERANCE, CARRIER_TOLERANCE, 5):
        distance = (frequencies - signal.carrier) * per_symbol - offset
        top = np.abs(distance) <= max(_FLAT_TOP, per_symbol / size)
        height = (density[top] - noise) / np.abs(pulse.spectrum(distance[top])) ** 2
        heights.append(height[height <= 1.3 * np.abs(np.median(height))].mean())  # with no tones
    return BandPowers(float(max(heights)), noise)


class FoldFirstSource:
    """Wraps an open backend of `RADIO_IQ`. The wanted signal has power 1, as in the emulator."""

    def __init__(self, radio: RadioBackend, info: StreamInfo, check: Callable[[], None]) -> None:
        self._check = check
        assert info.signal and info.samples_per_symbol
        self._radio, self._info, self._settings = radio, info, radio.front_end
        self._signal, self._per_symbol = info.signal, info.samples_per_symbol
        self._noise: Endless | None = None
        self._notes = list(info.notes)
        if self._settings.lock_timeout_s not in (0, PlutoSettings.lock_timeout_s):
            self._notes.append(_NO_TIMEOUT)
        if self._settings.block_size:
            self._notes += not_used("the radio's I/Q is folded as it comes", ["--block-size"])

    def open(self) -> StreamInfo:
        """Measure the levels, unless a recording has them."""
        if not (self._settings.signal_counts and self._settings.radio_sigma):
            self._trial()
        self.rewind()
        counts, signal = self._settings.signal_counts, self._signal
        own = 2 * (self._settings.radio_sigma or 0) ** 2
        note = f"1 stands for {counts:.3g} counts of the radio's ADC, the signal's RMS. "
        note += f"The radio link's own Es/N0 is about {-10 * math.log10(own):.0f} dB"
        if signal.esn0_db is None:
            note += "; no noise is added."
        elif (missing := 10 ** (-signal.esn0_db / 10) - own) > 0:
            channel = Channel(esn0_db=min(-10 * math.log10(missing), 200))
            self._noise = through_channel(_silence, channel, self._per_symbol, self._settings.seed)
            note += f"; noise is added up to {signal.esn0_db:g} dB."
        else:
            signal = replace(signal, esn0_db=None)
            note += ", so none is added for --esn0-db. Raise --tx-gain, or lower the blocker."
        return replace(
            self._info,
            source=f"{self._info.source}; the fold is modelled",
            notes=(*self._notes, note),
            kind=UNFOLDED,
            signal=signal,
            noise_known=signal.esn0_db is not None,
        )

    def read(self) -> Block | None:
        if (block := self._radio.read()) is None:
            return None
        status = {**self._meter.readings(block), "warning": CLIPS * self._meter.clips}
        first_db = self._info.radio.get("rx_gain_db", 0)
        gain = 10 ** ((float(status.get("rx_gain_db", first_db)) - first_db) / 20)
        pairs = block.samples * np.float32(1 / (gain * (self._settings.signal_counts or 1)))
        pairs = pairs.astype(np.float32, copy=False)
        if self._noise and len(pairs):
            noise = self._noise(block.index, len(pairs))
            if self._signal.carrier:
                noise *= oscillator(self._signal.carrier, block.index, len(pairs))
            pairs += noise[:, None].view(np.float32)
        return Block(block.index, pairs, self._gaps.before(block), status)

    def rewind(self) -> None:
        """Let the next read start afresh."""
        self._info = replace(self._info, radio=self._radio.restart(self._settings))
        self._meter = LevelMeter(self._info.sample_rate_hz or 1)
        self._gaps = _GapCounter()

    def close(self) -> None:
        self._radio.close()

    def _trial(self) -> None:
        """Listen until the signal shows. Someone else's may come later."""
        deadline, info = time.monotonic() + _TRIAL_SECONDS, self._info
        while True:
            signal, noise = measure_levels(self._listen(deadline), self._signal, self._per_symbol)
            is_present = signal > (_SIGNAL_OVER_FLOOR - 1) * noise
            if is_present or info.finite or time.monotonic() > deadline:
                break
        if not is_present:
            if info.carries_test_signal and not info.finite and self._settings.lock_timeout_s:
                raise DeviceError(
                    "The radio hears no signal above its noise. Check the cable from TX to RX, "
                    "the attenuator and --tx-gain."
                )
            self._notes.append("No signal showed at the start, so the noise sets the scale and λ.")
            signal = noise
        signal, noise = max(signal, 1e-6), max(noise, 1e-9)
        self._settings = replace(
            self._settings,
            signal_counts=math.sqrt(signal),
            radio_sigma=math.sqrt(noise / signal / 2),
        )

    def _listen(self, deadline: float) -> NDArray[np.complex64]:
        """The latest samples at one gain."""
        blocks: list[Block] = []
        count = 0
        while count < _TRIAL_SAMPLES and (block := self._radio.read()) is not None:
            self._check()
            if len(block.samples):
                if blocks and (block.overflows or block.index != blocks[-1].end):
                    blocks, count = [], 0
                blocks.append(block)
                count += len(block.samples)
            late_s = 0 if self._info.finite else time.monotonic() - deadline
            if late_s > (0 if count >= _FEWEST_TRIAL_SAMPLES else _PATIENCE_SECONDS):
                break
        if count < _FEWEST_TRIAL_SAMPLES:
            if self._info.finite:
                raise InputError(f"The {self._info.source} is too short to measure its signal.")
            raise DeviceError(
                "No stretch of the radio's samples was long enough to measure. Lower "
                "--sample-rate, or raise --buffer-size or --buffer-count."
            )
        pairs = np.concatenate([block.samples for block in blocks]).astype(np.float32)
        return pairs.view(np.complex64)[:, 0]


class _GapCounter:
    """Counts each break once, as an overflow: a radio's gap has no exact length."""

    def __init__(self) -> None:
        self._end, self._short_reads = 0, 0.0
        self._follows_short_read = self._is_counted = False

    def before(self, block: Block) -> int:
        is_broken = block.index != self._end or self._follows_short_read
        overflows = max(block.overflows, int(is_broken and not self._is_counted))
        self._is_counted = not len(block.samples) and bool(overflows or self._is_counted)
        short_reads = float(block.status.get("short_reads", self._short_reads))
        self._follows_short_read = short_reads > self._short_reads
        self._end, self._short_reads = block.end, short_reads
        return overflows


def _silence(index: int, count: int) -> NDArray[np.complex64]:
    return np.zeros(count, np.complex64)
