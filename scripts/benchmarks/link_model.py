"""Radio links drawn at random, and the trained receiver that they are judged by.

Nothing here comes from rxapp: the points, the pulse, the channel and the fold are made anew.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.linalg import solve_toeplitz
from scipy.ndimage import map_coordinates

Complex = NDArray[np.complex128]

ESN0_DB = {"bpsk": 6, "qpsk": 9.5, "psk8": 15, "qam16": 17, "qam64": 23.5, "qam256": 29.5}
ESN0_DB |= {"pam4": 13.5, "pam8": 20, "pam16": 26}
"""For an SER of a few in a thousand."""
_GRID = 16  # points a symbol of the spline
_PAD = 64  # symbols sent before and after the record
_LEAST_THRESHOLD = 0.1  # filtered noise at a high rate would allow thousands of folds


def points_of(modulation: Any) -> Complex:
    """The constellation, at unit power."""
    points = np.asarray(modulation)
    if modulation is not points and isinstance(modulation, str):
        name = {"bpsk": "pam2", "qpsk": "qam4"}.get(modulation, modulation)
        size = int(name[3:])
        levels = np.linspace(-1, 1, math.isqrt(size) if name[0] == "q" else size)
        points = np.add.outer(levels, 1j * levels).ravel() if name[0] == "q" else levels
        if name.startswith("psk"):
            points = np.exp(2j * np.pi * np.arange(size) / size)
    return points / np.sqrt(np.mean(np.abs(points) ** 2)) + 0j


@dataclass(frozen=True, eq=False)
class RadioLink:
    """Frequencies are in symbol rates and times in symbols. The wanted signal has power 1."""

    modulation: Any = "qam16"
    per_symbol: float = 8.0
    """Nominal."""
    pulse: str = "rrc:0.35"
    symbols: int = 6000
    esn0_db: float | None = None
    rate_error: float = 0.0
    carrier: float = 0.0
    """Nominal."""
    carrier_error: float = 0.0
    drift: float = 0.0
    phase_noise_deg: float = 0.0
    """The rms step of a random walk, in a symbol."""
    echoes: tuple[tuple[float, complex], ...] = ()
    blockers: tuple[tuple[float, float, bool], ...] = ()
    """Frequency, level in dB, and whether it is a QPSK neighbour rather than a tone."""
    fade_in: tuple[float, float] = (-1e3, -1e3)
    """When the blockers start, and when they reach their level."""
    cutoff: float | None = None
    """Of a 5th-order Butterworth filter, which the noise passes too."""
    dc: complex = 0
    image: complex = 0
    real: bool = False
    seed: int = 0

    @cached_property
    def sent(self) -> NDArray[np.intp]:
        """The indices of the symbols that peak within the record."""
        return self._indices[_PAD : _PAD + self.symbols]

    @cached_property
    def samples(self) -> NDArray[Any]:
        """What reaches the converter."""
        return self._padded[self._inside]

    @cached_property
    def _padded(self) -> NDArray[Any]:
        random, time = np.random.default_rng([self.seed, 1]), self._times
        clean = self._shaped(points_of(self.modulation)[self._indices], self.echoes)
        mixed = clean * self._oscillator
        for frequency, level_db, modulated in self.blockers:
            data = np.exp(0.5j * np.pi * random.integers(4, size=len(self._indices)))
            envelope = self._shaped(data, ((0.37, 1e3),)) / 1e3 if modulated else 1
            turns = np.exp(2j * np.pi * (frequency + self.carrier) * time)
            mixed += (
                10 ** (level_db / 20) * envelope * turns * np.interp(time, self.fade_in, (0, 1))
            )
        esn0_db = ESN0_DB[self.modulation] if self.esn0_db is None else self.esn0_db
        deviation = math.sqrt(self.per_symbol / 2 / 10 ** (esn0_db / 10))
        mixed += deviation * random.standard_normal(2 * len(time)).view(complex)
        if self.cutoff:
            sections = signal.butter(5, self.cutoff, fs=self.per_symbol, output="sos")
            size = fft.next_fast_len(len(mixed))
            gains = signal.sosfreqz(sections, size, whole=True)[1]
            ahead = np.exp(2j * np.pi * fft.fftfreq(size) * 0.515 * self.per_symbol / self.cutoff)
            mixed = fft.ifft(fft.fft(mixed, size) * gains * ahead)[: len(mixed)]
        mixed = mixed + self.image * mixed.conj() + self.dc
        return mixed.real if self.real else mixed

    def settings(self) -> dict[str, Any]:
        """All that the receiver is told."""
        told = {"modulation": self.modulation, "samples_per_symbol": self.per_symbol}
        return told | {"pulse": self.pulse, "carrier": self.carrier / self.per_symbol}

    def folded(self, bits: int, clearance: float) -> tuple[NDArray[Any], float]:
        """The readings and λ of a modulo ADC that leaves a clearance of this or more."""
        centred = self.samples[:100_000] - self.samples.mean()
        spectrum = np.abs(fft.fft(centred * np.hanning(len(centred)), 2 * len(centred))) ** 2
        lags = fft.ifft(spectrum)[:33] / (0.375 * len(centred)) / (1 if self.real else 2)
        low, high = _LEAST_THRESHOLD, 1e4
        for _ in range(40):
            threshold = math.sqrt(low * high)
            noisy = lags + np.eye(33)[0] * (2 * threshold / 2**bits) ** 2 / 12
            variance = (noisy[0] - solve_toeplitz(noisy[:-1], noisy[1:]).conj() @ noisy[1:]).real
            enough = threshold**2 > clearance**2 * variance
            low, high = (low, threshold) if enough else (threshold, high)
        return fold(self.samples, high, bits), high

    def errors(self, indices: NDArray[Any], erased: NDArray[np.bool_]) -> int:
        """Symbols wrong, erased or missing, at the best one delay and one rotation."""
        points, least = points_of(self.modulation), self.symbols
        for eighths in range(8):
            turned = points * np.exp(0.25j * np.pi * eighths)
            distances = np.abs(turned[:, None] - points)
            if distances.min(axis=1).max() < 1e-6:
                mapped = np.where(erased, -1, distances.argmin(axis=1)[indices])
                padded = np.r_[np.full(8, -1), mapped, np.full(8 + self.symbols, -1)]
                for delay in range(17):
                    wrong = padded[delay : delay + self.symbols] != self.sent
                    least = min(least, int(np.count_nonzero(wrong)))
        return least

    def trained_errors(self) -> int:
        """The errors of the least-squares linear receiver, which meets no converter.

        It is given the clock, the carrier's phase, the sent symbols and samples beyond the record's
        ends. It has 65 taps half a symbol apart, after a brick-wall filter.
        """
        time, points = self._times, points_of(self.modulation)
        clean = (self._padded - self.dc) * signal.windows.tukey(len(time), _PAD / np.ptp(time) / 2)
        mixed = (clean - self.image * clean.conj()) * self._oscillator.conj()
        size = fft.next_fast_len(len(mixed) + 512)
        frequencies = fft.fftfreq(size, time[1] - time[0])
        shape = np.abs(frequencies) < (min(0.56 + self._roll_off / 2, 1))
        if self.pulse == "rect":
            shape = self._pulse(frequencies)
        spectrum = fft.fftshift(fft.fft(mixed, size) * shape)
        factor = math.ceil(8 / self.per_symbol)
        wide = np.pad(spectrum, (factor * size // 2 - size // 2, 0))
        fine = fft.ifft(fft.ifftshift(np.pad(wide, (0, factor * size - len(wide)))))
        halves = (np.arange(-32, 2 * self.symbols + 31) / 2 - time[0]) / (time[1] - time[0])
        rows = sliding_window_view(map_coordinates(fine, [factor * halves], mode="grid-wrap"), 65)[
            ::2
        ]
        inner, wanted = rows[64:-64], points[self.sent]
        gram = inner.conj().T @ inner
        ridge = 1e-12 * np.trace(gram) * np.eye(65)
        soft = rows @ np.linalg.solve(gram + ridge, inner.conj().T @ wanted[64:-64])
        soft /= np.vdot(wanted[64:-64], soft[64:-64]) / np.vdot(wanted[64:-64], wanted[64:-64])
        return int(np.count_nonzero(np.abs(soft[:, None] - points).argmin(axis=1) != self.sent))

    @cached_property
    def _indices(self) -> NDArray[np.intp]:
        count = fft.next_fast_len(self.symbols + 2 * _PAD)
        return np.random.default_rng(self.seed).integers(
            len(points_of(self.modulation)), size=count
        )

    @cached_property
    def _times(self) -> NDArray[np.float64]:
        step = (1 + self.rate_error) / self.per_symbol
        return np.arange(-_PAD / 2 + 0.1 * (self.seed % 10), self.symbols + _PAD / 2, step)

    @property
    def _inside(self) -> slice:
        return slice(*np.searchsorted(self._times, [-0.7, self.symbols - 0.3]))

    @cached_property
    def _oscillator(self) -> Complex:
        if self.real and not self.carrier:
            return np.ones(len(self._times), complex)
        random, time = np.random.default_rng([self.seed, 2]), self._times
        step = math.radians(self.phase_noise_deg) / math.sqrt(self.per_symbol)
        walk = np.cumsum(random.normal(0, step, len(time))) + random.uniform(0, 7)
        cycles = (self.carrier + self.carrier_error + self.drift * time / 2) * time
        return np.exp(2j * np.pi * cycles + 1j * walk)

    @property
    def _roll_off(self) -> float:
        return float(self.pulse.partition(":")[2] or 0)

    def _pulse(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.pulse == "rect":
            return np.sinc(frequencies) * (np.abs(frequencies) < self.per_symbol / 2)
        across = np.clip((np.abs(frequencies) - 0.5) / (self._roll_off or 1e-9) + 0.5, 0, 1)
        return np.cos(np.pi / 2 * across) ** (2 if self.pulse.startswith("rc") else 1)

    def _shaped(self, symbols: Complex, echoes: tuple[tuple[float, complex], ...]) -> Complex:
        frequencies = fft.fftfreq(_GRID * len(symbols), 1 / _GRID)
        channel = 1 + sum(
            gain * np.exp(-2j * np.pi * frequencies * delay) for delay, gain in echoes
        )
        fine = fft.ifft(np.tile(fft.fft(symbols), _GRID) * self._pulse(frequencies) * channel)
        return _GRID * map_coordinates(fine, [_GRID * (self._times + _PAD)], mode="grid-wrap")


def fold(samples: NDArray[Any], threshold: float, bits: int) -> NDArray[Any]:
    """Each rail's reading on a modulo ADC."""
    step = 2 * threshold / 2**bits
    rails = np.ascontiguousarray(samples).view(samples.real.dtype)
    return ((np.floor((rails + threshold) / step) % 2**bits + 0.5) * step - threshold).view(
        samples.dtype
    )


def random_link(seed: int, **fixed: Any) -> RadioLink:
    """A link anywhere within what the receiver is specified for."""
    random = np.random.default_rng([seed, 3])
    modulation = fixed.get("modulation", list(ESN0_DB)[seed % len(ESN0_DB)])
    gains = 10 ** random.uniform(-1, -0.5, 2) * np.exp(2j * np.pi * random.random(2))
    echoes = tuple(zip(random.uniform(0.3, 4, 2), gains * [1, 0.4], strict=True))
    drawn = RadioLink(
        modulation=modulation,
        per_symbol=4 * 12.5 ** random.random(),
        pulse=f"rrc:{random.choice([0.2, 0.25, 0.35, 0.5])}",
        rate_error=random.uniform(-0.01, 0.01),
        carrier_error=random.uniform(-1, 1) * (0.2 if modulation == "bpsk" else 0.05),
        echoes=echoes[: random.integers(3)],
        cutoff=random.uniform(0.85, 1.2),
        dc=complex(*random.normal(0, 0.3, 2)),
        seed=seed,
    )
    return replace(drawn, **fixed)
