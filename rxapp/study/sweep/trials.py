"""Simulated trials, in batches that depend only on the point and their own number.

The symbols and the noise do not depend on the detector, the bits or the flaws, so points that
differ only in those are compared on the same signal.
"""

import math

import numpy as np
from numpy.typing import NDArray

import rxapp
from rxapp.detectors.linear import decide, estimate_symbols
from rxapp.detectors.placement import Placement
from rxapp.detectors.result import Detection
from rxapp.reference.baselines.b2r2 import check_b2r2
from rxapp.reference.baselines.detect import plausible_shifts
from rxapp.reference.paper.algorithm import check_paper
from rxapp.reference.paper.exhaustive import check_exhaustive
from rxapp.sim.adc.converter import Converter
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.burst import BurstShaper, burst_window
from rxapp.sim.channel import Noise
from rxapp.sim.transmitter import periodic_waveform
from rxapp.study.conventional import best_input_range, quantise
from rxapp.study.sweep.grid import Point
from rxapp.study.sweep.result import Tally
from rxapp.study.sweep.settings import CONVENTIONAL

Indices = NDArray[np.integer]
Signal = NDArray[np.float64]

_SLICE_SYMBOLS = 4096
_GUARD_SYMBOLS = 64  # at each end of a slice: detected, but not scored, as in a running receiver
_GROUP_SYMBOLS = 512
_BURST_SYMBOLS_A_BATCH = 512
_GAP_SYMBOLS = 32  # between bursts, so that their noise is all but uncorrelated
_BATCH_SPACING = 2**28  # in samples of the noise


def check_point(point: Point) -> None:
    """Raise now what the point's detector would raise later."""
    placement, samples = _layout(point)
    if point.detector == "exhaustive":
        check_exhaustive(point.link, placement.symbols, samples)
    elif point.detector == "paper":
        check_paper(point.link, point.options)
    elif point.detector == "b2r2":
        check_b2r2(samples, placement.is_burst)


def batch_count(point: Point) -> int:
    """The batches that reach the point's cap on symbols."""
    units, units_a_batch = _units(point)
    return -(-units // units_a_batch)


def run_batch(point: Point, number: int) -> Tally:
    """Send, convert, detect and score one batch."""
    units, units_a_batch = _units(point)
    wanted = min(units - number * units_a_batch, units_a_batch)
    index = number * _BATCH_SPACING
    sent, samples = _transmit(point, number, records=wanted if point.framing.burst else 1)
    wrong, erased = _receive(point, index, sent, samples)
    if point.framing.burst:
        return Tally.of(wrong.sum(axis=1), point.framing.burst, int(erased.sum()))
    scored = slice(_GUARD_SYMBOLS, _GUARD_SYMBOLS + wanted)
    groups = np.arange(wanted) // _GROUP_SYMBOLS
    errors = np.bincount(groups, wrong[0, scored])
    return Tally.of(errors, np.bincount(groups), int(erased[0, scored].sum()))


def _units(point: Point) -> tuple[int, int]:
    """The bursts, or the symbols of a stream: in all, and in a batch."""
    burst, cap = point.framing.burst, point.sampling.max_symbols
    if burst:
        return cap // burst, max(_BURST_SYMBOLS_A_BATCH // burst, 1)
    return cap, _SLICE_SYMBOLS


def _layout(point: Point) -> tuple[Placement, int]:
    """Where a record's symbols lie, and its number of samples."""
    oversampling, burst = point.link.oversampling, point.framing.burst
    if burst:
        samples, first_symbol_at = burst_window(burst, oversampling, point.framing.padding)
        return Placement(first_symbol_at, oversampling, burst, is_burst=True), samples
    symbols = min(_SLICE_SYMBOLS, point.sampling.max_symbols) + 2 * _GUARD_SYMBOLS
    return Placement(0, oversampling, symbols, is_burst=False), symbols * oversampling


def _transmit(point: Point, number: int, records: int) -> tuple[Indices, Signal]:
    """Random symbols and their noisy samples, each shaped (records, time, rails)."""
    link, seed = point.link, point.sampling.seed
    placement, length = _layout(point)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[number, 0]))
    sent = generator.integers(len(link.alphabet), size=(records, placement.symbols, link.rails))
    if placement.is_burst:
        shaper = BurstShaper(link, placement.symbols, length, placement.first_symbol_at)
        clean = shaper.waveform(np.array(link.alphabet)[sent].swapaxes(1, 2)).swapaxes(1, 2)
    else:
        clean = periodic_waveform(sent[0], link)[None]
    pitch = length + _GAP_SYMBOLS * link.oversampling
    noise = Noise(link, seed).samples(number * _BATCH_SPACING, records * pitch)
    return sent, clean + noise.reshape(records, pitch, link.rails)[:, :length]


def _receive(
    point: Point, index: int, sent: Indices, samples: Signal
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which symbols were wrong or erased on either rail, and which erased."""
    link = point.link
    if point.detector in CONVENTIONAL:
        found = _conventional(point, samples)
    else:
        stream = samples.reshape(-1, link.rails)
        codes = Converter(link, point.sampling.seed).convert(index, stream).reshape(samples.shape)
        found = _modulo(point, codes)
    indices, erased, soft = (
        np.array([getattr(one, part) for one in found]).reshape(sent.shape)
        for part in ("indices", "erased", "soft")
    )
    wrong = indices != sent
    if point.favours_shift:
        shifted = soft + plausible_shifts(link)[:, None, None, None]
        options = nearest_index(shifted, link.alphabet) != sent
        fewest = options.sum(axis=2, keepdims=True).argmin(axis=0, keepdims=True)
        wrong = np.take_along_axis(options, fewest, axis=0)[0]
    return (wrong | erased).any(axis=2), np.logical_or.reduce(erased, axis=2)


def _modulo(point: Point, records: NDArray[np.unsignedinteger]) -> list[Detection]:
    settings = vars(point.options) | {"method": point.detector}
    return [
        rxapp.detect(
            codes if point.link.iq else codes[:, 0],
            point.link,
            first_symbol_at=_layout(point)[0].first_symbol_at,
            burst=point.framing.burst or None,
            **settings,
        )
        for codes in records
    ]


def _conventional(point: Point, records: Signal) -> list[Detection]:
    """A converter of the link's bits that does not fold, and then the best linear receiver."""
    link, placement = point.link, _layout(point)[0]
    if point.detector == "ideal":
        return [decide(samples[placement.peaks], link) for samples in records]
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
        rails = [estimate_symbols(rail, link, placement, white_variance) for rail in values.T]
        found.append(decide(np.stack(rails, axis=1), link))
    return found
