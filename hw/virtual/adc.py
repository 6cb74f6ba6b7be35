"""A virtual folding board: the test signal, the link's fold and flaws, and an ADC behind iiod."""

import dataclasses
import json
import sys

import numpy as np

from rxapp.hw.virtual.iiod.child import serve_parent
from rxapp.hw.virtual.iiod.kernel_queue import KernelQueue
from rxapp.hw.virtual.iiod.model import (
    Attribute,
    BufferRequest,
    Context,
    Device,
    IioChannel,
    Stream,
)
from rxapp.hw.virtual.iiod.registers import register_access
from rxapp.hw.virtual.iiod.server import IiodServer
from rxapp.sim.adc.converter import full_scale
from rxapp.sim.adc.folding import FoldingStage
from rxapp.sim.channel import NoisySignal
from rxapp.sim.link import MAX_OVERSAMPLING, Link

CLOCK_PPM = 40.0
_SAMPLES_PER_SYMBOL = 7.3
_SYNCHRONOUS_RATE_HZ = 400e3
_START_SYMBOLS = 137.4
_FINE_OVERSAMPLING = 32  # straight lines between such samples are 65 dB from the signal
_HEADROOM = 1.25
_WORD_BITS = 16


class VirtualBoard(Stream):
    """One unit of the alphabet is a volt, and the ADC has `link.bits`. Serve its `context`.

    With no `symbol_rate_hz` the ADC runs on the symbol clock, and captures from a symbol's peak.
    """

    def __init__(
        self, link: Link, symbol_rate_hz: float | None, seed: int = 0, paced: bool = True
    ) -> None:
        self._link, self._symbol_rate_hz = link, symbol_rate_hz
        self._seed, self._paced = seed, paced
        self._fine = _FINE_OVERSAMPLING if symbol_rate_hz else link.oversampling
        self._signal = NoisySignal(dataclasses.replace(link, oversampling=self._fine), seed)
        self._half = 2 ** (link.bits - 1)
        self._step = full_scale(link) * (_HEADROOM if symbol_rate_hz else 1) / self._half
        rate_hz = symbol_rate_hz * _SAMPLES_PER_SYMBOL if symbol_rate_hz else _SYNCHRONOUS_RATE_HZ
        self._rate = Attribute(repr(rate_hz), lambda text: repr(float(text)))
        self.queue: KernelQueue | None = None
        identity = {"hw_model": "Virtual folding board (no hardware)"}
        self.context = Context("rxapp's virtual folding board", identity, [self._device()])

    def read(self, size: int) -> bytes:
        assert self.queue
        first, count = self.queue.take(), size // (2 * len(self._enabled))
        at = self._start + (first + np.arange(count)) * self._pace
        low = int(at[0])
        fine = self._signal.samples(low, int(at[-1]) - low + 2)
        signal = np.column_stack([np.interp(at - low, np.arange(len(fine)), x) for x in fine.T])
        cells = np.floor(self._stage.output(first, signal) / self._step) + self._half
        counts = cells.clip(0, 2 * self._half - 1).astype(np.uint16)[:, self._enabled]
        return (counts << _WORD_BITS - self._link.bits).astype(">u2").tobytes()

    def _open(self, request: BufferRequest) -> Stream:
        link, rate_hz = self._link, float(self._rate.read())
        per_symbol, self._start = float(link.oversampling), 0.0
        if self._symbol_rate_hz:
            per_symbol = rate_hz / (self._symbol_rate_hz * (1 + CLOCK_PPM * 1e-6))
            self._start = _START_SYMBOLS * self._fine
        self._pace = self._fine / per_symbol
        nearest = min(max(round(per_symbol), 1), MAX_OVERSAMPLING)  # for the jitter's slopes
        self._stage = FoldingStage(dataclasses.replace(link, oversampling=nearest), self._seed)
        self._enabled = request.channels
        # A new capture goes on in the signal, so that no noise is met twice.
        first = self.queue.clock // nearest * nearest if self.queue else 0
        self.queue = KernelQueue(request, rate_hz if self._paced else None, first)
        return self

    def _device(self) -> Device:
        bits = self._link.bits
        scaling = {
            "scale": Attribute(repr(1000 * self._step)),
            "offset": Attribute(repr(0.5 - self._half)),
        }
        layout = f"be:u{bits}/{_WORD_BITS}>>{_WORD_BITS - bits}"
        return Device(
            "iio:device0",
            "axi-folding-adc",
            [
                IioChannel(f"voltage{n}", dict(scaling), format=layout)
                for n in range(self._link.rails)
            ],
            {"sampling_frequency": self._rate},
            debug_attributes={"direct_reg_access": register_access(lambda: self.queue)},
            open_stream=self._open,
        )


if __name__ == "__main__":
    link_values, *others = json.loads(sys.argv[1])
    with IiodServer(VirtualBoard(Link.from_json(link_values), *others).context) as server:
        serve_parent(server.uri)
