"""The same receiver behind a conventional ADC, counted on excerpts of the unfolded stream."""

import math
from typing import Any

from numpy.typing import NDArray

from rxapp.detectors.adaptive import as_decided
from rxapp.metrics.counter import Reference
from rxapp.metrics.margins import MarginCounter
from rxapp.metrics.quality import Quality
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.receiver.chain import Receiver
from rxapp.receiver.result import Reception
from rxapp.sim.core.stream import StreamInfo
from rxapp.study.rival import Rival

_EDGE_SYMBOLS = 32  # a cut spoils the symbols beside it, which the modulo receiver never meets


class ConventionalCount:
    """Each excerpt gets the ADC's best gain anew, and a receiver that goes back for its start."""

    def __init__(self, info: StreamInfo, reference: Reference | None) -> None:
        self._info, self._reference = info, reference
        self._quality = Quality(info)
        self._symbols = self._errors = 0
        self._rival: Rival | None = None

    def push(self, unfolded: NDArray[Any]) -> None:
        """Take an unbroken excerpt, real or complex."""
        signal, per_symbol = self._info.signal, self._info.samples_per_symbol
        assert signal and per_symbol
        if len(unfolded) < 4 * _EDGE_SYMBOLS * per_symbol or (unfolded == unfolded[0]).all():
            return
        rival = Rival(unfolded, per_symbol, signal.pulse, signal.carrier)
        receiver = Receiver(
            modulation=signal.modulation,
            samples_per_symbol=per_symbol,
            pulse=signal.pulse,
            carrier=signal.carrier,
            fold_threshold=math.inf,
        )
        heard = Reception.join(
            [receiver.push(rival.readings(self._info.link.bits)), receiver.flush()]
        )
        pieces = as_decided(heard[_EDGE_SYMBOLS : len(heard) - _EDGE_SYMBOLS])
        for piece in pieces:
            self._quality.push(piece.detection)
        if self._reference is not None:
            counter = MarginCounter(self._reference, SymbolSet.of_stream(self._info))
            for piece in pieces:
                counter.push(piece)
            final = counter.without_margins()
            self._symbols, self._errors = self._symbols + final.symbols, self._errors + final.errors
        self._rival = rival

    def statistics(self, modulo_mer_db: float | None) -> dict[str, Any]:
        """Fields of `Statistics`. The bits to draw level need the modulo receiver's MER."""
        link, level = self._info.link, None
        if self._rival and modulo_mer_db is not None:
            level = self._rival.bits_to_draw_level(link.fold_threshold, link.bits, modulo_mer_db)
        return {
            "ser_conventional": self._errors / self._symbols if self._symbols else None,
            "conventional_symbols": self._symbols or self._quality.decided_symbols,
            "conventional_mer_db": self._quality.mer_db,
            "conventional_bits": level,
        }
