"""The baselines as detectors: unfold, settle the shift by 2λ, filter and slice."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rxapp.detectors.linear import decide, estimate_symbols
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.reference.baselines.b2r2 import check_b2r2, unfold_by_b2r2
from rxapp.reference.baselines.differences import unfold_by_differences
from rxapp.reference.baselines.iter_sis import unfold_by_sieving
from rxapp.reference.baselines.model import BAND_MARGIN, Samples, SignalModel
from rxapp.reference.baselines.recursion import unfold_by_cbhf, unfold_by_prediction
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Codes
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.burst import BurstShaper
from rxapp.sim.link import Link

UNFOLDERS: dict[str, Callable[..., Samples]] = {
    "prediction": unfold_by_prediction,
    "cbhf": unfold_by_cbhf,
    "b2r2": unfold_by_b2r2,
    "iter-sis": unfold_by_sieving,
    "differences": unfold_by_differences,
}

_MARGINS = (BAND_MARGIN, 1.2, 1.4, 1.7, 2.2)
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "prediction": [{}, {"memory": 3}, {"memory": 24}],
    "cbhf": [{}, *({"order": order} for order in range(1, 7))],
    "b2r2": [{}, *({"margin": m, "guard": g} for m in (1, *_MARGINS) for g in (0, 0.25))],
    "iter-sis": [{}, *({"margin": margin} for margin in (*_MARGINS[1:], 3))],
    "differences": [{}, *({"order": order} for order in range(1, 7))],
}
"""The settings among which a sweep finds each baseline's best. The default comes first."""

# A long record is unfolded in overlapping segments, so that a wrong wrap spoils only one of them.
_SEGMENT_SYMBOLS = 64
_OVERLAP_SYMBOLS = 8


def detect_by_unfolding(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """Unfold by `settings.method`, settle the shift by 2λ from the residuals, filter and slice."""
    if settings.method == "b2r2":
        check_b2r2(len(codes), timing.is_burst)
    if not timing.symbols:
        return decide(np.zeros(0), link)
    unfolded = unfold_record(calibrated(link).values[codes], link, timing, settings.method)
    return detect_unfolded(unfolded, link, timing)


def unfold_record(
    folded: Samples, link: Link, timing: SymbolTiming, method: str | None, **settings: float
) -> Samples:
    """The record unfolded by a baseline, with its shifts by 2λ settled from the symbols.

    With no `method` it is unfolded already, and only the shifts are left to settle.
    """
    model = SignalModel.of(link)

    def unfold(segment: Samples) -> Samples:
        return UNFOLDERS[method](segment, model, **settings) if method else segment

    if timing.is_burst and (timing.symbols <= _SEGMENT_SYMBOLS or method == "b2r2"):
        return _settled(unfold(folded), link, timing)
    return _in_segments(folded, link, timing, unfold)


def detect_unfolded(unfolded: Samples, link: Link, timing: SymbolTiming) -> Detection:
    """Filter and slice."""
    white_variance = calibrated(link).white_variance
    return decide(estimate_symbols(unfolded, link, timing, white_variance), link)


def plausible_shifts(link: Link) -> Samples:
    """The multiples of 2λ by which an unfolded record may be off, smallest first."""
    step = calibrated(link).fold_step
    most = math.ceil((max(link.alphabet[-1], 0) - min(link.alphabet[0], 0)) / step)
    return step * np.array(sorted(range(-most, most + 1), key=abs))


def _in_segments(
    folded: Samples, link: Link, timing: SymbolTiming, unfold: Callable[[Samples], Samples]
) -> Samples:
    length, overlap = _SEGMENT_SYMBOLS * link.oversampling, _OVERLAP_SYMBOLS * link.oversampling
    unfolded, peaks = folded.copy(), timing.peaks
    for start in range(0, len(folded), length):
        high = min(start + length + overlap, len(folded))
        low = max(high - length - 2 * overlap, 0)
        segment = unfold(folded[low:high])
        inside = peaks[slice(*np.searchsorted(peaks, [low, high]))] - low
        if len(inside):
            segment = _settled(
                segment, link, SymbolTiming(inside[0], link.oversampling, len(inside), False)
            )
        unfolded[start : start + length] = segment[start - low : start - low + length]
    return unfolded


def _settled(unfolded: Samples, link: Link, timing: SymbolTiming) -> Samples:
    """The shifted record that the symbols at its peaks explain best.

    A burst's symbols must explain all its samples, and a stream's only the peaks themselves.
    """
    levels, step = np.array(link.alphabet), calibrated(link).fold_step
    centring = step * np.rint((levels.mean() - np.median(unfolded[timing.peaks])) / step)
    shifts = centring + plausible_shifts(link)[:, None]
    at_peaks = unfolded[timing.peaks] + shifts
    decided = levels[nearest_index(at_peaks, link.alphabet)]
    if timing.is_burst:
        shaper = BurstShaper(link, timing.symbols, len(unfolded), timing.first_symbol_at)
        residuals = unfolded + shifts - shaper.waveform(decided)
    else:
        residuals = at_peaks - decided
    # Capped, so that a stretch that was lost does not outvote one that was not.
    misfit = np.minimum(np.abs(residuals), step / 2) ** 2
    return unfolded + shifts[misfit.sum(axis=1).argmin()]
