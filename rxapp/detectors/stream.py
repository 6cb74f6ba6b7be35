"""A detector working through an endless stream, in overlapping blocks."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from rxapp.detectors.methods import blocking_for, detect_part
from rxapp.detectors.result import Decided, Detection, Recent, StreamDetector
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import code_dtype
from rxapp.sim.core.cutter import Cutter, Window
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.pulse import sampled_spectrum

_BLOCK_SAMPLES = 2**16
_BLOCK_SECONDS = 0.04
_WARM_UP_SYMBOLS = 256
_SHOWN_SYMBOLS = 1024


def make_receiver(info: StreamInfo, settings: DetectorSettings) -> StreamDetector:
    """The receiver for a stream, with its kernels compiled."""
    if info.samples_per_symbol is None:
        return ClockedDetector(info, settings)
    from rxapp.detectors.adaptive import AdaptiveDetector, warm_up
    from rxapp.detectors.framed import FramedDetector

    detector = AdaptiveDetector(info, settings) if info.signal else FramedDetector(info, settings)
    warm_up(info)
    return detector


class ClockedDetector:
    """Runs a detector on codes that are on the symbol clock, in overlapping windows."""

    def __init__(self, info: StreamInfo, settings: DetectorSettings) -> None:
        self._info, self._settings = info, settings
        paced = int(_BLOCK_SECONDS * (info.sample_rate_hz or 1e12))
        self._blocking = blocking_for(info.link, settings.method, min(paced, _BLOCK_SAMPLES))
        self._pool = ThreadPoolExecutor(settings.workers) if settings.workers > 1 else None
        self._running: deque[Future[Decided]] = deque()
        self._realign = False
        self._end = 0
        self._latest: tuple[Window, Detection] | None = None
        self._resume(0)
        _warm_up(info, settings)

    @property
    def recent(self) -> Recent | None:
        """Recent codes' values, and those moved by whole folds to the soft symbols' waveform."""
        if self._latest is None:
            return None
        (window, found), link = self._latest, self._info.link
        converter, soft = calibrated(link), found.soft[:_SHOWN_SYMBOLS].astype(float)
        pulse = sampled_spectrum(len(soft), link.oversampling, link.roll_off)
        spectrum = np.fft.fft(soft, axis=0).take(np.arange(len(pulse)), axis=0, mode="wrap")
        wave = np.fft.irfft(spectrum * pulse[:, None], len(soft) * link.oversampling, axis=0)
        inner = slice(len(wave) // 4, len(wave) * 3 // 4)  # the ends wrap around
        folded = converter.values[window.samples[window.own][inner]]
        wraps = np.round((wave[inner][: len(folded)] - folded) / converter.fold_step)
        rails = np.array([1, 1j] if link.iq else [1])
        return Recent(folded @ rails, (folded + wraps * converter.fold_step) @ rails)

    def push(self, block: Block) -> list[Decided]:
        """Take the next block, and return what has been decided since the last call."""
        if block.index != self._end or block.overflows:
            self._submit(self._cutter.flush())
            self._resume(block.index)
            self._realign |= block.overflows > 0
        self._end = block.end
        self._submit(self._cutter.push(block.samples))
        return self._collect(leave=self._settings.workers)

    def flush(self) -> list[Decided]:
        """The stream has ended: return the rest."""
        self._submit(self._cutter.flush())
        self._resume(self._end)
        return self._collect(leave=0)

    def _resume(self, index: int) -> None:
        """Cut windows from the first symbol that peaks at or after this stream index."""
        step, to_first = self._info.link.oversampling, self._info.first_symbol_at - index
        self._next_symbol = max(0, -(to_first // step))
        hop, margin = self._blocking.symbols * step, self._blocking.margin * step
        self._cutter = Cutter(hop, margin, margin, start=to_first + self._next_symbol * step)

    def _submit(self, windows: list[Window]) -> None:
        for window in windows:
            symbols = len(window.samples[window.own][:: self._info.link.oversampling])
            job = (window, self._next_symbol, symbols, self._realign)
            if self._pool:
                self._running.append(self._pool.submit(self._decide, *job))
            else:
                self._running.append(Future())
                self._running[-1].set_result(self._decide(*job))
            self._next_symbol, self._realign = self._next_symbol + symbols, False

    def _decide(self, window: Window, index: int, symbols: int, realign: bool) -> Decided:
        link, margin = self._info.link, self._blocking.margin
        found = detect_part(
            window.samples, link, window.own.start, range(symbols), margin, self._settings
        )
        if self._latest is None or not window.is_last:
            self._latest = window, found
        return Decided(index, found, realign)

    def _collect(self, leave: int) -> list[Decided]:
        """The finished windows in order, waiting until at most `leave` still run."""
        decided = []
        while self._running and (len(self._running) > leave or self._running[0].done()):
            decided.append(self._running.popleft().result())
        return decided


def _warm_up(info: StreamInfo, settings: DetectorSettings) -> None:
    """Run the detector on a steady level, so that its kernels load before the clock starts."""
    link = info.link
    blocking = blocking_for(link, settings.method, 0)
    symbols = min(blocking.symbols, _WARM_UP_SYMBOLS)
    codes = np.zeros((symbols * link.oversampling, link.rails), code_dtype(link.bits))
    detect_part(codes, link, 0, range(symbols), blocking.margin, settings)
