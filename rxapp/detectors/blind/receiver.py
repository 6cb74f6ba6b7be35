"""The receiver for readings from a real converter."""

import numpy as np

from rxapp.detectors.blind.clock import Track
from rxapp.detectors.blind.tracker import WINDOW_SYMBOLS, Tracker
from rxapp.detectors.blind.unfolding import make_predictor, unfold
from rxapp.detectors.result import Decided
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block, StreamInfo

MIN_SAMPLES_PER_SYMBOL = 3

_AMPLE_SAMPLES_PER_SYMBOL = 26


class BlindReceiver:
    """Finds the fold step, the clock, the gain and the noise from the readings and the preamble.

    It cuts the stream into windows by position alone, so the blocks' sizes do not matter.
    """

    def __init__(self, info: StreamInfo, settings: DetectorSettings) -> None:
        per_symbol = info.samples_per_symbol or 0
        if settings.method != "block":
            raise InputError(
                f"--detector {settings.method} needs codes on a symbol clock; "
                "leave it out for readings from a real converter."
            )
        if per_symbol < MIN_SAMPLES_PER_SYMBOL:
            raise InputError(
                f"Synchronising needs {MIN_SAMPLES_PER_SYMBOL} or more samples a symbol, not "
                f"{per_symbol:.3g}. Check --symbol-rate and --sample-rate, or sample faster."
            )
        # Folded samples cannot be filtered, but any regular subset of them is as valid.
        self._stride = max(1, int(per_symbol / _AMPLE_SAMPLES_PER_SYMBOL))
        per_symbol /= self._stride
        self._tracker = Tracker(info, per_symbol, self._stride, settings.effort)
        self._window = np.empty((info.link.rails, int(WINDOW_SYMBOLS * per_symbol))).T
        self._start = self._held = 0
        self._end: int | None = None
        _compile_kernels(per_symbol, info.link.roll_off)

    def feed(self, block: Block) -> list[Decided]:
        """Take the next block, and return what has been decided since the last call."""
        decided = []
        if block.index != self._end or block.overflows:
            decided += self._drain()
            self._start = -(-block.index // self._stride)
            self._tracker.resume(self._start, unknown_length=block.overflows > 0)
        self._end = block.end
        fresh = block.samples[-block.index % self._stride :: self._stride]
        if not np.isfinite(fresh).all():
            where = block.index + int(np.argwhere(~np.isfinite(block.samples))[0, 0])
            raise InputError(f"Reading {where} is not a finite number; check the data's format.")
        while len(fresh):
            if self._held == len(self._window):
                decided += self._advance(closed=False)
            count = min(len(fresh), len(self._window) - self._held)
            self._window[self._held : self._held + count] = fresh[:count]
            self._held, fresh = self._held + count, fresh[count:]
        return decided

    def finish(self) -> list[Decided]:
        """The stream has ended: return the rest, or raise if it never held the test signal."""
        decided = self._drain()
        self._tracker.finish()
        return decided

    def _drain(self) -> list[Decided]:
        decided = []
        while self._held:
            decided += self._advance(closed=True)
        return decided

    def _advance(self, closed: bool) -> list[Decided]:
        done, decided = self._tracker.advance(self._start, self._window[: self._held], closed)
        self._window[: self._held - done] = self._window[done : self._held]
        self._start, self._held = self._start + done, self._held - done
        return decided


def _compile_kernels(per_symbol: float, roll_off: float) -> None:
    """Call each kernel once, so that a live stream does not have to wait for the compiler."""
    predictor = make_predictor(per_symbol, roll_off, power=1.0, white=1e-4)
    silence = unfold(np.zeros(8 * predictor.order), predictor, 0.01, 1.0, known=np.empty(0))
    Track(0, silence, predictor, roll_off).at(np.zeros(1))
