"""The adaptive receiver as the pipeline's detector."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Decided, Detection, Recent
from rxapp.detectors.settings import DetectorSettings
from rxapp.receiver.receiver import Receiver
from rxapp.receiver.result import Reception
from rxapp.receiver.unfold import lanes
from rxapp.receiver.unfold.result import Unfolded
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import fold
from rxapp.sim.constellation import constellation
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import CODES, Block, Status, StreamInfo
from rxapp.sim.pulse import make_pulse

_MOST_LATENCY_SYMBOLS = 16384
_WARM_UP_SYMBOLS = 1024
_SHOWN_SAMPLES = 4096
_CONSTANT = "input: every sample is the same, so there is no signal. Check the source."
_NO_FOLDS = (
    "The readings show no folds, so λ is unknown. If they were never folded, give --lambda inf, "
    "or --fold to model a converter."
)


class AdaptiveDetector:
    """Gives a stream's codes or readings to `Receiver`, which is told only the nominal values."""

    def __init__(self, info: StreamInfo, settings: DetectorSettings) -> None:
        assert info.signal and info.samples_per_symbol
        settings.refuse_with_modulation()
        self._info, signal, converter = info, info.signal, calibrated(info.link)
        self._values = converter.values.astype(np.float32)
        threshold = signal.fold_threshold
        if info.kind == CODES or (threshold and threshold < math.inf):
            threshold = converter.fold_step / 2
        self._receiver = Receiver(
            modulation=signal.modulation,
            samples_per_symbol=info.samples_per_symbol,
            pulse=signal.pulse,
            carrier=signal.carrier,
            fold_threshold=threshold,
            latency_symbols=min(
                signal.latency_symbols or _MOST_LATENCY_SYMBOLS, _MOST_LATENCY_SYMBOLS
            ),
            workers=settings.workers,
        )
        self._end: int | None = None
        self._realign = False
        self._first: NDArray[Any] | None = None
        self._has_varied = False

    @property
    def recent(self) -> Recent | None:
        """The latest readings, and what they were unfolded to."""
        return recent_of([self._receiver.unfolded])

    def push(self, block: Block) -> list[Decided]:
        """Take the next block, and return what has been decided since the last call."""
        decided = []
        if self._end is not None and (block.index != self._end or block.overflows):
            decided = self._decided(self._receiver.skip(max(block.index - self._end, 0)))
            self._realign = True
        if len(block.samples):
            self._first = block.samples[0] if self._first is None else self._first
            self._has_varied = self._has_varied or bool((block.samples != self._first).any())
            rails = self._values.take(block.samples) if self._info.kind == CODES else block.samples
            rails = np.ascontiguousarray(rails, np.float32)
            readings = (rails.view(np.complex64) if self._info.link.iq else rails)[:, 0]
            decided += self._decided(self._receiver.push(readings))
        if len(block.samples) or self._end is not None:
            self._end = block.end
        return decided

    def flush(self) -> list[Decided]:
        """The stream has ended: return the rest."""
        return self._decided(self._receiver.flush(), is_last=True)

    def _decided(self, heard: Reception, is_last: bool = False) -> list[Decided]:
        if not (len(heard) or (is_last and self._first is not None)):
            return []
        status, found = dict(self._status(heard)), self._receiver.unfolded
        if is_last and found and found.converter and heard.fold_threshold is None:
            status["warning"] = _NO_FOLDS
        first, *rest = as_decided(heard, status)
        realign, self._realign = self._realign, False
        return [replace(first, realign=realign), *rest]

    def _status(self, heard: Reception) -> Status:
        info, rate_hz = self._info, self._info.sample_rate_hz
        readings = {
            "samples_per_symbol": heard.samples_per_symbol,
            "fold_threshold": heard.fold_threshold if info.kind != CODES else None,
            "clearance": heard.clearance,
        }
        if rate_hz and heard.samples_per_symbol and heard.carrier is not None:
            readings["symbol_rate_hz"] = rate_hz / heard.samples_per_symbol
            readings["carrier_hz"] = heard.carrier * rate_hz
        elif heard.samples_per_symbol and heard.carrier is not None:
            readings["carrier_rs"] = round(heard.carrier * heard.samples_per_symbol, 4) + 0.0
        known = {key: value for key, value in readings.items() if value is not None}
        return known | {"failure": heard.failure if self._has_varied else _CONSTANT}


def recent_of(rails: Sequence[Unfolded | None], decimation: int = 1) -> Recent | None:
    """The end of what was last unfolded, of one signal or of I and Q; None if any is lost."""
    count = min(_SHOWN_SAMPLES, *(len(found or ()) for found in rails))
    folded: Any = 0
    unfolded: Any = 0
    for found, axis in zip(rails, (1, 1j), strict=False):
        if not found or found.lost[-count:].any() or not count:
            return None
        unfolded = unfolded + axis * (samples := found.samples[-count:])
        folded = folded + axis * (samples - 2 * found.fold_threshold * found.wraps[-count:])
    return Recent(folded, unfolded, decimation)


def as_decided(heard: Reception, status: Status | None = None) -> list[Decided]:
    """A reception as the counter and the wire take it, cut wherever a new lock begins."""
    soft = np.ascontiguousarray(heard.soft, np.complex64)[:, None].view(np.float32)
    found = Detection(heard.indices[:, None], heard.erased[:, None], soft)
    starts = sorted({0, *np.flatnonzero(heard.new_lock).tolist()})
    return [
        Decided(heard.first + a, found[a:b], False, status or {}, any(heard.new_lock[a : a + 1]))
        for a, b in zip(starts, [*starts[1:], len(found)], strict=True)
    ]


def warm_up(info: StreamInfo) -> None:
    """Receive a short made-up signal, so that the kernels load before the clock starts."""
    signal, per_symbol = info.signal or Signal("pam4"), 8
    is_real = not (info.signal and info.link.iq)
    symbols = np.random.default_rng(0).choice(
        constellation(signal.modulation).points, _WARM_UP_SYMBOLS
    )
    frequency = np.fft.fftfreq(_WARM_UP_SYMBOLS * per_symbol, 1 / per_symbol)
    shape = make_pulse("rrc:0.5", per_symbol).spectrum(frequency)
    wave: NDArray[Any] = np.fft.ifft(np.tile(np.fft.fft(symbols), per_symbol) * shape) * per_symbol
    carrier = 0.1 if signal.carrier else 0.0
    wave = wave * np.exp(2j * np.pi * carrier * np.arange(len(wave)))
    threshold = math.inf if signal.fold_threshold == math.inf else 0.7
    if threshold < math.inf:
        wave = fold(wave.view(float), threshold).round(2).view(complex)
    receiver = Receiver(
        modulation=signal.modulation,
        samples_per_symbol=per_symbol,
        pulse="rrc:0.5",
        carrier=carrier,
        fold_threshold=threshold,
    )
    receiver.push(wave.real.astype(np.float32) if is_real else wave.astype(np.complex64))
    receiver.flush()
    if threshold < math.inf:
        lanes.warm_up()
