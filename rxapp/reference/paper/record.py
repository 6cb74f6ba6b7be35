"""One rail's samples, as the paper's detectors see them."""

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Detection
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Codes, fold
from rxapp.sim.link import Link


class Record:
    """The folded samples, and the symbols to search for.

    The paper knows only bursts. A slice of a stream is taken for a burst of all the symbols that
    peak inside it, so the symbols near its ends suffer from those beyond.
    """

    def __init__(self, codes: Codes, link: Link, timing: SymbolTiming) -> None:
        converter = calibrated(link)
        self._levels, self._threshold = np.array(link.alphabet), converter.fold_step / 2
        self._unwanted = 0 if timing.is_burst else timing.first_symbol_at // link.oversampling
        self.values = converter.values[codes]
        self.symbols = timing.symbols + self._unwanted
        self.first_symbol_at = timing.first_symbol_at - self._unwanted * link.oversampling
        self._at_peaks = self.values[self.first_symbol_at :: link.oversampling][: self.symbols]

    def peak_estimate(self) -> NDArray[np.intp]:
        """For each symbol, the level at the least wrapped distance from the sample at its peak."""
        distances = fold(self._at_peaks[:, None] - self._levels, self._threshold)
        return np.abs(distances).argmin(axis=1)

    def detection(self, indices: NDArray[np.intp]) -> Detection:
        """The decisions on the symbols that were asked for. The paper's rules never erase."""
        levels = self._levels[indices]
        soft = levels + fold(self._at_peaks - levels, self._threshold)
        found = Detection(indices.astype(np.int16), np.zeros(len(soft), bool), soft.astype("f4"))
        return found[self._unwanted :]
