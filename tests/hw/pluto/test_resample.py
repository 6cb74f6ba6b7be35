import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.hw.pluto.resample import resample


@given(st.floats(-0.2, 0.2), st.floats(4, 5), st.floats(0.9, 2), st.floats(-30, 30))
def test_a_tone_comes_out_as_its_closed_form(frequency, start, pace, turn):
    tone = np.exp(2j * np.pi * frequency * np.arange(500)).astype(np.complex64)
    positions = start + np.array([0, 100 * pace, 100 * pace + 100])
    log_gains = np.array([0.1 + 1j, 1j * turn, -0.2])
    at = np.arange(200) / 100
    position, log_gain = (np.interp(at, range(3), knots) for knots in (positions, log_gains))
    expected = np.exp(2j * np.pi * frequency * position + log_gain)
    error = resample(tone, positions, log_gains, 100) / expected - 1
    assert np.sqrt(np.mean(np.abs(error) ** 2)) < 1e-3


@pytest.mark.parametrize("position", [3.9, 16.0, np.nan])
def test_it_never_reads_outside_the_samples(position):
    with pytest.raises(IndexError):
        resample(np.zeros(20, np.complex64), np.array([8, position]), np.zeros(2, complex), 4)
