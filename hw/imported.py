"""Samples from other tools, which do not say what they are: codes, folded values or readings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.backend import SourceSettings, describe_signal, samples_per_symbol
from rxapp.hw.files.settings import FileSettings
from rxapp.sim.adc.converter import code_dtype, full_scale, ideal_codes
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import CODES, READINGS, UNFOLDED, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions

JUDGED_SAMPLES = 2**16
_FLOAT_SLACK = 1e-6  # λ may have been rounded up on its way through float32 or text
_ENOUGH_FOR_A_HINT = 1000


def describe_imported(
    name: str,
    rate_hz: float | None,
    rails: int,
    options: LinkOptions,
    source: SourceSettings,
    files: FileSettings,
) -> StreamInfo:
    """The stream as the flags describe it. `rate_hz` is its sample rate, if that is known.

    If its kind is codes, `find_meaning` tells how the samples stand for them. Any other kind is
    itself a meaning for `interpret`.
    """
    notes = []
    if rate_hz is not None and rate_hz > 1e12:
        raise InputError(f"A rate of {rate_hz:g} S/s cannot be right; give --sample-rate.")
    if source.fold and files.values:
        raise InputError("--values describes folded samples; leave it out with --fold.")
    first = files.first_symbol_at or 0
    if source.modulation:
        if first:
            raise InputError("--modulation finds the symbol clock; leave out --first-symbol-at.")
        kind = UNFOLDED if source.fold else CODES if _states_codes(options, files) else READINGS
        if kind == READINGS and options.bits:
            notes.append("--bits is not used: the samples are taken as they are. See --fold.")
        info = describe_signal(name, rate_hz, options, source, rails, kind)
        return replace(info, notes=tuple(notes))
    link = options.resolve()
    if source.symbol_rate_hz is None:
        notes.append(
            f"Took the samples to be on the symbol clock, {link.oversampling} a symbol "
            f"(--oversampling), with a peak at sample {first} (--first-symbol-at). "
            "If they are not, give --symbol-rate."
        )
        if source.fold and options.fold_threshold is None:
            notes.append("Chose λ = 1 (--lambda), which is the unit of the alphabet.")
    elif files.values or first:
        raise InputError(
            "--values and --first-symbol-at describe samples on the symbol clock; "
            "leave them out with --symbol-rate."
        )
    return StreamInfo(
        link,
        name,
        rate_hz,
        first,
        samples_per_symbol(rate_hz, source),
        carries_test_signal=False,
        notes=tuple(notes),
        kind=UNFOLDED if source.fold else "",
        noise_known=options.states_noise,
    )


def _states_codes(options: LinkOptions, files: FileSettings) -> bool:
    """Whether the flags describe a converter in full, so that its codes need no unit."""
    return bool(files.values or (options.bits and options.fold_threshold not in (None, math.inf)))


def find_meaning(first: NDArray[Any], link: Link, files: FileSettings) -> tuple[str, list[str]]:
    """How samples stand for codes, by --values or by the first of them, and notes."""
    _refuse(0, first, ~np.isfinite(first), "a finite number")
    fitting = (m for m in ("codes", "signed", "folded") if not _misfits(first, m, link).any())
    meaning = files.values or next(fitting, None)
    low, high = float(first.min()), float(first.max())
    if meaning is None:
        raise InputError(
            f"The samples run from {low:g} to {high:g}, so they are neither {link.bits}-bit codes "
            f"(--bits) nor values folded into ±{link.fold_threshold:g} (--lambda). Set one of "
            "those; or give --fold if they were never folded, or --symbol-rate with no --bits "
            "for a converter with no symbol clock."
        )
    notes = [f"Took each sample as {_describe(meaning, link)}; see --values."]
    bottom, top = _range(meaning, link)
    if first.size >= _ENOUGH_FOR_A_HINT and high - low < 0.6 * (top - bottom):
        flag = "--lambda" if meaning == "folded" else "--bits"
        notes.append(f"They only run from {low:g} to {high:g}; check {flag}.")
    return meaning, notes


def interpret(index: int, samples: NDArray[Any], meaning: str, link: Link) -> NDArray[Any]:
    """A block's samples as codes, or as floats. `index` is for the error's message.

    >>> interpret(0, np.array([[-16], [15]]), "signed", Link()).ravel()
    array([ 0, 31], dtype=uint8)
    """
    _refuse(index, samples, _misfits(samples, meaning, link), _describe(meaning, link))
    if meaning in (READINGS, UNFOLDED):
        return samples.astype(np.float32 if meaning == READINGS else float)
    if meaning == "folded":
        limit = link.fold_threshold
        values = samples.astype(float) * (limit / full_scale(link))
        return ideal_codes(values.clip(-limit, np.nextafter(limit, 0)), link)
    if meaning == "signed":
        samples = samples.astype(np.int32) + 2 ** (link.bits - 1)
    return np.ascontiguousarray(samples, code_dtype(link.bits))


def _range(meaning: str, link: Link) -> tuple[float, float]:
    if meaning == "codes":
        return 0, 2**link.bits - 1
    if meaning == "signed":
        return -(2 ** (link.bits - 1)), 2 ** (link.bits - 1) - 1
    limit = full_scale(link) * (1 + _FLOAT_SLACK) if meaning == "folded" else 1e30
    return -limit, limit


def _misfits(samples: NDArray[Any], meaning: str, link: Link) -> NDArray[np.bool_]:
    low, high = _range(meaning, link)
    with np.errstate(over="ignore", invalid="ignore"):
        fits = (samples >= low) & (samples <= high) & np.isfinite(samples)
        if samples.dtype.kind == "f" and meaning in ("codes", "signed"):
            fits &= samples == np.floor(samples)
    return ~fits


def _describe(meaning: str, link: Link) -> str:
    low, high = _range(meaning, link)
    if meaning == "folded":
        return f"a value folded into ±{high:.5g} (--lambda), to quantise to {link.bits} bits"
    if meaning in (READINGS, UNFOLDED):
        return "a finite reading"
    return f"a {link.bits}-bit code from {low} to {high} (--bits)"


def _refuse(index: int, samples: NDArray[Any], wrong: NDArray[np.bool_], wanted: str) -> None:
    if wrong.any():
        sample = index + int(np.argwhere(wrong)[0, 0])
        raise InputError(
            f"Sample {sample} is {samples[wrong][0]:g}, which is not {wanted}; check the input "
            "and its --format."
        )
