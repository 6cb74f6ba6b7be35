"""Trials on a `Link`: streams or bursts on the symbol clock.

The symbols and the noise do not depend on the detector, the bits or the flaws, so points that
differ only in those are compared on the same signal.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.api import detect_checked
from rxapp.detectors.linear import decide, estimate_symbols
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import BASELINES
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.reference.baselines.b2r2 import check_b2r2
from rxapp.reference.baselines.detect import detect_unfolded, plausible_shifts, unfold_record
from rxapp.reference.paper.algorithm import check_paper
from rxapp.reference.paper.exhaustive import check_exhaustive
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Codes, Converter
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.burst import BurstShaper, burst_window
from rxapp.sim.channel import Noise
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import MAX_BITS
from rxapp.sim.transmitter import periodic_waveform
from rxapp.study.conventional import best_input_range, bits_to_draw_level
from rxapp.study.rival import quantise
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import GROUP_SYMBOLS, Tally
from rxapp.study.sweep.scoring import (
    Decisions,
    Indices,
    add_rival,
    decisions_of,
    score_symbols,
    score_waveform,
)
from rxapp.study.sweep.settings import CONVENTIONAL
from rxapp.study.sweep.waveform_trials import unfold_untold

Records = NDArray[np.float64]

_SLICE_SYMBOLS = 4096
_GUARD_SYMBOLS = 64  # at each end of a slice: detected, but not scored, as in a running receiver
_BURST_SYMBOLS_A_BATCH = 512
_GAP_SYMBOLS = 32  # between bursts, so that their noise is all but uncorrelated
_BATCH_SPACING = 2**28  # in samples of the noise


def check(point: Point) -> None:
    """Raise now what the point's detector would raise later."""
    timing, samples = _layout(point)
    if point.detector == "exhaustive":
        check_exhaustive(point.link, timing.symbols, samples)
    elif point.detector == "paper":
        check_paper(point.link, point.options)
    elif point.detector == "b2r2":
        check_b2r2(samples, timing.is_burst)


def units(point: Point) -> tuple[int, int]:
    """The bursts, or the symbols of a stream: in all, and in a batch."""
    burst, cap = point.framing.burst, point.sampling.max_symbols
    if burst:
        return cap // burst, max(_BURST_SYMBOLS_A_BATCH // burst, 1)
    return cap, _SLICE_SYMBOLS


def run(point: Point, number: int, wanted: int, **settings: float) -> Tally:
    """Batch `number`, of `wanted` units. The settings are a baseline's."""
    link, burst, timing = point.link, point.framing.burst, _layout(point)[0]
    sent, samples = _transmit(point, number, records=wanted if burst else 1)
    scored = slice(None) if burst else slice(_GUARD_SYMBOLS, _GUARD_SYMBOLS + wanted)
    tally = Tally()
    if point.detector in CONVENTIONAL:
        found: list[Any] = _conventional(point, samples)
    else:
        converter = Converter(link, point.sampling.seed)
        codes = converter.convert(number * _BATCH_SPACING, samples.reshape(-1, link.rails))
        inside = slice(None) if burst else slice(*timing.peaks[[scored.start, scored.stop]])
        found = []
        for record, original in zip(codes.reshape(samples.shape), samples, strict=True):
            if point.unfolds:
                unfolded, detection = _unfold(point, timing, record, settings)
                step = calibrated(link).fold_step
                tally.add_ratios(score_waveform(unfolded[inside], original[inside], step)[0])
            found.append(detection if point.unfolds else _detect(point, timing, record))
    decided = _joined(point, found, sent)
    rows, levels = (-1, link.rails), np.array(link.alphabet)
    parts = (None if part is None else part[:, scored].reshape(rows) for part in decided)
    labels, group = constellation(levels).labels, burst or GROUP_SYMBOLS
    counted = sent[:, scored].reshape(rows)
    tally.add(score_symbols(counted, Decisions(*parts), levels, labels, group))  # type: ignore[arg-type]
    ideal = nearest_index(samples[:, timing.peaks], link.alphabet)
    tally.ideal_errors = int((ideal != sent)[:, scored].any(axis=2).sum())

    def errors_with(bits: int) -> int:
        other = replace(link, bits=min(bits, MAX_BITS))
        rival = replace(point, link=other, detector="conventional")
        return int((_conventional(rival, samples)[0].indices != sent[0])[scored].any(axis=1).sum())

    if point.detector == "block" and not burst:
        level = None if number else partial(bits_to_draw_level, link)
        add_rival(tally, link.bits, errors_with, level)
    return tally


def _layout(point: Point) -> tuple[SymbolTiming, int]:
    """Where a record's symbols lie, and its number of samples."""
    oversampling, burst = point.link.oversampling, point.framing.burst
    if burst:
        samples, first_symbol_at = burst_window(burst, oversampling, point.framing.padding)
        return SymbolTiming(first_symbol_at, oversampling, burst, is_burst=True), samples
    symbols = min(_SLICE_SYMBOLS, point.sampling.max_symbols) + 2 * _GUARD_SYMBOLS
    return SymbolTiming(0, oversampling, symbols, is_burst=False), symbols * oversampling


def _transmit(point: Point, number: int, records: int) -> tuple[Indices, Records]:
    """Random symbols and their noisy samples, each shaped (records, time, rails)."""
    link, seed = point.link, point.sampling.seed
    timing, length = _layout(point)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[number, 0]))
    sent = generator.integers(len(link.alphabet), size=(records, timing.symbols, link.rails))
    if timing.is_burst:
        shaper = BurstShaper(link, timing.symbols, length, timing.first_symbol_at)
        clean = shaper.waveform(np.array(link.alphabet)[sent].swapaxes(1, 2)).swapaxes(1, 2)
    else:
        clean = periodic_waveform(sent[0], link)[None]
    pitch = length + _GAP_SYMBOLS * link.oversampling
    noise = Noise(link, seed).samples(number * _BATCH_SPACING, records * pitch)
    return sent, clean + noise.reshape(records, pitch, link.rails)[:, :length]


def _detect(point: Point, timing: SymbolTiming, codes: Codes) -> Detection | Decisions:
    link = point.link
    if not point.own:
        return detect_checked(codes, link, timing, replace(point.options, method=point.detector))
    codes = codes if link.iq else codes[:, 0]
    heard = point.own.detect(
        codes=codes,
        link=link,
        readings=calibrated(link).values[codes],
        first_symbol_at=timing.first_symbol_at,
        burst=point.framing.burst or None,
    )
    found = decisions_of(heard, np.array(link.alphabet), f"The detector {point.detector}")
    if found.indices.shape != (shape := (timing.symbols, *codes.shape[1:])):
        raise InputError(
            f"The detector {point.detector} must return a decision for each symbol: "
            f"the shape {shape}, not {found.indices.shape}."
        )
    return found


def _unfold(
    point: Point, timing: SymbolTiming, codes: Codes, settings: dict[str, float]
) -> tuple[Records, Detection]:
    """The waveform, and the symbols that the baselines' common receiver finds in it."""
    link = point.link
    unfolded, found = calibrated(link).values[codes], Detection.empty(timing.symbols, link.rails)
    for rail, readings in enumerate(unfolded.T.copy()):
        if point.detector in BASELINES:
            samples = settled = unfold_record(readings, link, timing, point.detector, **settings)
        else:
            samples = unfold_untold(point, link, readings)
            settled = unfold_record(samples, link, timing, None)
        unfolded[:, rail] = samples
        found[:, rail].fill(detect_unfolded(settled, link, timing))
    return unfolded, found


def _joined(point: Point, found: list[Any], sent: Indices) -> Decisions:
    """The records' decisions in the shape of `sent`, with the best shift where that is due."""
    indices, erased = (
        np.reshape([getattr(one, part) for one in found], sent.shape)
        for part in ("indices", "erased")
    )
    if any(one.soft is None for one in found):
        return Decisions(indices, erased, None)
    soft = np.reshape([one.soft for one in found], sent.shape)
    if point.favours_shift:
        shifted = soft + plausible_shifts(point.link)[:, None, None, None]
        wrong = nearest_index(shifted, point.link.alphabet) != sent
        fewest = wrong.sum(axis=2, keepdims=True).argmin(axis=0, keepdims=True)
        soft = np.take_along_axis(shifted, fewest, axis=0)[0]
        indices = nearest_index(soft, point.link.alphabet)
    return Decisions(indices, erased, soft)


def _conventional(point: Point, records: Records) -> list[Detection]:
    """A converter of the link's bits that does not fold, and then the best linear receiver."""
    link, timing = point.link, _layout(point)[0]
    if point.detector == "ideal":
        return [decide(samples[timing.peaks], link) for samples in records]
    peak = np.abs(link.alphabet).max()
    if point.detector == "conventional":
        input_range = best_input_range(link)
    elif point.detector == "conventional-paper":
        input_range = math.ceil(peak)
    else:
        # Rounded up, so that most batches share a range, and with it their filter.
        input_range = math.ceil(8 * np.abs(records).max() / peak) * peak / 8
    white_variance = (2 * input_range / 2**link.bits) ** 2 / 12
    found = []
    for values in quantise(records, link.bits, input_range):
        rails = [estimate_symbols(rail, link, timing, white_variance) for rail in values.T]
        found.append(decide(np.stack(rails, axis=1), link))
    return found
