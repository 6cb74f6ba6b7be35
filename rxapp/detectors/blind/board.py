"""What is known of one folding circuit, and how its readings improve on that."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.step import cancelling_filters, find_step
from rxapp.detectors.blind.unfolding import Predictor, make_predictor, outliers_of, unfold
from sim.flaws import Flaws
from sim.folding import expand

Array = NDArray[np.float64]

COLD = np.empty(0)

_DEGREE = 7
_COMPRESSIONS = (0.0, 0.12, 0.22)
_SEARCH_SAMPLES = 16384
_FIT_SAMPLES = 3072
_MIN_FOLDS = 20
_MIN_WHITE_VARIANCE = 1e-6
_OUTLIER_RATES = (2e-3, 0.1)  # the range that the search may assume


@dataclass(frozen=True, eq=False)
class Board:
    """A converter and its signal. Unless a field says otherwise, amplitudes are in fold steps."""

    per_symbol: float
    roll_off: float
    centre: float
    """The middle of the readings' range, in their own unit."""
    swing: float
    """The width of that range."""
    curve: Array
    """Coefficients of t, t², ... that take a reading, scaled to t in [-1, 1], to fold steps."""
    power: float
    white_variance: float
    outlier_rate: float
    step: float | None = None
    """The jump of the readings at a fold, in their own unit; None until folds are seen."""

    @property
    def predictor(self) -> Predictor:
        """The predictor that suits this signal and noise."""
        white = max(self.white_variance, _MIN_WHITE_VARIANCE)
        return make_predictor(self.per_symbol, self.roll_off, self.power, white)

    def values(self, readings: Array) -> Array:
        """The readings in fold steps, with the circuit's curvature undone."""
        scaled = self._scaled(readings)
        inside = np.clip(scaled, -1, 1)
        return self.curve[0] * scaled + inside**2 * np.polyval(self.curve[:0:-1], inside)

    def unfold(self, readings: Array, effort: float = 1.0, known: Array = COLD) -> Array:
        """The signal, for as long as its track holds; see `unfolding.unfold`."""
        rate = float(np.clip(self.outlier_rate, *_OUTLIER_RATES))
        return unfold(self.values(readings), self.predictor, rate, effort, known)

    def refitted(self, readings: Array, unfolded: Array) -> "Board":
        """The board that best explains `readings`, whose wraps `unfolded` has settled."""
        power = max(float(np.var(unfolded)), 1e-6)
        readings, unfolded = readings[: len(unfolded)][-_FIT_SAMPLES:], unfolded[-_FIT_SAMPLES:]
        values, predictor = self.values(readings), self.predictor
        kept = ~outliers_of(values, unfolded)
        board = dataclasses.replace(self, power=power, outlier_rate=1 - float(kept.mean()))
        errors = predictor.errors(unfolded)
        if np.count_nonzero(np.diff(np.rint(unfolded - values)[kept])) >= _MIN_FOLDS:
            # The curve that makes the signal most predictable; the wraps fix its scale.
            powers = _powers(self._scaled(readings)) * kept
            design = np.array([predictor.errors(row) for row in powers])
            gram = design @ design.T
            ridge = 1e-9 * np.trace(gram) * np.eye(_DEGREE)
            change = -np.linalg.solve(gram + ridge, design @ errors)
            errors = errors + change @ design
            step = _jump(readings, unfolded - values, kept, predictor) or self.step
            board = dataclasses.replace(board, curve=self.curve + change, step=step)
        variance = (np.quantile(np.abs(errors), 0.85) / 1.44) ** 2  # as a Gaussian's would be
        white = max(self.white_variance, _MIN_WHITE_VARIANCE) * variance / predictor.variance
        return dataclasses.replace(board, white_variance=float(white))

    def _scaled(self, readings: Array) -> Array:
        return np.clip((readings - self.centre) * (2 / self.swing), -4, 4)


def guess_boards(
    readings: Array, per_symbol: float, roll_off: float, power: float, flaws: Flaws
) -> Iterator[Board]:
    """First guesses at the board, likeliest first; none if the readings show no fold step.

    `power` is the signal's, roughly, and `flaws` are those known from a profile.
    """
    low, high = np.quantile(readings, [0.005, 0.995])
    if low == high:
        return
    grid = np.linspace(-1, 1, 65)
    stride = max(1, len(readings) // _SEARCH_SAMPLES)
    pieces = np.array_split(readings, 4 * stride)[::stride]  # spread over all the readings
    sample = np.concatenate(pieces)
    found = []
    for compression in dict.fromkeys((flaws.compression, *_COMPRESSIONS)):
        expanded = expand(grid * (1 - compression), 1.0, compression) / 2
        curve = np.linalg.lstsq(_powers(grid).T, expanded)[0]
        rate = flaws.transient_rate or 5e-3
        board = Board(per_symbol, roll_off, (low + high) / 2, high - low, curve, power, 0, rate)
        if step := find_step(board.values(sample), cancelling_filters(per_symbol, roll_off)):
            found.append((step, board))
    if found:
        step, board = max(found, key=lambda pair: pair[0].coherence)
        for louder, noisier in ((2, 1), (2, 1 / 3), (50, 1), (2, 4)):
            yield dataclasses.replace(
                board,
                curve=board.curve / step.size,
                power=louder * power,
                white_variance=noisier * step.white_variance,
            )


def _powers(scaled: Array) -> Array:
    """t, t², ... as rows. Beyond the usual range only the first goes on growing."""
    powers = np.cumprod(np.tile(np.clip(scaled, -1, 1), (_DEGREE, 1)), axis=0)
    powers[0] = scaled
    return powers


def _jump(readings: Array, wraps: Array, kept: NDArray[np.bool_], predictor: Predictor) -> float:
    """The step s, in the readings' unit, that makes readings + s·wraps most predictable."""
    # An outlier's estimate is already a wrap plus a value, so only rows clear of them serve.
    weights = np.abs(np.append(predictor.weights[-1], 1))
    clear = np.correlate(~kept, weights, "valid") < 0.1 * weights.sum()
    bridged = np.flatnonzero(kept)[np.maximum(np.cumsum(kept) - 1, 0)]
    of_wraps = predictor.errors(wraps[bridged])[clear]
    of_readings = predictor.errors(readings[bridged] - readings.mean())[clear]
    return -float(of_readings @ of_wraps) / (float(of_wraps @ of_wraps) or math.inf)
