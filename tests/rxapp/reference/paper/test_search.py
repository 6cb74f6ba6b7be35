import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rxapp
from rxapp import Link
from rxapp.detectors.settings import DetectorSettings
from rxapp.reference.paper.window import noise_autocovariance
from rxapp.sim.core.errors import InputError
from scripts.benchmarks.plain_paper import noisy_burst, plain_paper
from tests.rxapp.detectors.slices import noisy_stream

# Irrational levels, so that no residual lies exactly on the fold.
links = st.builds(
    Link,
    fold_threshold=st.sampled_from([0.7, 1.0, 3.0]),
    bits=st.sampled_from([1, 3, 5, 16]),
    oversampling=st.integers(2, 6),
    sigma=st.sampled_from([0.0, 1e-3, 0.3, 1.0]),
    alphabet=st.integers(2, 5).map(lambda size: np.random.default_rng(size).normal(0, 4, size)),
    pulse=st.sampled_from(["sinc", "rrc:0.35"]),
)
covariances = st.sampled_from(["folded", "plain"])


@given(links, st.integers(1, 5), covariances, st.integers(0, 99))
def test_pruning_does_not_change_the_exhaustive_decision(link, symbols, covariance, seed):
    _, codes, first = noisy_burst(link, symbols, seed)
    found = rxapp.detect(codes, link, "exhaustive", first, symbols, covariance=covariance)
    one_block = DetectorSettings(block_symbols=5, margin=2, passes=1, covariance=covariance)
    assert found.indices.tolist() == plain_paper(codes, link, symbols, one_block).tolist()


@given(
    links, st.integers(1, 13), st.integers(3, 5), st.integers(1, 4), st.integers(1, 4), covariances
)
def test_algorithm_1_decides_as_plain_numpy_does(link, symbols, size, margin, passes, covariance):
    options = {"block_symbols": size, "margin": margin, "passes": passes, "covariance": covariance}
    _, codes, first = noisy_burst(link, symbols, seed=symbols)
    found = rxapp.detect(codes, link, "paper", first, symbols, **options)
    expected = plain_paper(codes, link, symbols, DetectorSettings(**options))
    assert found.indices.tolist() == expected.tolist()


def test_the_plain_covariance_is_the_one_in_the_papers_text():
    link = Link(bits=3, oversampling=5)
    expected = np.sinc(np.arange(9) / 5) / 9 + (np.arange(9) == 0) / 192
    assert noise_autocovariance(link, 9, "plain") == pytest.approx(expected, rel=2e-6)


def test_a_tie_goes_to_the_lowest_indices():
    link = Link(oversampling=1, sigma=0, alphabet=[-1.75, -0.5, 0.25, 1.5])  # these fold in pairs
    codes = rxapp.convert([1.5, 0.25, 1.5, -1.75], link)
    assert rxapp.detect(codes, link, "exhaustive", burst=4).indices.tolist() == [1, 0, 1, 0]


def test_parallel_blocks_decide_the_same():
    link = Link(oversampling=3)
    _, codes, first = noisy_burst(link, 80)
    one, three = (rxapp.detect(codes, link, "paper", first, 80, workers=n) for n in (1, 3))
    np.testing.assert_array_equal(one.indices, three.indices)


@pytest.mark.parametrize("first", [0, 3, 21])
def test_paper_follows_a_slice_of_a_quiet_stream(first):
    link = Link(oversampling=8, sigma=0.02)
    sent, codes = noisy_stream(link, 64)
    found = rxapp.detect(codes[24 - first :], link, "paper", first)
    assert len(found) == 61
    assert found.indices[8:-8].tolist() == sent[11:-8].tolist()
    assert found.soft[8:-8] == pytest.approx(np.array(link.alphabet)[sent[11:-8]], abs=0.15)


@pytest.mark.parametrize(
    ("method", "samples", "options", "advice"),
    [
        ("exhaustive", 256, {}, "8\\^64 sequences.*block or paper"),
        ("exhaustive", 5000, {"burst": 2}, "4096 samples"),
        ("paper", 256, {"block_symbols": 9}, "--block-symbols 8 or less"),
    ],
)
def test_a_search_that_is_too_large_is_refused(method, samples, options, advice):
    with pytest.raises(InputError, match=advice):
        rxapp.detect(np.zeros(samples, int), Link(), method, **options)
