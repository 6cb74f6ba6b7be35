import numpy as np
import pytest

import rxapp
from rxapp.detectors.linear import estimate_symbols
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.channel import NoisySignal


@pytest.mark.parametrize("pulse", ["sinc", "rrc:0.5"])
@pytest.mark.parametrize("samples", [1, 7, 127, 128, 129, 1001])
def test_clean_samples_give_their_peaks_at_any_length(pulse, samples):
    link = rxapp.Link(pulse=pulse)
    signal = NoisySignal(link, 0).samples(2, samples + 2)[:, 0]
    timing = SymbolTiming(2, 4, len(signal[2::4]), is_burst=False)
    assert estimate_symbols(signal, link, timing, 0.0) == pytest.approx(signal[2::4], abs=1e-3)


def test_white_noise_falls_by_the_oversampling_factor():
    link = rxapp.Link(oversampling=8)
    signal = NoisySignal(link, 0).samples(0, 160_000)[:, 0]
    noisy = signal + np.random.default_rng(0).normal(0, 0.3, len(signal))
    soft = estimate_symbols(noisy, link, SymbolTiming(0, 8, 20_000, is_burst=False), 0.09)
    assert np.var(soft - signal[::8]) == pytest.approx(0.09 / 8, rel=0.1)
