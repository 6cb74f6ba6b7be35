"""Trials of any modulation through the channel. Each batch is a cold start on a new draw."""

import dataclasses
import math
import warnings
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import rxapp
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Converter
from rxapp.sim.channel_model import channel_noise, through_channel
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.sim.signals import oscillator
from rxapp.sim.transmitter import matched, transmitter
from rxapp.study.rival import Rival
from rxapp.study.sweep.point import Modulated, Point
from rxapp.study.sweep.result import Tally
from rxapp.study.sweep.scoring import (
    Indices,
    add_rival,
    aligned,
    nearest,
    score_symbols,
    score_waveform,
)
from rxapp.study.sweep.waveform_trials import unfold_untold

_BATCH_SYMBOLS = 2**15
_LEAST_SYMBOLS = 2**13  # a receiver gets this many, even if fewer are scored
_GUARD_SYMBOLS = 64  # at each end: received, but not scored
_MAX_SAMPLES = 2**25


class Transmission(NamedTuple):
    """The symbols of one trial, and what became of them."""

    sent: Indices
    samples: NDArray[np.complex64]
    """At the converter's input."""
    ideal: NDArray[np.complex128]
    """Each symbol plus its matched-filtered noise, with no other impairment."""


def check(point: Point) -> None:
    """Refuse a channel that does not fit the sample rate, or a batch."""
    signal = _signal(point)
    signal.channel.check_rate(point.samples_per_symbol)
    transmitter([0], signal.modulation, point.samples_per_symbol, signal.pulse)
    if min(units(point)) * point.samples_per_symbol > _MAX_SAMPLES:
        raise InputError(
            f"A trial would pass {_MAX_SAMPLES:,} samples; switch the blocker sooner, "
            "or lower --oversampling."
        )


def units(point: Point) -> tuple[int, int]:
    """The symbols: in all, and in a batch, which goes on past the last switch of a blocker."""
    switches = [
        time + one.ramp
        for one in _signal(point).channel.blockers
        for time in (one.start, one.start + one.length)
        if math.isfinite(time)
    ]
    last = math.ceil(max(switches, default=0))
    return point.sampling.max_symbols, max(_BATCH_SYMBOLS, last + _BATCH_SYMBOLS // 2)


def run(point: Point, number: int, wanted: int) -> Tally:
    """Batch `number`, of `wanted` symbols."""
    signal, rate = _signal(point), point.samples_per_symbol
    modulation = constellation(signal.modulation)
    seed = int(np.random.default_rng([point.sampling.seed, number]).integers(2**62))
    sent, samples, ideal = draw(
        signal, rate, max(wanted, _LEAST_SYMBOLS) + 2 * _GUARD_SYMBOLS, seed
    )
    scored = slice(_GUARD_SYMBOLS, _GUARD_SYMBOLS + wanted)
    told = {"modulation": signal.modulation, "samples_per_symbol": rate, "pulse": signal.pulse}

    def receive(readings: NDArray[Any], fold_threshold: float = math.inf) -> Any:
        with warnings.catch_warnings(action="ignore"):  # the row shows a failure
            return rxapp.receive(readings, **told, fold_threshold=fold_threshold)  # type: ignore[arg-type]

    def score(heard: Any) -> Tally:
        found = aligned(sent, heard, modulation, f"The detector {point.detector}").part(scored)
        return score_symbols(sent[scored], found, modulation.points, modulation.labels)

    if point.detector in ("ideal", "unconverted"):
        tally = score(ideal if point.detector == "ideal" else receive(samples))
    elif point.detector == "conventional":
        tally = score(receive(Rival(samples, rate, signal.pulse).readings(point.link.bits)))
    else:
        link = _converter(point)
        known, rails = calibrated(link), samples.view(np.float32).reshape(-1, 2).astype(float)
        readings = known.values[Converter(link, seed, True).convert(0, rails)].view(complex)[:, 0]
        threshold = known.fold_step / 2
        if point.unfolds:
            unfolded = unfold_untold(point, link, readings)
            tally = score(receive(unfolded))
            tally.add_ratios(score_waveform(unfolded, samples, known.fold_step)[0])
        elif point.own:
            tally = score(point.own.detect(readings=readings, fold_threshold=threshold, **told))
        else:
            tally = score(receive(readings, threshold))
            rival = Rival(samples, rate, signal.pulse)
            mer_db = -20 * math.log10(tally.result().evm or 1e-9)
            level = partial(rival.bits_to_draw_level, link.fold_threshold, link.bits, mer_db)

            def errors_with(bits: int) -> int:
                return score(receive(rival.readings(bits))).result().errors

            add_rival(tally, link.bits, errors_with, None if number else level)
        if point.fold_threshold is None:
            tally.facts["chosen"] = f"lambda={link.fold_threshold:g}"
    tally.ideal_errors = int(np.sum(nearest(ideal[scored], modulation.points) != sent[scored]))
    return tally


def draw(signal: Modulated, samples_per_symbol: float, symbols: int, seed: int) -> Transmission:
    """Random symbols through the channel, from the first one's peak on."""
    channel, points = signal.channel, constellation(signal.modulation).points
    sent = np.random.default_rng(seed).integers(len(points), size=symbols)
    waveform = transmitter(sent, signal.modulation, samples_per_symbol, signal.pulse)
    spacing = samples_per_symbol / (1 + channel.clock_ppm * 1e-6)
    samples = through_channel(waveform, channel, samples_per_symbol, seed)
    white = channel_noise(channel, samples_per_symbol, seed)
    shift = -channel.carrier_offset / samples_per_symbol
    noise = matched(lambda at, n: white(at, n) * oscillator(shift, at, n), spacing, signal.pulse)
    return Transmission(sent, samples(0, int(symbols * spacing)), points[sent] + noise(0, symbols))


@lru_cache(maxsize=64)
def chosen_threshold(signal: Modulated, samples_per_symbol: float, bits: int) -> float:
    """The λ that `rxapp run` would choose for this signal, with every blocker on."""
    from rxapp.receiver.unfold.limits import choose_threshold

    return choose_threshold(worst_case(signal, samples_per_symbol), bits)


def worst_case(signal: Modulated, samples_per_symbol: float) -> NDArray[np.complex64]:
    """A record of the converter's input with every blocker on."""
    steady = tuple(item.partition("@")[0] for item in signal.channel.blocker)
    channel = dataclasses.replace(signal.channel, blocker=steady)
    worst = dataclasses.replace(signal, channel=channel)
    return draw(worst, samples_per_symbol, _LEAST_SYMBOLS, 0).samples


def _converter(point: Point) -> Link:
    link = point.link
    if point.fold_threshold is not None:
        return link
    threshold = chosen_threshold(_signal(point), point.samples_per_symbol, link.bits)
    return Link(threshold, link.bits, sigma=0, flaws=link.flaws)


def _signal(point: Point) -> Modulated:
    assert isinstance(point.signal, Modulated)
    return point.signal
