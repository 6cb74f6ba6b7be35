"""The contract of every stream stage: however its input is cut, its output is the same."""

import math
from itertools import pairwise

import numpy as np
import pytest

import rxapp
from rxapp.detectors.framed import FramedDetector
from rxapp.detectors.settings import DetectorSettings
from rxapp.receiver.unfold.unfolder import Unfolder
from rxapp.sim.core.cutter import Cutter
from rxapp.sim.core.stream import Block
from scripts.benchmarks.bench_model import Bench
from scripts.benchmarks.link_model import RadioLink, fold

LINK = RadioLink(per_symbol=5.7, symbols=9000, cutoff=0.9, carrier_error=0.02, esn0_db=20)
BENCH = Bench(link=rxapp.Link(iq=True), per_symbol=53.1, symbols=2500, transients=0.002)


def spoilt(readings):
    """With a stretch of noise, so that the lock is lost and found again."""
    readings, middle = readings.copy(), len(readings) // 2
    np.random.default_rng(0).shuffle(readings[middle : middle + 2000])
    return readings


def of_reception(heard):
    numbers = heard.first + np.arange(len(heard))
    return [numbers, heard.soft, heard.erased, heard.new_lock, heard.noise_variance]


def of_decided(parts):
    rows = [(d.index + np.arange(len(d.detection)), d.detection.soft.ravel()) for d in parts]
    return [np.concatenate([[], *(row[column] for row in rows)]) for column in range(2)]


def receiver(threshold):
    return lambda workers: rxapp.Receiver(
        **LINK.settings(), fold_threshold=threshold, workers=workers
    )


def folded():
    return spoilt(fold(LINK.samples, 0.6, 5))


STAGES = {  # how to make it, its input, and its output as arrays
    "cutter": (
        lambda _: Cutter(700, 30, 20),
        folded,
        lambda windows: [np.concatenate([[], *(window.samples for window in windows)])],
    ),
    "unfolder": (lambda _: Unfolder(None), folded, lambda found: [found.samples, found.trusted]),
    "demodulator": (receiver(math.inf), lambda: spoilt(LINK.samples), of_reception),
    "receiver": (receiver(0.6), folded, of_reception),
    "framed": (
        lambda workers: FramedDetector(BENCH.info(), DetectorSettings(workers=workers)),
        lambda: spoilt(BENCH.readings()),
        of_decided,
    ),
}


def output(stage, samples, cuts, as_arrays):
    results = []
    for start, stop in pairwise([0, *cuts, len(samples)]):
        block = samples[start:stop].copy()
        takes_blocks = isinstance(stage, FramedDetector)
        results.append(as_arrays(stage.push(Block(start, block) if takes_blocks else block)))
        if not isinstance(stage, Cutter):  # whose windows are views
            block[:] = 0
    results.append(as_arrays(stage.flush()))
    return [np.concatenate(arrays) for arrays in zip(*results, strict=True)]


@pytest.mark.parametrize("name", STAGES)
def test_any_cutting_and_any_number_of_workers_give_the_same_output(name):
    make, source, as_arrays = STAGES[name]
    samples = source()
    whole = output(make(1), samples, [], as_arrays)
    assert len(whole[0]) > 2000
    for workers, count in ((1, 200), (2, 7)):
        cuts = np.sort(np.random.default_rng(count).integers(2, len(samples), count)).tolist()
        pieces = output(make(workers), samples, [0, 1, 1, 2, *cuts], as_arrays)
        for one, other in zip(whole, pieces, strict=True):
            assert np.array_equal(one, other)
