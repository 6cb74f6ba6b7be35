"""What is known of one folding circuit, and how its readings improve on that."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.step import Step, cancelling_filters, find_step
from rxapp.detectors.blind.unfolding import Predictor, make_predictor, outliers_of, unfold
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.adc.folding import expand

Array = NDArray[np.float64]

COLD = np.empty(0)

_DEGREE = 7
_ENDS = (0.005, 0.995)  # the quantiles that bound the readings' range
_COMPRESSIONS = (0.0, 0.12, 0.22)
_STEP_IF_UNFOLDED = 4.0  # in swings, so that a signal which never folds gets no wraps
_SEARCH_SAMPLES = 16384
_FIT_SAMPLES = 3072
_MIN_FIT_SAMPLES = 64
_POLISH_ROUNDS = 3
_MIN_FOLDS = 20
_MIN_WHITE_VARIANCE = 1e-6
_MAX_WHITE_FOR_CURVE = 0.06**2  # in more noise, least squares would flatten the curve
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
    offset: float | None = None
    """Where the middle of the readings' range has drifted to."""

    @property
    def predictor(self) -> Predictor:
        """The predictor that suits this signal and noise."""
        white = max(self.white_variance, _MIN_WHITE_VARIANCE)
        return make_predictor(self.per_symbol, self.roll_off, self.power, white)

    @property
    def unit(self) -> float:
        """What one step of `values` is in the readings' unit, whether or not they fold."""
        return self.step or self.swing / 2 / float(self.curve[::2].sum())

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
        board = dataclasses.replace(
            self,
            power=power,
            outlier_rate=1 - float(kept.mean()),
            offset=float(np.quantile(readings, _ENDS).mean()),
        )
        errors = predictor.errors(unfolded)
        wraps = unfolded - values
        folds = int(np.count_nonzero(np.diff(np.rint(wraps)[kept])))
        if folds >= _MIN_FOLDS and self._white_from(errors) < _MAX_WHITE_FOR_CURVE:
            change, errors = _curve_change(self._scaled(readings), kept, errors, predictor)
            step = _jump(readings, wraps, predictor) or self.step
            board = dataclasses.replace(board, curve=self.curve + change, step=step)
        elif not self.step:  # too few folds, or too much noise, to show a curvature
            board = board._straightened(readings, wraps, folds)
        return dataclasses.replace(board, white_variance=self._white_from(errors))

    def _straightened(self, readings: Array, wraps: Array, folds: int) -> "Board":
        step = _jump(readings, wraps, self.predictor) if folds else None
        if step and folds >= _MIN_FOLDS:  # in such noise, an evenly filled step is surer
            filled = 2 * np.ptp(np.quantile(readings, [0.25, 0.75]))
            step = float(np.clip(step, 0.97 * filled, 1.03 * filled))
        curve = np.eye(_DEGREE)[0] * self.swing / 2 / (step or self.unit)
        return dataclasses.replace(self, curve=curve, step=step)

    def _white_from(self, errors: Array) -> float:
        """The white noise's variance, going by the bulk of the prediction errors."""
        variance = float(np.quantile(np.abs(errors), 0.85) / 1.44) ** 2  # as for a Gaussian
        return max(self.white_variance, _MIN_WHITE_VARIANCE) * variance / self.predictor.variance

    def _scaled(self, readings: Array) -> Array:
        return np.clip((readings - self.centre) * (2 / self.swing), -4, 4)


def polished(board: Board, readings: Array, effort: float = 1.0) -> Board | None:
    """`board` refitted to the first readings a few times, or None if they do not unfold."""
    for _ in range(_POLISH_ROUNDS):
        unfolded = board.unfold(readings[:_FIT_SAMPLES], effort)
        if len(unfolded) < board.predictor.order + _MIN_FIT_SAMPLES:
            return None
        board = board.refitted(readings, unfolded)
    return board


def guess_boards(
    readings: Array, per_symbol: float, roll_off: float, power: float, flaws: Flaws
) -> Iterator[Board]:
    """First guesses at the board, likeliest first; none if the readings show no fold step.

    `power` is the signal's, roughly, and `flaws` are those known from a profile.
    """
    low, high, lower, upper = np.quantile(readings, [*_ENDS, 0.25, 0.75]).tolist()
    if lower == upper:
        low, high = np.quantile(readings, [0.0, 1.0]).tolist()
    if low == high:
        return
    stride = max(1, len(readings) // _SEARCH_SAMPLES)
    sample = np.concatenate(np.array_split(readings, 4 * stride)[::stride])  # from all over
    filters = cancelling_filters(per_symbol, roll_off)
    plain = Board(
        *(per_symbol, roll_off, (low + high) / 2, high - low, _undoing(0), power),
        white_variance=0,
        outlier_rate=flaws.transient_rate or 5e-3,
    )

    def scaled(board: Board, step: Step, power: float, noisier: float = 1) -> Board:
        white = noisier * step.white_variance
        return dataclasses.replace(
            board, curve=board.curve / step.size, power=power, white_variance=white
        )

    bent = [
        dataclasses.replace(plain, curve=_undoing(compression))
        for compression in dict.fromkeys((flaws.compression, *_COMPRESSIONS))
    ]
    found = [(board, step) for board in bent if (step := find_step(board.values(sample), filters))]
    if found:
        board, step = max(found, key=lambda pair: pair[1].coherence)
        yield scaled(board, step, 2 * power)
        yield scaled(board, step, 2 * power, noisier=1 / 3)
        yield scaled(board, step, 50 * power)
    # No summit need show in much noise, or with few folds. But a well-folded signal fills its
    # step evenly, and one that folds at all reaches both rails.
    values, span = plain.values(sample), float(np.ptp(readings))
    if step := find_step(values, filters, size=2 * (upper - lower) / (high - low)):
        yield scaled(plain, step, power)
    for size in (min(span / (high - low), 2), _STEP_IF_UNFOLDED):
        if step := find_step(values, filters, size):
            yield scaled(plain, step, float(np.var(values)) / step.size**2)


def _undoing(compression: float) -> Array:
    """The curve that takes readings with this compression to a swing of 1."""
    grid = np.linspace(-1, 1, 65)
    expanded = expand(grid * (1 - compression), 1.0, compression) / 2
    return np.linalg.lstsq(_powers(grid).T, expanded)[0].astype(float)


def _powers(scaled: Array) -> Array:
    """t, t², ... as rows. Beyond the usual range only the first goes on growing."""
    powers = np.cumprod(np.tile(np.clip(scaled, -1, 1), (_DEGREE, 1)), axis=0, dtype=np.float64)
    powers[0] = scaled
    return powers


def _curve_change(
    scaled: Array, kept: NDArray[np.bool_], errors: Array, predictor: Predictor
) -> tuple[Array, Array]:
    """The change of curve that leaves the least prediction errors, and those errors.

    The wraps stay as they are, which fixes the curve's scale.
    """
    design = np.array([predictor.errors(row) for row in _powers(scaled) * kept])
    gram = design @ design.T
    change = -np.linalg.solve(gram + 1e-9 * np.trace(gram) * np.eye(_DEGREE), design @ errors)
    return change, errors + change @ design


def _jump(readings: Array, wraps: Array, predictor: Predictor) -> float | None:
    """The step s, in the readings' unit, that makes readings + s·wraps most predictable."""
    of_wraps, of_readings = predictor.errors(wraps), predictor.errors(readings - readings.mean())
    step = -float(of_readings @ of_wraps) / max(float(of_wraps @ of_wraps), 0.5)
    return step if step > 0 else None
