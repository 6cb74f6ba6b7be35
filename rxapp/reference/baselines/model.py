"""What an unfolding method may know of the samples."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cholesky, solve_triangular, toeplitz

from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine, signal_autocorrelation

Samples = NDArray[np.float64]

BAND_MARGIN = 1.05


@dataclass(frozen=True)
class SignalModel:
    """A band-limited signal and noise, folded, plus white noise."""

    fold_step: float
    oversampling: float
    roll_off: float
    signal_power: float
    noise_power: float
    white_variance: float

    @classmethod
    def of(cls, link: Link) -> "SignalModel":
        """The link's samples, with its converter's known flaws allowed for."""
        converter = calibrated(link)
        return cls(
            converter.fold_step,
            link.oversampling,
            link.roll_off,
            link.power,
            link.sigma**2,
            converter.white_variance,
        )

    @property
    def band_edge(self) -> float:
        """The highest frequency, in cycles a sample."""
        return min((1 + self.roll_off) / self.oversampling, 1) / 2

    def out_of_band(self, frequency: ArrayLike, margin: float) -> NDArray[np.bool_]:
        """Which frequencies, in cycles a sample, lie beyond `margin` times the band's edge."""
        return np.abs(frequency) > margin * self.band_edge

    def autocovariance(self, lags: int) -> Samples:
        """That of the unfolded samples, from lag 0 on."""
        time = np.arange(lags) / self.oversampling
        row = self.signal_power * signal_autocorrelation(time, self.roll_off)
        row += self.noise_power * raised_cosine(time, self.roll_off)
        row[0] += self.white_variance
        return row

    def output_variance(self, taps: Samples) -> float:
        """The variance of the unfolded samples after a filter."""
        lags = np.arange(len(taps))
        return float(taps @ self.autocovariance(len(taps))[np.abs(lags - lags[:, None])] @ taps)

    def misfit(self, records: Samples) -> Samples:
        """xᵀΣ⁻¹x for each row x, which is least for the likeliest."""
        root = _root(self, records.shape[1])
        return np.sum(solve_triangular(root, records.T, lower=True, check_finite=False) ** 2, 0)

    def whole_steps(self, values: ArrayLike) -> Samples:
        """Q, which rounds to multiples of 2λ."""
        return self.fold_step * np.rint(np.asarray(values) / self.fold_step)


@functools.lru_cache(maxsize=1)
def _root(model: SignalModel, samples: int) -> Samples:
    """L with LLᵀ = Σ."""
    row = model.autocovariance(samples)
    row[0] *= 1 + 1e-10  # keeps Σ positive at 16 bits
    return cholesky(toeplitz(row), lower=True)
