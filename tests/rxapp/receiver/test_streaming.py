"""The contract of every stream stage: however its input is cut, its output is the same."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import rxapp
from rxapp.detectors.framed import FramedDetector
from rxapp.detectors.settings import DetectorSettings
from rxapp.receiver.backlog import Backlog
from rxapp.receiver.demodulator import Demodulator
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.slicer import Slicer
from rxapp.receiver.tuner import Tuner
from rxapp.receiver.unfold.unfolder import Unfolder
from rxapp.sim.constellation import constellation
from rxapp.sim.core.cutter import Cutter
from rxapp.sim.core.stream import Block
from rxapp.sim.pulse import make_pulse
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


@pytest.mark.parametrize(
    "link",
    [
        replace(LINK, symbols=60_000, dc=0.3),
        replace(LINK, symbols=60_000, image=0.05, carrier_error=0.01),
    ],
)
def test_frames_that_were_tuned_ahead_serve_and_change_nothing(link, monkeypatch):
    samples, filtered = spoilt(link.samples.astype(np.complex64)), Tuner.filtered
    nominal = Nominal(Slicer(constellation("qam16")), make_pulse(link.pulse, 5.7), 5.7, 0, False)
    own = []
    monkeypatch.setattr(Tuner, "filtered", lambda *a: own.append(len(a[1])) or filtered(*a))

    def received(is_wanted):
        demodulator, parts, tuned = Demodulator(nominal, 8192), [], 0
        for block in np.array_split(samples, 23):
            ahead = demodulator.lookahead.push(block, is_wanted)
            own.clear()
            parts += demodulator.push(block, True, ahead)
            tuned += sum(own)
        return of_reception(rxapp.Reception.join(parts + demodulator.flush())), tuned

    (plain, all_tuned), (helped, still_tuned) = received(False), received(True)
    assert plain[2].mean() < 0.02
    assert all(map(np.array_equal, plain, helped))
    assert still_tuned < all_tuned - len(samples) / 3


def test_a_backlog_gives_any_stretch_of_the_stream():
    random, stream, backlog = np.random.default_rng(0), np.arange(2000), Backlog()
    for block in np.split(stream.copy(), np.sort(random.integers(1, 2000, 300))):
        backlog.append(block)
        if len(block):
            backlog.copy_last()
            block[:] = -1
        backlog.forget(backlog.end - random.integers(1, 60))
        start = random.integers(backlog.start, backlog.end)
        stop = start + random.integers(40)
        assert np.array_equal(backlog.view(start, stop), stream[start : min(stop, backlog.end)])


@pytest.mark.parametrize("room", [0, 5, 7, 9, 50])
def test_results_join_whatever_the_room(room):
    whole = rxapp.Reception.erasures(constellation("qpsk"), 3, 9)
    whole.soft[:] = np.arange(9)
    parts = [whole[:2], whole[2:8], whole[8:], replace(whole[9:], gain=2.0)]
    joined = rxapp.Reception.join(iter(parts), room)
    assert all(map(np.array_equal, of_reception(joined), of_reception(whole)))
    assert joined.gain == 2
