"""Pulse shapes. Time is in symbol periods and frequency in cycles a symbol.

On a `Link` the matched filter stands before the fold, so the converter sees the raised cosine:
as each symbol's shape, and as the noise's autocorrelation. Sinc is the case of roll-off 0.
"""

import reprlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number


@dataclass(frozen=True, eq=False)
class Pulse:
    """A transmitter's pulse: `rrc`, `rc`, `rect` or `taps`. Sinc is `rrc` of roll-off 0."""

    family: str
    roll_off: float
    """The excess bandwidth; taken as 1 for `rect` and `taps`."""
    taps: NDArray[np.float64] | None = None
    samples_per_symbol: float = 1.0
    """Of `taps`."""

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The Fourier transform of the pulse, scaled to unit energy and centred on time 0.

        >>> abs(make_pulse("rrc:0.5", 4).spectrum([0.0, 0.5, 0.75])).round(4)
        array([1.    , 0.7071, 0.    ])
        """
        f = np.asarray(frequency, dtype=float)
        if self.taps is not None:
            rate = self.samples_per_symbol
            delay = np.exp(-2j * np.pi * f / rate)
            centred = np.polyval(self.taps[::-1], delay) * delay ** -((len(self.taps) - 1) / 2)
            return centred * (np.abs(f) <= rate / 2) / np.sqrt(rate * (self.taps @ self.taps))
        if self.family == "rect":
            return np.sinc(f).astype(complex)
        gain = raised_cosine_spectrum(f, self.roll_off).astype(complex)
        return np.sqrt(gain) if self.family == "rrc" else gain / np.sqrt(1 - self.roll_off / 4)


def make_pulse(pulse: "str | ArrayLike | Pulse", samples_per_symbol: float) -> Pulse:
    """The pulse that `rrc:β`, `rc:β`, `sinc`, `rect` or taps at this rate stand for."""
    if isinstance(pulse, Pulse):
        return pulse
    if isinstance(pulse, str):
        family, _, roll_off = {"sinc": "rrc:0", "rect": "rect:1"}.get(pulse, pulse).partition(":")
        if pulse == "rect" or family in ("rrc", "rc"):
            with suppress(ValueError):
                return Pulse(family, real_number("roll-off", float(roll_off), 0, 1))
    else:
        with suppress(ValueError):
            taps = np.asarray(pulse)
            if taps.ndim == 1 and taps.dtype.kind in "iuf" and 0 < np.abs(taps).sum() < np.inf:
                return Pulse("taps", 1.0, taps.astype(float), samples_per_symbol)
    raise InputError(
        "pulse (--pulse) must be rrc:ROLL_OFF or rc:ROLL_OFF with a roll-off from 0 to 1, sinc, "
        f"rect, or a row of real taps; not {reprlib.repr(pulse)}."
    )


def roll_off_of(pulse: str) -> float:
    """The roll-off β of `sinc` or `rrc:β`.

    >>> roll_off_of("rrc:0.35"), roll_off_of("sinc")
    (0.35, 0.0)
    """
    family, _, argument = str(pulse).partition(":")
    if str(pulse) == "sinc":
        return 0.0
    try:
        roll_off = float(argument if family == "rrc" else "")
    except ValueError:
        raise InputError(
            "pulse (--pulse) must be sinc or rrc:ROLL_OFF, such as rrc:0.35; not "
            f"{reprlib.repr(pulse)}. Other pulses and taps need a modulation (--modulation)."
        ) from None
    return real_number("The roll-off of pulse (--pulse)", roll_off, 0, 1)


def raised_cosine(time: ArrayLike, roll_off: float) -> NDArray[np.float64]:
    """g(t) = sinc(t)·cos(πβt) / (1 - 4β²t²), written as a sum of sincs so that it has no poles.

    >>> raised_cosine([0.0, 0.5], roll_off=1.0).round(6)
    array([1. , 0.5])
    """
    t = np.asarray(time, dtype=float)
    return np.sinc(t) * (np.sinc(roll_off * t + 0.5) + np.sinc(roll_off * t - 0.5)) * (np.pi / 4)


def raised_cosine_spectrum(frequency: ArrayLike, roll_off: float) -> NDArray[np.float64]:
    """The Fourier transform G(f) of `raised_cosine`; its root is the transmit filter."""
    beyond_edge = np.abs(np.asarray(frequency, dtype=float)) - 0.5
    across = np.clip(2 * beyond_edge / roll_off, -1, 1) if roll_off else np.sign(beyond_edge)
    return (1 - np.sin(np.pi / 2 * across)) / 2


def sampled_spectrum(symbols: int, oversampling: int, roll_off: float) -> NDArray[np.float64]:
    """The real FFT of the pulse, repeated every `symbols` and sampled `oversampling` a symbol."""
    frequency = np.arange(symbols * oversampling // 2 + 1) / symbols
    alias = raised_cosine_spectrum(oversampling - frequency, roll_off)
    return oversampling * (raised_cosine_spectrum(frequency, roll_off) + alias)


def signal_autocorrelation(lag: ArrayLike, roll_off: float) -> NDArray[np.float64]:
    """The autocorrelation of a stream of unit-power symbols, averaged over the symbol clock.

    It is the inverse transform of G(f)², which is G(f) less a bump around each band edge.
    """
    t = np.asarray(lag, dtype=float)
    return raised_cosine(t, roll_off) - np.cos(np.pi * t) * _edge_bump(t, roll_off)


def signal_covariance(first: ArrayLike, second: ArrayLike, roll_off: float) -> NDArray[np.float64]:
    """Σₘ g(t - m)·g(t' - m) over all integers m, for times t and t' that broadcast together."""
    t, u = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    with_the_clock = np.cos(np.pi * (t + u)) * _edge_bump(t - u, roll_off)
    return signal_autocorrelation(t - u, roll_off) + with_the_clock


def _edge_bump(lag: NDArray[np.float64], roll_off: float) -> NDArray[np.float64]:
    """Twice the inverse transform of G(1 - G) around one band edge, moved to zero frequency."""
    x = roll_off * lag
    return roll_off / 4 * (np.sinc(x) + (np.sinc(x + 1) + np.sinc(x - 1)) / 2)
