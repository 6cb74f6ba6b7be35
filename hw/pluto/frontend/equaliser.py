"""The equaliser for the radio's filters, trained on the preamble."""

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import AirFormat
from rxapp.sim.pulse import raised_cosine

TAP_OFFSETS = np.arange(-8, 9)
"""In half symbols."""

_MEMORY_LESSONS = 32
_RIDGE = 1e-6
_MOST_PAYLOAD_SHARE = 3e-5


class Equaliser:
    """The least-squares filter from matched-filter output to the preamble's waveform."""

    def __init__(self, air: AirFormat) -> None:
        self._instants, self._wanted = _known_waveform(air)
        self._gram = np.zeros((len(TAP_OFFSETS), len(TAP_OFFSETS)), complex)
        self._cross = np.zeros(len(TAP_OFFSETS), complex)
        self._energy = 0.0

    def train(
        self, half_symbols: NDArray[np.complex64], starts: NDArray[np.intp]
    ) -> NDArray[np.complex128]:
        """Learn from the preambles that start at `starts`, and return the new taps."""
        instants = (starts[:, None] + self._instants).ravel()
        inputs = half_symbols[TAP_OFFSETS[:, None] + instants].astype(complex)
        wanted = np.tile(self._wanted, len(starts))
        keep = 1 - 1 / _MEMORY_LESSONS
        self._gram = keep * self._gram + np.vecdot(inputs[:, None], inputs)
        self._cross = keep * self._cross + np.vecdot(inputs, wanted)
        self._energy = keep * self._energy + np.vdot(wanted, wanted).real
        ridge = _RIDGE * self._gram[0, 0].real * np.eye(len(TAP_OFFSETS))
        taps = np.linalg.solve(self._gram + ridge, self._cross)
        # Least squares shrinks its output when there is noise, which would move the outer levels.
        return taps * self._energy / np.vdot(self._cross, taps).real


def _known_waveform(air: AirFormat) -> tuple[NDArray[np.intp], NDArray[np.complex128]]:
    """The half-symbol instants of the preamble that no payload reaches, and the waveform there.

    Those between the peaks matter for a pulse with a roll-off: many filters get its peaks right.
    """
    symbols = np.arange(len(air.preamble))
    instants = np.arange(2 * len(symbols) - 1)
    payload = np.concatenate([symbols - len(symbols), symbols + len(symbols)])
    tails = raised_cosine(instants[:, None] / 2 - payload, air.link.roll_off)
    instants = instants[np.square(tails).sum(axis=1) < _MOST_PAYLOAD_SHARE]
    pulses = raised_cosine(instants[:, None] / 2 - symbols, air.link.roll_off)
    return instants, pulses @ air.preamble
