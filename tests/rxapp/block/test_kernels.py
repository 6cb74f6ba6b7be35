"""Each compiled loop against plain NumPy, or against brute force."""

import itertools

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz, toeplitz

import rxapp
from rxapp.block.bins import Bins, correlate, descend, pull
from rxapp.block.levels import best_shift, levels_of, review, slice_symbols
from rxapp.block.tree import sample_predictor, stream_tree
from rxapp.receiver.unfold import greedy
from rxapp.sim.adc.converter import code_values
from rxapp.sim.alphabet import nearest_index
from tests.rxapp.detectors.slices import noisy_stream

LINK = rxapp.Link()
LEVELS = levels_of(LINK, step=2.0, white=LINK.quantisation_variance)


def noisy_levels(count, seed=0):
    generator = np.random.default_rng(seed)
    clean = generator.choice(LINK.alphabet, count)
    return (clean + generator.normal(0, LINK.sigma, count)).astype(np.float32)


def test_the_predictor_solves_the_normal_equations():
    column = (LINK.power + LINK.sigma**2) * np.sinc(np.arange(21) / 4) + 0.01 * (np.arange(21) == 0)
    expected = solve_toeplitz(column[:-1], column[1:])
    taps, variance = sample_predictor(LINK, 0.01, 20)
    assert taps == pytest.approx(expected, abs=1e-8)
    assert variance == pytest.approx(column[0] - expected @ column[1:])


def test_the_greedy_pass_is_unfolding_by_linear_prediction():
    generator = np.random.default_rng(0)
    taps = generator.normal(0, 0.1, greedy.TAPS)
    values = (code_values(LINK) / 2).astype(np.float32)
    codes = generator.integers(32, size=400).astype(np.uint16)
    unfolded = generator.normal(0, 9, 400).astype(np.float32)
    expected = unfolded.astype(float)
    for at in range(100, 400):
        mean = taps @ expected[at - greedy.TAPS : at][::-1]
        expected[at] = values[codes[at]] + np.rint(mean - values[codes[at]])
    tolerant, strict = (
        greedy.greedy_step(taps[None], 0.25, 1.0),
        greedy.greedy_step(taps[None], 0.0, 1.0),
    )
    assert greedy.descend(codes, values, unfolded, tolerant, 100) == (400, 399)
    assert np.array_equal(unfolded, expected)
    stopped, calm = greedy.descend(codes, values, unfolded, strict, 100)
    assert calm == 100
    assert 104 <= stopped < 140  # uniform errors add 1/12 a sample, and 1/4 at most


def test_the_tree_sums_to_the_mahalanobis_metric():
    link, symbols = rxapp.Link(oversampling=2, bits=3), 6
    times = np.array([[m, m, m + 0.5] for m in range(symbols)]).ravel()
    is_sample = np.tile([1, 0, 1], symbols)
    pulse = np.sinc(times[:, None] - times)
    covariance = link.power * pulse + np.outer(is_sample, is_sample) * link.sigma**2 * pulse
    covariance += np.diag(is_sample * link.quantisation_variance)
    entries = np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(size=len(times))
    tree = stream_tree(link, link.quantisation_variance, 1.0, symbols)
    means = [
        sum(tree.influence[k, n - 1 - k] * entries[k] for k in range(n)) for n in range(len(times))
    ]
    metric = entries @ np.linalg.solve(covariance, entries) / 2
    assert tree.half_precision @ (entries - means) ** 2 == pytest.approx(metric, rel=1e-3)


@pytest.mark.parametrize(("bits", "sigma"), [(2, 0.4), (3, 0.8), (1, 0.3)])
def test_a_burst_gets_the_least_metric_of_all_symbols_and_wraps(bits, sigma):
    link = rxapp.Link(bits=bits, oversampling=2, sigma=sigma, alphabet=[-2.6, -0.7, 0.9, 2.3])
    shaping = np.sinc(np.arange(-1, 4)[:, None] / 2 - np.arange(2))
    noise = sigma**2 * toeplitz(np.sinc(np.arange(5) / 2))
    precision = np.linalg.inv(noise + link.quantisation_variance * np.eye(5))
    pairs = np.array(list(itertools.product(range(4), repeat=2)))
    signals = np.array(link.alphabet)[pairs] @ shaping.T
    wraps = np.array(list(itertools.product(range(-3, 4), repeat=5)))
    generator = np.random.default_rng(bits)
    for _ in range(15):
        samples = generator.multivariate_normal(generator.choice(signals), noise)
        codes = rxapp.convert(samples, link)
        errors = code_values(link)[codes] + 2 * wraps - signals[:, None]
        metrics = ((errors @ precision) * errors).sum(axis=-1).min(axis=-1)
        first, second = rxapp.detect(codes, link, first_symbol_at=1, burst=2).indices
        assert metrics[4 * first + second] == pytest.approx(metrics.min(), abs=0.01)


@pytest.mark.parametrize("alphabet", ["paper", "pam256", [0, 1e-4, 2e-4, 900]])
def test_the_slicer_takes_the_nearest_level(alphabet):
    link = rxapp.Link(alphabet=alphabet)
    generator = np.random.default_rng(0)
    soft = generator.choice(link.alphabet, 9000) + generator.normal(0, [1e-4, 1, 1e3] * 3000)
    soft, indices = soft.astype(np.float32), np.empty(9000, np.int16)
    slice_symbols(soft, levels_of(link, 2.0, 0.0), indices)
    assert np.array_equal(indices, nearest_index(soft, link.alphabet))


def test_the_slicer_gives_the_peak_of_the_cusum():
    soft = noisy_levels(400)
    soft[200:230] += 0.9
    misfits = LEVELS.misfit[((soft - LEVELS.origin) * LEVELS.bins_per_unit).astype(int)] / 1024
    peak = max(
        itertools.accumulate(misfits, lambda total, misfit: max(total + misfit, 0), initial=0)
    )
    assert slice_symbols(soft, LEVELS, np.empty(400, np.int16)) == pytest.approx(peak)
    assert peak > 25


@pytest.mark.parametrize("shift", [-5, -1, 0, 2])
def test_the_symbols_settle_the_shift(shift):
    found, lead, lead_over_no_signal = best_shift(noisy_levels(64) + 2 * shift, LEVELS)
    assert found == -shift
    assert min(lead, lead_over_no_signal) > 25


def test_the_review_undoes_a_shift_and_erases_what_is_no_signal():
    true = noisy_levels(1500)
    soft = true.copy()
    soft[300:600] += 4
    soft[900:1200] = np.random.default_rng(1).normal(0, 6.4, 300)
    assert slice_symbols(soft, LEVELS, np.empty(1500, np.int16)) > 25
    erased = review(soft, LEVELS)
    assert erased[920:1180].all()
    assert erased.sum() < 350
    assert np.count_nonzero(np.abs(soft - true)[~erased] > 1e-3) < 20
    assert not review(true, LEVELS).any()


def test_the_kernels_of_the_bins():
    generator = np.random.default_rng(0)
    values, taps = (
        generator.normal(0, s, n).astype(np.float32) for s, n in [(0.3, 143), (0.1, 16)]
    )
    outputs = np.empty(128, np.float32)
    correlate(values, taps, outputs)
    assert outputs == pytest.approx(np.correlate(values, taps), abs=1e-6)

    pull(4 * values[:128], taps[:9], outputs)
    nearest = np.abs(4 * values[:128, None] - np.linspace(-2, 2, 9)).argmin(axis=1)
    assert outputs == pytest.approx(taps[nearest] - 4 * values[:128], abs=1e-6)

    expected, change = values.astype(float), 0
    for _ in range(16):
        change *= 0.8
        moved = expected + change
        change += np.convolve(moved - np.clip(moved, -0.5, 0.5), taps)[7:][:143]
        expected += change
    descend(values, taps, 7, np.zeros(143 + 16, np.float32), np.empty_like(values))
    assert values == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_the_bins_tell_a_slip_and_sharpen_the_signal():
    link = rxapp.Link(bits=1, oversampling=12)
    fine = rxapp.Link(
        fold_threshold=32, bits=16, oversampling=12, sigma=1 / 3, alphabet=link.alphabet
    )
    signal = code_values(fine)[noisy_stream(fine, 1024)[1]]
    unfolded = ((np.floor(signal) + 0.5) / 2).astype(np.float32)
    bins, slipped, refined = Bins(link), unfolded.copy(), unfolded.copy()
    slipped[6000:6020] += 1
    assert bins.violation(unfolded).max() < 1e-3
    assert bins.violation(slipped)[5990:6030].sum() > 1e-2

    def error_in_band(track):
        return np.mean(np.abs(np.fft.rfft(2 * track - signal)[:512]) ** 2)

    bins.refine(refined)
    assert error_in_band(refined) < 0.7 * error_in_band(unfolded)
