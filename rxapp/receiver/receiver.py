"""The adaptive receiver as users call it, on a record or on a stream."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, NDArray

from rxapp.receiver.chain import BLOCK_SAMPLES, Chain
from rxapp.receiver.nominal import RATE_TOLERANCE, Nominal
from rxapp.receiver.readings import as_row, check_finite, check_record
from rxapp.receiver.result import Reception
from rxapp.receiver.slicer import Slicer
from rxapp.receiver.unfold.result import Unfolded
from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.pulse import Pulse, make_pulse


class Receiver:
    """Receives a stream of readings, block by block. The arguments are those of `receive`.

    `latency_symbols` caps the window that is decided at once. A short one costs speed.
    """

    def __init__(
        self,
        *,
        modulation: str | ArrayLike | Constellation,
        samples_per_symbol: float,
        pulse: str | ArrayLike | Pulse = "rrc:0.35",
        carrier: float = 0.0,
        fold_threshold: float | None = None,
        latency_symbols: int = 65536,
        workers: int = 1,
    ) -> None:
        self.constellation = constellation(modulation)
        self._per_symbol = real_number("samples_per_symbol", samples_per_symbol, 1.9, 1e4)
        self._pulse = make_pulse(pulse, self._per_symbol)
        self._carrier = real_number("carrier, in cycles a sample,", carrier, -0.5, 0.5)
        self._latency = max(256, whole_number("latency_symbols", latency_symbols, 1, 2**20))
        self._workers = whole_number("workers", workers, 1, 64)
        if fold_threshold not in (None, math.inf):
            fold_threshold = real_number("fold_threshold (--lambda)", fold_threshold, 1e-30, 1e30)
        self._threshold = fold_threshold
        self._chain: Chain | None = None
        self._real = False
        self._count = 0

    @property
    def unfolded(self) -> Unfolded | None:
        """The latest stretch that was unfolded, with what is known of the converter."""
        return self._chain.unfolded if self._chain else None

    def push(self, readings: ArrayLike) -> Reception:
        """Take the next readings, real or complex, and return the symbols that are ready."""
        return self._joined(self._pushed(readings))

    def flush(self) -> Reception:
        """The stream has ended or broken: return the rest."""
        return self.skip(0)

    def skip(self, count: int) -> Reception:
        """As `flush`, where `count` readings were lost: the symbols' numbers jump to match."""
        lost = whole_number("The count of lost readings", count, 0, 2**62)
        return self._joined(self._chain.flush(lost) if self._chain else [])

    def _through(self, record: NDArray[Any]) -> Iterator[Reception]:
        for start in range(0, len(record), BLOCK_SAMPLES):
            yield from self._pushed(record[start : start + BLOCK_SAMPLES], is_lasting=True)
        yield self.flush()

    def _pushed(self, readings: ArrayLike, is_lasting: bool = False) -> list[Reception]:
        block = as_row(readings)
        check_finite(block, self._count)
        if self._real and block.dtype.kind == "c" and len(block):
            raise InputError("The stream began with real readings, and these are complex.")
        self._count += len(block)
        if not self._chain and len(block):
            self._chain = self._start(block)
        return self._chain.push(block, is_lasting) if self._chain else []

    def _joined(self, parts: list[Reception]) -> Reception:
        return Reception.join(parts or [Reception.erasures(self.constellation, 0, 0)])

    def _start(self, block: NDArray[Any]) -> Chain:
        self._real = block.dtype.kind != "c"
        one_rail = self._real and not self._carrier
        if one_rail and not self.constellation.is_real:
            raise InputError(
                f"Real readings with no carrier cannot hold {self.constellation.name}. Give I and "
                "Q as complex readings, or the carrier (--carrier) of a real IF signal."
            )
        slicer = Slicer(self.constellation, one_rail)
        nominal = Nominal(slicer, self._pulse, self._per_symbol, self._carrier, self._real)
        return Chain(nominal, self._threshold, self._latency, self._workers)


def receive(
    readings: ArrayLike,
    *,
    modulation: str | ArrayLike | Constellation,
    samples_per_symbol: float,
    pulse: str | ArrayLike | Pulse = "rrc:0.35",
    carrier: float = 0.0,
    fold_threshold: float | None = None,
    workers: int = 1,
) -> Reception:
    """The symbols in a record of a modulo ADC's readings, real or complex, in any unit.

    `pulse` is the transmitter's. `carrier` is in cycles a sample, and real readings with one are
    an IF signal. It and `samples_per_symbol` are nominal. `fold_threshold` is λ: None to find it,
    or `math.inf` for samples that were never folded. With no lock anywhere, every symbol is
    erased, and a warning and `failure` say why.
    """
    receiver = Receiver(
        modulation=modulation,
        samples_per_symbol=samples_per_symbol,
        pulse=pulse,
        carrier=carrier,
        fold_threshold=fold_threshold,
        workers=workers,
    )
    record = as_row(readings)
    check_record(record)
    most = len(record) / receiver._per_symbol * (1 + 1.1 * RATE_TOLERANCE)
    heard = Reception.join(receiver._through(record), room=round(most) + 2)
    if not heard.erased.all():
        return replace(heard, failure="")
    warnings.warn(f"No symbol was received. {heard.failure}", stacklevel=2)
    return heard
