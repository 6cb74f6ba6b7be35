"""From the radio's I/Q to the test signal on its symbol clock: search, lock, search again."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.frontend.lock import ACQUISITION_FRAMES, SEGMENT_FRAMES, Frames, PilotLock
from rxapp.frontend.pilots import LockLostError, find_pilots, holds_signal, power_spectrum
from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, AirFormat
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.slicer import Slicer
from rxapp.receiver.tuner import Tuner
from rxapp.sim.constellation import constellation
from rxapp.sim.core.stream import Block
from rxapp.sim.frame import FRAME_SYMBOLS
from rxapp.sim.link import Link
from rxapp.sim.pulse import make_pulse, raised_cosine
from rxapp.sim.signals import taper

SEARCHING, NO_SIGNAL, NO_LOCK, LOCKED = "searching", "no signal", "signal but no lock", ""
"""The `state` reading, which a lock withdraws."""
RADIO_SIGMA = "radio_sigma"
"""The reading of the link's own noise and distortion, on one rail, in the alphabet's units."""

_GUARD_SYMBOLS = 128  # enough to close between a sinc's edge and the pilots
_PULSE_REACH = FRAME_SYMBOLS // 2


class Synchroniser:
    """A stage from blocks of 12-bit I/Q to blocks at the link's OF. It never sees the payload.

    The output starts at the first lock. What is not delivered after that moves its index on, and
    each loss of lock counts as an overflow, since the place in the pattern is unknown after it.
    """

    def __init__(self, link: Link, sample_rate_hz: float) -> None:
        self._air, self._link, self._rate_hz = AirFormat(link), link, sample_rate_hz
        per_symbol = self._air.samples_per_symbol
        slicer, pulse = Slicer(constellation("qpsk"), False), make_pulse(link.pulse, per_symbol)
        nominal = Nominal(slicer, pulse, per_symbol, CENTRE_CYCLES_PER_SAMPLE, False)
        self._tuner = Tuner(nominal, 4 * self._air.band_edge, _GUARD_SYMBOLS)
        self._delivered: tuple[float, int] | None = None
        """Where the last delivery ended: among the radio's samples, and on the output."""
        self.unlocked_symbols = 0
        """Those that passed while no lock could be had."""
        self._has_failed = False
        self._restart(0)

    def push(self, radio: Block) -> list[Block]:
        """The blocks that are ready. The radio's gaps are passed on."""
        blocks = []
        if radio.index != self._origin + self._history.end or radio.overflows:
            overflows = max(radio.overflows, self.state == LOCKED)
            blocks = self._last_frames()
            if self._has_failed:  # as while the gain hunts for a signal that has gone
                skipped = radio.index - self._origin - self._done
                self.unlocked_symbols += int(skipped / self._air.samples_per_symbol)
            self._restart(radio.index)
            blocks += [self.idle_block(overflows)] * bool(overflows)
        self._history.append(radio.samples.astype(np.float32).view(np.complex64)[:, 0], True)
        return blocks + self._work()

    def flush(self) -> list[Block]:
        """The last whole frames."""
        blocks = self._last_frames()
        self._restart(self._origin + self._history.end)
        return blocks

    def idle_block(self, overflows: int = 0) -> Block:
        """An empty block that says how far the output has come."""
        nothing = np.empty((0, self._link.rails), np.float32)
        return Block(self._index_at(self._done), nothing, overflows)

    def _last_frames(self) -> list[Block]:
        self._history.closed = True
        return self._work()

    def _restart(self, origin: int) -> None:
        self._origin, self._history = origin, SampleHistory(real=False)
        self._lock: PilotLock | None = None
        self._done = 0.0  # the position up to which all is delivered or given up
        self.state = SEARCHING

    def _work(self) -> list[Block]:
        blocks, frame = [], self._air.frame_samples
        while self._lock or self._done + ACQUISITION_FRAMES * frame <= self._history.end:
            try:
                lock = self._lock = self._lock or self._search()
                if (frames := lock.next_frames()) is None:
                    break
                blocks.append(self._deliver(frames, lock))
            except LockLostError:
                self._lock, self._done = None, self._done + SEGMENT_FRAMES * frame
                self.unlocked_symbols += SEGMENT_FRAMES * FRAME_SYMBOLS
                self._has_failed = self.state != LOCKED
                if self.state == LOCKED:
                    self.state = SEARCHING
                    blocks.append(self.idle_block(overflows=1))
            self._history.forget(self._done - 2 * frame)
        return blocks

    def _search(self) -> PilotLock:
        start, size = math.floor(self._done), ACQUISITION_FRAMES * self._air.frame_samples
        power = power_spectrum(self._history.read(start, start + size, 0))
        pilots = find_pilots(power, self._air)
        self.state = NO_LOCK if pilots is not None or holds_signal(power) else NO_SIGNAL
        if pilots is None:
            raise LockLostError
        return PilotLock(self._air, self._tuner, self._history, start, pilots)

    def _deliver(self, frames: Frames, lock: PilotLock) -> Block:
        samples, index = _shaped(frames.symbols, self._link), self._index_at(frames.start)
        self._delivered = self._origin + frames.end, index + len(samples)
        self._done, self.state, self._has_failed = frames.end, LOCKED, False
        pace = self._air.samples_per_symbol / lock.pilots.samples_per_symbol
        offset = lock.pilots.centre - CENTRE_CYCLES_PER_SAMPLE * pace
        readings = {
            "carrier_offset_hz": round(offset * self._rate_hz, 1),
            "clock_error_ppm": round((pace - 1) * 1e6, 2),
            "measured_snr_db": round(10 * math.log10(self._link.power / lock.noise_variance), 2),
            RADIO_SIGMA: math.sqrt(lock.noise_variance),
        }
        return Block(index, samples, status=readings)

    def _index_at(self, position: float) -> int:
        if self._delivered is None:
            return 0
        end, index = self._delivered
        symbols = int(max(self._origin + position - end, 0) / self._air.samples_per_symbol)
        return index + symbols * self._link.oversampling


def _shaped(symbols: NDArray[np.complex64], link: Link) -> NDArray[np.float32]:
    """The link's waveform through these values, less the pulse's reach at each end."""
    rails = symbols.view(np.float32).reshape(-1, 2).T[: link.rails]
    pulse, size = _pulse_spectrum(len(symbols), link), len(symbols) * link.oversampling
    spectrum = np.zeros((link.rails, size // 2 + 1), np.complex64)
    spectrum[:, : len(pulse)] = np.tile(fft.fft(rails), 2)[:, : len(pulse)] * pulse
    reach = _PULSE_REACH * link.oversampling
    return fft.irfft(spectrum, size)[:, reach:-reach].T


@functools.lru_cache(maxsize=4)
def _pulse_spectrum(symbols: int, link: Link) -> NDArray[np.float32]:
    """Up to the symbol rate. One pulse of fixed length leaves no seam between two segments."""
    time = fft.fftfreq(symbols * link.oversampling, 1 / symbols)
    pulse = raised_cosine(time, link.roll_off) * taper(time, _PULSE_REACH)
    return fft.rfft(pulse).real[: symbols + 1].astype(np.float32)
