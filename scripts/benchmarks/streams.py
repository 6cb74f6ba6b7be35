"""Long streams of random symbols, with their right answers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import rxapp
from rxapp.sim.adc.converter import Codes
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.channel import Noise
from rxapp.sim.transmitter import periodic_waveform


@dataclass(frozen=True, eq=False)
class Stream:
    """Codes from the first symbol's peak on. Arrays have a column a rail."""

    sent: NDArray[np.int64]
    codes: Codes
    ideal_errors: int
    """The errors of an unquantised receiver that gets the same noise."""

    def errors(self, found: rxapp.Detection) -> int:
        """The symbols that are wrong or erased on any rail."""
        return int(np.count_nonzero(((found.indices != self.sent) | found.erased).any(axis=1)))


def random_stream(link: rxapp.Link, symbols: int, seed: int) -> Stream:
    """`symbols` through the link."""
    sent = np.random.default_rng(seed).integers(len(link.alphabet), size=(symbols, link.rails))
    samples = periodic_waveform(sent, link)
    samples += Noise(link, seed).samples(0, len(samples))
    ideal = nearest_index(samples[:: link.oversampling], link.alphabet)
    return Stream(sent, rxapp.convert(samples, link, seed), int((ideal != sent).any(axis=1).sum()))
