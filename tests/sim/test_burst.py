import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rxapp.sim.burst import BurstShaper, burst_window
from rxapp.sim.link import Link


@given(st.integers(1, 40), st.integers(1, 9), st.integers(0, 5))
def test_a_burst_is_the_sum_of_its_pulses_strictly_inside_the_window(
    symbols, oversampling, padding
):
    ticks = np.arange((-1 - padding) * oversampling + 1, (symbols + padding) * oversampling)
    levels = np.random.default_rng(symbols).normal(size=(2, symbols))
    expected = levels @ np.sinc(ticks / oversampling - np.arange(symbols)[:, None])
    window = burst_window(symbols, oversampling, padding)
    shaper = BurstShaper(Link(oversampling=oversampling), symbols, *window)
    np.testing.assert_allclose(shaper.waveform(levels), expected, atol=1e-12)
