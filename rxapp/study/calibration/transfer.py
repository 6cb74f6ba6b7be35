"""Fitting the transfer curve: output = curve(gain·input - step·wraps)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.arrays import runs
from rxapp.study.calibration.sketch import Sketch

Array = NDArray[np.float64]

_ROUNDS = 8
_OUTLYING = 5.0  # standard deviations
_GATES = np.array([0.01, 0.45])  # the least and the most that counts as outlying, in steps
_BEND_PAYS = 0.8  # a bend must leave no more than this share of the residual's variance
_FLOOR_BANDS = 4


@dataclass(frozen=True, eq=False)
class Transfer:
    """A fitted curve. Amplitudes are in the output's unit."""

    step: float
    step_error: float
    """The standard error of `step`."""
    scale: float
    """What one step of the sketch is worth."""
    delay_samples: float
    """How far the output lags the sketch."""
    bend: float
    """The output is z - bend·(z - centre)³, for the value z of a straight converter."""
    centre: float
    wraps: NDArray[np.int64]
    straight: Array
    """z, for each sample."""
    residuals: Array
    kept: NDArray[np.bool_]
    """False for outliers, and where the input is not known."""
    known: NDArray[np.bool_]

    @property
    def outlier_share(self) -> float:
        """Of the samples whose input is known, those that lie off the curve."""
        return float(1 - self.kept.sum() / max(self.known.sum(), 1))

    @property
    def input(self) -> Array:
        """The input as the curve sees it."""
        return self.straight + self.step * self.wraps

    @property
    def residual_rms(self) -> float:
        """Without the outliers."""
        return math.sqrt(np.sum(self.residuals[self.kept] ** 2) / max(self.kept.sum(), 1))

    @property
    def output_noise(self) -> float:
        """The noise floor of the unfolded output, which a reference's own noise does not reach."""
        edges = runs(self.known)
        start, stop = edges[np.argmax(np.diff(edges))]
        return noise_floor((self.input + self.residuals * self.kept)[start:stop])


def fit_transfer(folded: Array, sketch: Sketch) -> Transfer:
    """The straight curve, or a bent one if that fits clearly better."""
    straight, bent = _fit(folded, sketch, may_bend=False), _fit(folded, sketch, may_bend=True)
    pays = bent.bend > 0 and bent.residual_rms**2 < _BEND_PAYS * straight.residual_rms**2
    return bent if pays else straight


def noise_floor(signal: Array) -> float:
    """The RMS of white noise with the density of the signal's quietest band.

    >>> noisy = 9 * np.sin(0.3 * np.arange(9000)) + np.random.default_rng(0).normal(0, 0.1, 9000)
    >>> round(noise_floor(noisy), 2)
    0.1
    """
    window = np.kaiser(len(signal), 12)
    power = np.abs(np.fft.rfft((signal - signal.mean()) * window)) ** 2 / (window @ window)
    return math.sqrt(min(band.mean() for band in np.array_split(power, _FLOOR_BANDS) if len(band)))


def _fit(folded: Array, sketch: Sketch, may_bend: bool) -> Transfer:
    """Gauss-Newton steps, each followed by a new choice of wraps and outliers."""
    centre = float(np.mean(np.quantile(folded, [0.005, 0.995])))
    folded = np.clip(folded, centre - 4 * sketch.step, centre + 4 * sketch.step)  # tames spikes
    slopes, ones = np.gradient(sketch.steps), np.ones(len(folded))
    wraps = np.rint(sketch.steps - folded / sketch.step)
    linear, bend = np.array([sketch.step, 0, sketch.step, 0]), 0.0  # scale, lead, step and level
    terms = np.column_stack([sketch.steps, slopes, -wraps, ones])
    for done in range(_ROUNDS + 1):
        straight = terms @ linear
        squares = np.square(straight - centre)
        cubes = squares * (straight - centre)
        residuals = folded - straight + bend * cubes
        spread = np.quantile(np.abs(residuals[sketch.known]), 0.68)
        kept = np.abs(residuals) < np.clip(_OUTLYING * spread, *(sketch.step * _GATES))
        kept &= sketch.known
        design = terms * (1 - 3 * bend * squares)[:, None]
        design = np.column_stack([design, cubes * (-may_bend / sketch.step**2)])[kept]
        inverse = np.linalg.pinv(design.T @ design, rcond=1e-13, hermitian=True)
        if done == _ROUNDS:
            break
        change = inverse @ (residuals[kept] @ design)
        linear, bend = linear + change[:4], bend + change[4] / sketch.step**2
        if linear[2] > sketch.step / 4:
            # An outlier, which may lie anywhere, takes the wrap that puts the input in range.
            target = np.where(kept | ~sketch.known | (done < _ROUNDS // 2), folded, centre)
            terms[:, 2] -= np.rint((terms @ linear - target) / linear[2])
    return Transfer(
        step=float(linear[2]),
        step_error=float(spread * math.sqrt(abs(inverse[2, 2]))),
        scale=float(linear[0]),
        delay_samples=float(-linear[1] / (linear[0] or math.inf)),
        bend=float(bend),
        centre=centre,
        wraps=np.clip(-terms[:, 2], -1e12, 1e12).astype(np.int64),  # a failed fit may run away
        straight=straight,
        residuals=residuals,
        kept=kept,
        known=sketch.known,
    )
