"""Trials on a user's waveform. It has no symbols, so samples and wrong wraps are counted."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rxapp
from rxapp.reference.baselines.b2r2 import check_b2r2
from rxapp.reference.baselines.detect import UNFOLDERS
from rxapp.reference.baselines.model import SignalModel
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Converter
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.study.sweep.own import OwnWaveform
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Tally
from rxapp.study.sweep.scoring import score_waveform

_RECORDS_A_BATCH = 8


def check(point: Point) -> None:
    """Raise now what the point's unfolder would raise later."""
    samples = len(_record(point, 0, 0)[0])
    if point.detector == "b2r2":
        check_b2r2(samples, is_burst=True)


def units(point: Point) -> tuple[int, int]:
    """The records: in all, and in a batch."""
    return point.sampling.records, _RECORDS_A_BATCH


def run(point: Point, number: int, wanted: int, **settings: float) -> Tally:
    """Batch `number`, of `wanted` records. The settings are a baseline's."""
    tally, converter = Tally(), calibrated(point.link)
    for place in range(wanted):
        record, generator = _record(point, number, place)
        rails = record.view(float).reshape(len(record), -1)
        power = float(np.mean(rails**2))
        sigma = point.link.sigma
        if "snr_db" in point.given:
            sigma = math.sqrt(power) * 10 ** (-point.given["snr_db"] / 20)
        noisy = rails + generator.normal(0, sigma, rails.shape)
        codes = Converter(point.link, int(generator.integers(2**62)), True).convert(0, noisy)
        readings = converter.values[codes]
        if point.detector in UNFOLDERS:
            model = dataclasses.replace(
                SignalModel.of(point.link),
                oversampling=point.samples_per_symbol,
                signal_power=power,
                noise_power=0.0,
                white_variance=converter.white_variance + sigma**2,
            )
            unfold = UNFOLDERS[point.detector]
            unfolded = np.stack([unfold(rail.copy(), model, **settings) for rail in readings.T], 1)
        else:
            unfolded = unfold_untold(point, point.link, readings.view(record.dtype)[:, 0])
        ratios, wrong = score_waveform(
            unfolded.view(float).reshape(rails.shape), rails, converter.fold_step
        )
        tally.add(Tally.of([wrong.sum()], len(wrong), 0))
        tally.add_ratios(ratios)
    return tally


def unfold_untold(point: Point, link: Link, readings: NDArray[Any]) -> NDArray[Any]:
    """The samples from the user's unfolder or from ours, neither of which is given a spectrum."""
    threshold = calibrated(link).fold_step / 2
    if point.own:
        rate = point.samples_per_symbol
        told: dict[str, Any] = {"oversampling": rate, "samples_per_symbol": rate, "bits": link.bits}
        told |= {} if point.signal else {"link": link}
        return point.own.unfold(readings, fold_threshold=threshold, **told)
    with warnings.catch_warnings(action="ignore"):  # the row shows a failure
        try:
            return np.ascontiguousarray(rxapp.unfold(readings, threshold).samples, readings.dtype)
        except InputError:  # too short a record, or a constant one
            return readings


def _record(point: Point, number: int, place: int) -> tuple[NDArray[Any], np.random.Generator]:
    assert isinstance(point.signal, OwnWaveform)
    generator = np.random.default_rng([point.sampling.seed, number, place])
    return point.signal.draw(generator, point.samples_per_symbol), generator
