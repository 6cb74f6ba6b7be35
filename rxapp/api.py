"""The functions of the public API."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.adc import converter
from rxapp.sim.adc.converter import Codes, Converter, checked_codes
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.adc.folding import FoldingStage
from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of, real_number, whole_number
from rxapp.sim.link import MAX_BITS, Link

_BLOCK_SAMPLES = 2**19
_OPTIONS = [field.name for field in fields(DetectorSettings) if field.name != "method"]


def fold(
    samples: ArrayLike,
    fold_threshold: float,
    bits: int | None = None,
    flaws: Flaws | None = None,
    seed: int = 0,
) -> NDArray[Any]:
    """What a modulo ADC reads: each sample folded into [-λ, λ), and quantised.

    Args:
        samples: Real, or complex for a converter on each rail. Time runs along the first axis.
        fold_threshold: λ, in the unit of `samples`.
        bits: R. A reading is its code's value, -λ + (code + 1/2)·2λ/2^R. None: no quantiser.
        flaws: How the converter departs from the ideal one.
        seed: Seeds those flaws that are random.

    Returns:
        Readings in the shape and unit of `samples`.

    >>> fold([0.5, 2.5 - 3.25j], 1.0)
    array([0.5+0.j  , 0.5+0.75j])
    >>> fold([-1.0, 0.3, 2.3], 1.0, bits=3)
    array([-0.875,  0.375,  0.375])
    """
    values = checked_samples("samples", samples)
    threshold = real_number("fold_threshold (--lambda)", fold_threshold, 1e-100, 1e100)
    if bits is not None:
        bits = whole_number("bits (--bits)", bits, 1, MAX_BITS)
    kind = complex if values.dtype.kind == "c" else float
    rails = np.ascontiguousarray(values, kind).view(float)
    if flaws not in (None, Flaws()):
        link = Link(bits=bits or MAX_BITS, flaws=flaws)
        seed = whole_number("seed", seed, 0, 2**63 - 1)
        columns = rails.reshape(len(np.atleast_1d(values)), -1 if rails.size else 1) / threshold
        if bits is None:
            readings = threshold * FoldingStage(link, seed, wideband=True).output(0, columns)
        else:
            levels = threshold * converter.full_scale(link) * converter.code_values(link)
            readings = levels[Converter(link, seed, wideband=True).convert(0, columns)]
    elif bits is None:
        readings = converter.fold(rails, threshold)
    else:
        readings = converter.ideal_readings(rails, threshold, bits)
    return readings.ravel().view(kind).reshape(values.shape)


def convert(samples: ArrayLike, link: Link, seed: int = 0) -> Codes:
    """Fold and quantise: with Δ = 2λ/2^R, code = (⌊x/Δ⌋ + 2^(R-1)) mod 2^R, exactly.

    Args:
        samples: The converter's input. On an I/Q link: complex, or with a column a rail.
        link: Gives λ, R and the converter's flaws.
        seed: Seeds those flaws that are random.

    Returns:
        Unsigned codes in the shape of `samples`; complex samples give a column a rail.

    >>> convert([-1.0, 0.3, 2.3], Link(bits=3))
    array([0, 5, 5], dtype=uint8)
    """
    values = _as_array(samples, "samples", link)
    if values.dtype.kind == "c" and link.iq:
        values = np.stack([values.real, values.imag], axis=-1)
    if values.dtype.kind not in "iuf":
        hint = " For complex samples use Link(iq=True)." if values.dtype.kind == "c" else ""
        raise InputError(f"samples must be real numbers, not {values.dtype} values.{hint}")
    checked_samples("samples", values)
    columns = values.reshape(-1, link.rails if values.shape[1:] == (link.rails,) else 1)
    model = Converter(link, whole_number("seed", seed, 0, 2**63 - 1))
    return model.convert(0, columns.astype(np.float64, copy=False)).reshape(values.shape)


def detect(
    codes: ArrayLike,
    link: Link,
    method: str = "block",
    first_symbol_at: int = 0,
    burst: int | None = None,
    **options: Any,
) -> Detection:
    """Detect symbols from a modulo converter's codes.

    If the link does not fit the codes, it erases them, and warns of the likely cause.

    Args:
        codes: One a sample. On an I/Q link they have a column a rail, and so has the result.
        link: The link that they came through.
        method: `block`, `paper`, `exhaustive`, or a baseline that unfolds first; see `METHODS`.
        first_symbol_at: Symbol m peaks at sample `first_symbol_at + m * link.oversampling`.
        burst: The number of symbols sent, with silence around them. None means that the codes are
            a slice of an endless stream; every symbol from m = 0 that peaks in it is returned.
        options: `workers`; `effort` for `block`; `block_symbols`, `margin`, `passes` and
            `covariance` for the paper's detectors.

    >>> link = Link(alphabet=[-4.5, -1.0, 2.5], sigma=0.1, oversampling=8)
    >>> t = np.arange(-7, 24) / 8
    >>> samples = 2.5 * np.sinc(t) - 4.5 * np.sinc(t - 1) - 1.0 * np.sinc(t - 2)
    >>> detect(convert(samples, link), link, first_symbol_at=7, burst=3).indices
    array([2, 0, 1], dtype=int16)
    """
    for name in options:
        one_of("An option of detect", name, _OPTIONS)
    settings = DetectorSettings(method, **options)
    array = _as_array(codes, "codes", link)
    if array.shape[1:] not in ([(2,)] if link.iq else [(), (1,)]) or not array.ndim:
        wanted = "(samples, 2) on an I/Q link" if link.iq else "(samples,)"
        raise InputError(f"codes must have the shape {wanted}, not {array.shape}.")
    columns = checked_codes(array, link.bits).reshape(len(array), link.rails)
    timing = _timing(len(array), link.oversampling, first_symbol_at, burst)
    found = detect_checked(columns, link, timing, settings)
    if np.count_nonzero(found.erased) > found.erased.size / 2:
        from rxapp.study.misfit import likely_cause

        cause = likely_cause(columns[:, found.erased.mean(axis=0).argmax()], link)
        warnings.warn(
            f"detect erased {found.erased.mean():.0%} of the symbols. {cause} "
            "rxapp.receive learns the signal from the readings, and needs no link.",
            stacklevel=2,
        )
    return found if array.ndim == 2 else found[:, 0]


def _as_array(values: ArrayLike, name: str, link: Link) -> NDArray[Any]:
    if not isinstance(link, Link):
        raise InputError(f"link must be an rxapp.Link, not {type(link).__name__}.")
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def _timing(
    samples: int, oversampling: int, first_symbol_at: int, burst: int | None
) -> SymbolTiming:
    first = whole_number("first_symbol_at", first_symbol_at, 0, 2**62)
    inside = len(range(first, samples, oversampling))
    if burst is None:
        return SymbolTiming(first, oversampling, inside, is_burst=False)
    symbols = whole_number("burst", burst, 1, 2**62)
    if symbols > inside:
        raise InputError(
            f"burst is {symbols}, but from first_symbol_at={first} only {inside} symbols peak "
            f"within the {samples} codes."
        )
    return SymbolTiming(first, oversampling, symbols, is_burst=True)


def detect_checked(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """`detect` without its checks and warnings, on codes shaped (samples, rails)."""
    # Importing numba takes a while, and the command line often has no need of it.
    from rxapp.block.lanes import LEAST_SAMPLES
    from rxapp.detectors.methods import blocking_for, detect_rails, fill_part

    found = Detection.empty(timing.symbols, link.rails)
    if not timing.symbols:
        return found
    if settings.method != "block":
        return detect_rails(codes, link, timing, settings)
    blocking = blocking_for(link, settings.method, _BLOCK_SAMPLES)
    if timing.symbols <= min(blocking.symbols, LEAST_SAMPLES // link.oversampling):
        return detect_rails(codes, link, timing, settings)
    first = timing.first_symbol_at
    if timing.is_burst:
        start = max(0, first - link.oversampling + 1)
        codes, first = codes[start : first + timing.symbols * link.oversampling], first - start

    def fill(start: int) -> None:
        kept = range(start, min(start + blocking.symbols, timing.symbols))
        fill_part(found[start : kept.stop], codes, link, first, kept, blocking.margin, settings)

    starts = range(0, timing.symbols, blocking.symbols)
    with ThreadPoolExecutor(settings.workers) as pool:
        list(pool.map(fill, starts) if settings.workers > 1 else map(fill, starts))
    return found
