import numpy as np
import pytest

import rxapp
from rxapp import Flaws, Link
from rxapp.detectors.settings import BASELINES
from rxapp.sim.core.errors import InputError
from scripts.benchmarks.plain_paper import noisy_burst
from tests.rxapp.detectors.slices import noisy_stream

EASY = [
    Link(oversampling=32, sigma=0),
    Link(0.5, bits=8, oversampling=20, sigma=0.05, alphabet=[-2, 0.3, 1.1, 3], pulse="rrc:0.35"),
    Link(oversampling=32, sigma=0.1, flaws=Flaws(step_error=0.08, offset=0.2)),
]
FOR_STREAMS = [method for method in BASELINES if method != "b2r2"]


@pytest.mark.parametrize("link", EASY)
@pytest.mark.parametrize("method", BASELINES)
def test_an_easy_burst_is_detected(method, link):
    for seed, symbols in enumerate([1, 4]):
        sent, codes, first = noisy_burst(link, symbols, seed, padding=8)
        assert rxapp.detect(codes, link, method, first, symbols).indices.tolist() == sent.tolist()


@pytest.mark.parametrize("link", EASY)
@pytest.mark.parametrize("method", FOR_STREAMS)
def test_the_shift_of_a_stream_is_settled_from_the_residuals(method, link):
    sent, codes = noisy_stream(link, 150)
    found = rxapp.detect(codes[5:], link, method, first_symbol_at=link.oversampling - 5)
    assert found.indices.tolist() == sent[1:].tolist()


def test_prediction_starts_cold_at_low_oversampling_and_survives_a_glitch():
    link = Link(sigma=0.1)
    sent, codes = noisy_stream(link, 1000)
    codes[2000:2003] ^= 16
    wrong = np.flatnonzero(rxapp.detect(codes, link, "prediction").indices != sent)
    assert 0 < len(wrong) <= 128
    assert np.abs(wrong - 500).max() < 128


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(("oversampling", "samples"), [(1, 1), (1, 300), (4, 2), (2, 700)])
def test_any_codes_give_finite_decisions(method, oversampling, samples):
    link = Link(bits=16, oversampling=oversampling, sigma=0)
    codes = np.random.default_rng(0).integers(2**16, size=samples)
    symbols = -(-samples // oversampling)
    found = rxapp.detect(codes, link, method, burst=symbols)
    assert len(found) == symbols
    assert np.isfinite(found.soft).all()


def test_b2r2_refuses_a_stream():
    with pytest.raises(InputError, match="give it a burst"):
        rxapp.detect(np.zeros(400, int), Link(), "b2r2")
