import numpy as np
import pytest

from rxapp.sim.channel_model import through_channel
from rxapp.sim.channel_settings import Channel
from rxapp.sim.transmitter import transmitter
from rxapp.study.rival import Rival


@pytest.mark.parametrize(("bits", "step", "error"), [(3, 0.586, 0.03744), (4, 0.3352, 0.01154)])
def test_on_gaussian_noise_it_finds_maxs_optimum(bits, step, error):
    """J. Max, "Quantizing for minimum distortion" (1960), for uniform steps."""
    rival = Rival(7 + np.random.default_rng(0).normal(size=2**15))
    assert rival.input_range(bits) == pytest.approx(step * 2 ** (bits - 1), rel=0.06)
    assert rival.distortion(bits) == pytest.approx(error / (1 - error), rel=0.06)
    assert len(np.unique(rival.readings(bits))) == 2**bits


@pytest.mark.parametrize(
    ("blocker", "threshold", "bits", "needed"),
    [("1.43:40", 2, 5, 11), ("1.43:60", 4, 6, 14), ("1.43:40", 2, 12, 12)],
)
def test_the_bits_to_draw_level_follow_from_the_blockers_height(blocker, threshold, bits, needed):
    sent = transmitter(np.random.default_rng(0).integers(16, size=4096), "qam16", 8, "rrc:0.25")
    samples = through_channel(sent, Channel(18, blocker), 8)(0, 2**15)
    assert Rival(samples, 8).bits_to_draw_level(threshold, bits, mer_db=18) == needed
