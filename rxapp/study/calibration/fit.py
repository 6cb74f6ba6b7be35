"""Calibrating a converter from its output, with or without a record of its input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.hw.files.profile import Profile
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.study.calibration.sketch import (
    Sketch,
    delayed_reference,
    gain_and_delay,
    sketch_from_reference,
    sketches_from_output,
    through_filter,
)
from rxapp.study.calibration.transfer import Transfer, fit_transfer

Array = NDArray[np.float64]

_MIN_SAMPLES = 100
_MIN_FOLDS = 3
_MAX_RESIDUAL = 0.12  # of a step; a guess would give 0.29
_MAX_BUNCHING = 0.95  # 1 when every sample has the same place within the fold
_MAX_OUTLIER_RATE = 0.2
_MAX_STEP_ERROR = 0.03
_MIN_FOLDS_EACH_WAY = 8
_FILTER_ROUNDS = 3
_FILTER_PAYS = 0.6
_FILTER_NOTE = (
    "The reference was fitted through a filter; the gain and the delay are its means over the "
    "signal's band."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A converter's figures. Amplitudes are in the unit of its output."""

    fold_step: float
    fold_step_error: float
    """Its standard error."""
    offset: float
    hysteresis: float
    compression: float
    """The share by which the output falls short at a rail."""
    noise_rms: float
    outlier_rate: float
    gain: float | None
    """The output's change over the reference's; None without one."""
    delay_samples: float | None
    """How far the output lags the reference."""
    folded: Array
    transfer: Transfer
    notes: tuple[str, ...]

    @property
    def fold_threshold(self) -> float:
        """λ: the output runs from offset - λ to offset + λ, before compression."""
        return (self.fold_step + self.hysteresis) / 2

    @property
    def wraps(self) -> NDArray[np.int64]:
        """The steps taken off each sample, up to one common shift."""
        return self.transfer.wraps - round(float(np.median(self.transfer.wraps)))

    def figures(self) -> dict[str, float | None]:
        """The figures by name, as `--json` prints them."""
        return {
            "fold_threshold": self.fold_threshold,
            "fold_step": self.fold_step,
            "fold_step_error": self.fold_step_error,
            "offset": self.offset,
            "gain": self.gain,
            "delay_samples": self.delay_samples,
            "hysteresis": self.hysteresis,
            "compression": self.compression,
            "noise_rms": self.noise_rms,
            "residual_rms": self.transfer.residual_rms,
            "outlier_rate": self.outlier_rate,
            "samples": int(self.transfer.known.sum()),
            "folds": _folds(self.transfer),
        }

    def profile(self) -> Profile:
        """The converter as the model sees it, within the model's limits."""
        threshold = self.fold_threshold
        flaws = Flaws(
            offset=self.offset / threshold if abs(self.offset) < threshold else 0.0,
            hysteresis=min(self.hysteresis / threshold, 1.0),
            transient_rate=min(self.outlier_rate, 0.1),
            compression=min(self.compression, 0.3),
            noise_after_fold=min(self.noise_rms / threshold, 1.0),
        )
        return Profile(threshold, flaws)


def calibrate(folded: ArrayLike, reference: ArrayLike | None = None) -> Calibration:
    """Fit a converter's output. Without its input, `reference`, that must be oversampled.

    >>> signal = 3 * np.sin(0.1 * np.arange(800))
    >>> round(calibrate((signal + 0.4) % 0.8 - 0.4).fold_threshold, 3)
    0.4
    """
    output = _checked("folded", folded)
    if reference is None:
        return _calibrate_alone(output)
    known = _checked("reference", reference)
    if len(known) != len(output):
        raise InputError(f"The reference has {len(known)} samples and the output {len(output)}.")
    return _calibrate_against(output, known)


def _calibrate_against(output: Array, reference: Array) -> Calibration:
    """The reference as it is, or through a filter where that explains the output far better."""
    objections: list[str | None] = []
    for first in _first_sketches(output, reference):
        sketch, fit = first, fit_transfer(output, first)
        is_plain = not objections
        objections.append(_objection(fit))
        for _ in range(_FILTER_ROUNDS):
            unfolded = (fit.input + fit.residuals * fit.kept) / fit.step
            filtered = through_filter(reference, Sketch(unfolded, fit.step, fit.kept))
            if filtered.steps is unfolded or not np.isfinite(filtered.steps).all():
                break
            refit = fit_transfer(output, filtered)
            is_better = refit.residual_rms < _FILTER_PAYS * fit.residual_rms
            if is_plain and not (is_better or _objection(fit)):
                break
            sketch, fit, is_plain = filtered, refit, False
        if _objection(fit) or (sketch is first and len(objections) > 1):
            continue
        if sketch is first:
            slope = np.polyfit(reference - reference.mean(), sketch.steps, 1)[0]
            return _calibration(output, fit, float(slope), fit.delay_samples)
        gain, delay = gain_and_delay(reference, sketch)
        return _calibration(output, fit, gain, delay + fit.delay_samples, (_FILTER_NOTE,))
    raise InputError(
        f"The data cannot support a fit: {objections[0]}.\nCheck that --folded is the converter's "
        "output and --reference its input, and drive it through several folds."
    )


def _first_sketches(output: Array, reference: Array) -> Iterator[Sketch]:
    yield sketch_from_reference(output, reference)
    yield from sketches_from_output(output)
    yield sketch_from_reference(output, delayed_reference(output, reference))


def _calibrate_alone(output: Array) -> Calibration:
    sketches = list(sketches_from_output(output))
    fits = [fit_transfer(output, sketch) for sketch in sketches]
    if sound := [fit for fit in fits if not _objection(fit)]:
        # Where samples are dense, a slow jump passes for signal. So take the sparsest good fit.
        most = max(fit.known.sum() for fit in sound)
        sound = [fit for fit in sound if fit.known.sum() > 0.9 * most]
        least = min(fit.residual_rms for fit in sound)
        fit = [fit for fit in sound if fit.residual_rms <= 2 * least][-1]
        found = _calibration(output, fit)
        if fit.bend or fit is not fits[0]:
            return found
        # The unfolder's step is the one that `unfold` reports. The curve's differs from it as far
        # as the converter differs from the model, which the fit's own error does not show.
        error = math.hypot(found.fold_step_error, found.fold_step - sketches[0].step)
        return replace(found, fold_step=sketches[0].step, fold_step_error=error)
    reason = _objection(fits[0]) if fits else "no fold step makes the samples predictable"
    raise InputError(
        f"The data cannot support a fit: {reason}.\nCapture a slow signal that passes through "
        "several folds, or record the input as well and name it with --reference."
    )


def _checked(name: str, values: ArrayLike) -> Array:
    samples = checked_samples(f"The {name} channel", values)
    if np.iscomplexobj(samples):
        raise InputError(f"The {name} channel must be real numbers; fit I and Q apart.")
    if samples.ndim != 1 or len(samples) < _MIN_SAMPLES:
        raise InputError(
            f"The {name} channel has the shape {samples.shape}; a fit needs a row of "
            f"{_MIN_SAMPLES} or more samples."
        )
    if (samples == samples[0]).all():
        raise InputError(f"The {name} channel is constant, so it holds no signal; check --{name}.")
    return samples.astype(float, copy=False)


def _objection(transfer: Transfer) -> str | None:
    if transfer.outlier_share > _MAX_OUTLIER_RATE:
        return f"{transfer.outlier_share:.0%} of the samples lie off the best transfer curve"
    if transfer.residual_rms > _MAX_RESIDUAL * transfer.step:
        return "the samples scatter widely about the best transfer curve"
    if (folds := _folds(transfer)) < _MIN_FOLDS:
        return f"the output folds {folds} times, and it takes {_MIN_FOLDS} to show the step"
    if abs(np.mean(np.exp(2j * np.pi * transfer.straight / transfer.step))) > _MAX_BUNCHING:
        return "the output jumps between fixed values, and does not follow an input"
    if transfer.step_error > _MAX_STEP_ERROR * transfer.step:
        return f"it leaves the step uncertain by {transfer.step_error / transfer.step:.0%}"
    return None


def _calibration(
    output: Array,
    transfer: Transfer,
    steps_per_unit: float | None = None,
    delay_samples: float | None = None,
    remarks: tuple[str, ...] = (),
) -> Calibration:
    residual, noise = transfer.residual_rms, transfer.output_noise
    if steps_per_unit is not None:  # the input may fill the whole band
        noise = min(noise, residual)
    # Noise on the input's side flattens a least-squares slope by this much.
    spread = float(np.var(transfer.straight[transfer.kept]))
    flattened = 1 - min(max(residual**2 - noise**2, 0) / spread, 0.2)
    step = transfer.step / flattened
    hysteresis, offset = _hysteresis_and_centre(transfer)
    notes = list(remarks)
    if steps_per_unit is None and not transfer.known.all():
        notes.append(
            f"Only {transfer.known.sum():,} of the {len(output):,} samples lie in stretches that "
            "unfold without a break; the fit is of those."
        )
    if abs(offset) >= (step + hysteresis) / 2:
        notes.append("The offset is beyond λ: the profile takes it for the digitiser's own zero.")
    # An outlier that happens to land near the curve goes unseen.
    unseen = min(2 * float(np.abs(transfer.residuals[transfer.kept]).max()) / step, 0.5)
    return Calibration(
        fold_step=step,
        fold_step_error=transfer.step_error,
        offset=offset,
        hysteresis=hysteresis,
        compression=transfer.bend * ((step + hysteresis) / 2) ** 2,
        noise_rms=noise,
        outlier_rate=transfer.outlier_share / (1 - unseen),
        gain=None if steps_per_unit is None else transfer.scale * steps_per_unit / flattened,
        delay_samples=delay_samples,
        folded=output,
        transfer=transfer,
        notes=tuple(notes),
    )


def _folds(transfer: Transfer) -> int:
    return int(np.abs(np.diff(transfer.wraps[transfer.kept])).sum())


def _hysteresis_and_centre(transfer: Transfer) -> tuple[float, float]:
    """Around upward folds the output spans [h - λ, λ], and around downward ones [-λ, λ - h]."""
    straight, jumps = transfer.straight[transfer.kept], np.diff(transfer.wraps[transfer.kept])
    middles, doubt = [], 2 * transfer.residual_rms
    for at in (np.flatnonzero(jumps > 0), np.flatnonzero(jumps < 0)):
        if len(at) < _MIN_FOLDS_EACH_WAY:
            return 0.0, transfer.centre
        low, high = np.quantile(straight[np.union1d(at, at + 1)], [0.02, 0.98])
        middles.append(float(low + high) / 2)
        doubt = max(doubt, transfer.step * (0.02 + 0.3 / math.sqrt(len(at))))
    hysteresis = middles[0] - middles[1]
    # A periodic input visits few values, and can mimic that. But it cannot widen the range.
    span = np.ptp(np.quantile(straight + transfer.residuals[transfer.kept], [0.002, 0.998]))
    is_real = doubt < hysteresis < 2 * (span - transfer.step)
    return (hysteresis, sum(middles) / 2) if is_real else (0.0, transfer.centre)
