import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.sim.channel import Noise, NoisySignal
from rxapp.sim.link import Link
from rxapp.sim.pattern import PERIOD_SYMBOLS, standard_pattern
from rxapp.sim.pulse import raised_cosine


@pytest.mark.parametrize(
    "link", [Link(), Link(pulse="rrc:0.35", oversampling=5), Link(oversampling=1, sigma=2.0)]
)
def test_noise_has_the_pulse_as_its_autocorrelation(link):
    noise = Noise(link, seed=1).samples(0, 10**6)[:, 0] / link.sigma
    lags = np.arange(12)
    measured = [noise[lag:] @ noise[: len(noise) - lag] / len(noise) for lag in lags]
    assert measured == pytest.approx(
        raised_cosine(lags / link.oversampling, link.roll_off), abs=0.01
    )
    assert np.mean(noise**4) == pytest.approx(3, rel=0.03)


def test_noise_has_no_seam_and_no_dip_in_power():
    noise = Noise(Link(sigma=1.0), seed=2).samples(0, 2**21)[:, 0]
    power = np.abs(np.fft.rfft(noise * np.hanning(len(noise)))) ** 2
    assert power[len(power) * 3 // 10 :].sum() < 1e-6 * power.sum()  # the band ends at a quarter
    local_power = (noise.reshape(-1, 2048) ** 2).mean(axis=1)
    assert local_power.min() > 0.7 and local_power.max() < 1.3


def test_noise_differs_between_rails_seeds_and_periods():
    link = Link(iq=True)
    period = PERIOD_SYMBOLS * link.oversampling
    i, q = Noise(link, 0).samples(0, period).T
    others = [Noise(link, 1).samples(0, period)[:, 0], Noise(link, 0).samples(period, period)[:, 0]]
    assert np.abs(np.corrcoef([i, q, *others]) - np.eye(4)).max() < 0.03


WHOLE = NoisySignal(Link(oversampling=2), seed=3).samples(0, 150_000)
READER = NoisySignal(Link(oversampling=2), seed=3)


@given(st.integers(0, 100_000), st.integers(0, 50_000))
def test_any_stretch_reads_the_same_in_any_order(index, count):
    assert np.array_equal(READER.samples(index, count), WHOLE[index : index + count])


def test_without_noise_the_peaks_are_the_pattern_across_its_end():
    link = Link(sigma=0)
    peaks = NoisySignal(link, 0).samples((PERIOD_SYMBOLS - 5) * 4, 40)[::4]
    sent = np.roll(standard_pattern(link).indices, 5, axis=0)[:10]
    assert peaks == pytest.approx(np.array(link.alphabet)[sent])
