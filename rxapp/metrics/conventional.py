"""The same receiver behind a conventional ADC, counted on excerpts of the unfolded stream."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.adaptive import as_decided
from rxapp.metrics.counter import Reference
from rxapp.metrics.level import Achieved, bits_to_draw_level
from rxapp.metrics.margins import MarginCounter
from rxapp.metrics.quality import Quality
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.receiver.receiver import Receiver
from rxapp.receiver.result import Reception
from rxapp.sim.core.stream import StreamInfo
from rxapp.study.rival import Rival

# A cut spoils the symbols beside it, which the modulo receiver never meets.
_EDGE_SYMBOLS = 32
_LONGEST_EDGE_SYMBOLS = 512
_SHARE_RECEIVED = 0.8  # of what there was to receive; with less the modulo ADC has failed


class ConventionalCount:
    """Each excerpt gets the ADC's best gain anew, and a receiver that goes back for its start."""

    def __init__(self, info: StreamInfo, reference: Reference | None) -> None:
        assert info.signal and info.samples_per_symbol
        self._info, self._signal, self._per_symbol = info, info.signal, info.samples_per_symbol
        self._reference = reference
        self._quality, self._unconverted = Quality(info), Quality(info)
        self._symbols = self._errors = 0
        self._rival: Rival | None = None
        self._noise = math.nan

    def push(self, unfolded: NDArray[Any]) -> None:
        """Take an unbroken excerpt, real or complex."""
        if len(unfolded) < 4 * _EDGE_SYMBOLS * self._per_symbol or (unfolded == unfolded[0]).all():
            return
        rival = Rival(unfolded, self._per_symbol, self._signal.pulse, self._signal.carrier)
        segments = as_decided(self._receive(rival.readings(self._info.link.bits)))
        for segment in segments:
            self._quality.push(segment.detection)
        if self._reference is not None:
            counter = MarginCounter(self._reference, SymbolSet.of_stream(self._info))
            for segment in segments:
                counter.push(segment)
            final = counter.without_margins()
            self._symbols, self._errors = self._symbols + final.symbols, self._errors + final.errors
        ideal = self._receive(unfolded)
        if ideal.evm > 0:  # NaN if there is no signal here
            self._rival, self._noise = rival, ideal.evm**2
        for segment in as_decided(ideal):
            self._unconverted.push(segment.detection)

    def statistics(self, achieved: Achieved | None) -> dict[str, Any]:
        """Fields of `Statistics`."""
        link, bits = self._info.link, None
        least_share = _SHARE_RECEIVED * self._unconverted.trusted_share
        if self._rival and achieved and achieved.trusted_share >= least_share:
            bits = bits_to_draw_level(self._rival, self._noise, achieved, link, self._signal)
        return {
            "ser_conventional": self._errors / self._symbols if self._symbols else None,
            "conventional_symbols": self._symbols or self._quality.decided_symbols,
            "conventional_mer_db": self._quality.mer_db,
            "conventional_bits": bits,
        }

    def _receive(self, samples: NDArray[Any]) -> Reception:
        receiver = Receiver(
            modulation=self._signal.modulation,
            samples_per_symbol=self._per_symbol,
            pulse=self._signal.pulse,
            carrier=self._signal.carrier,
            fold_threshold=math.inf,
        )
        heard = Reception.join([receiver.push(samples), receiver.flush()])
        first, last = (
            max(int(np.argmin(erased[:_LONGEST_EDGE_SYMBOLS])), _EDGE_SYMBOLS) if len(erased) else 0
            for erased in (heard.erased, heard.erased[::-1])
        )
        return heard[first : len(heard) - last]
