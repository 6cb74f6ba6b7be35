import numpy as np
import pytest

from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.unfolder import Unfolder
from scripts.benchmarks import waveform_model as model
from scripts.benchmarks.link_model import RadioLink, fold


def streamed(blocks, fold_threshold):
    unfolder = Unfolder(fold_threshold)
    return Unfolded.join([*map(unfolder.push, blocks), unfolder.flush()])


def test_any_cutting_gives_the_same_samples_and_marks():
    random = np.random.default_rng(3)
    _, readings, threshold = model.cut_link(random)
    readings = np.tile(readings, 2)
    whole = streamed([readings], threshold)
    cut = streamed(np.split(readings, np.sort(random.integers(len(readings), size=30))), threshold)
    assert not whole.trusted.all()
    assert np.array_equal(cut.samples, whole.samples)
    assert np.array_equal(cut.trusted, whole.trusted)


@pytest.mark.parametrize(("ramp", "most_lost"), [(1, 100), (160_000, 0)])
def test_a_neighbour_that_comes_later_is_followed(ramp, most_lost):
    wanted, both = (
        RadioLink(symbols=9000, esn0_db=18, cutoff=2.5, blockers=blockers).samples
        for blockers in ((), ((1.6, 40, True),))
    )
    samples = wanted + np.clip((np.arange(len(both)) - 20_000) / ramp, 0, 1) * (both - wanted)
    drawn = model.Draw(samples, fold(samples, 8, 7), 8)
    found = streamed([drawn.readings], 8)
    assert found.lost.sum() <= most_lost
    assert drawn.slips(found.wraps, found.trusted) == 0


def test_a_signal_after_noise_is_found_from_its_start():
    random = np.random.default_rng(0)
    tone = 7 * np.sin(0.0513 * np.arange(20_000)) + random.normal(0, 0.01, 20_000)
    found = streamed([random.normal(0, 0.5, 30_000), fold(tone, 1, 8)], None)
    assert not found.trusted[:29_990].any()
    assert found.trusted[30_100:].all()
    assert found.fold_threshold == pytest.approx(1, rel=0.005)


def test_a_ramp_that_outgrows_single_precision_is_not_trusted_wrongly():
    samples = 0.61803 * np.arange(70_000) + np.random.default_rng(0).normal(0, 0.02, 70_000)
    drawn = model.Draw(samples, fold(samples, 1, 8), 1)
    found = streamed([drawn.readings], 1)
    assert np.isfinite(found.samples).all()
    assert drawn.slips(found.wraps, found.trusted) == 0
