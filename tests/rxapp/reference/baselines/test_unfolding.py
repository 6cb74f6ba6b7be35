"""Each method where its theory says that it must succeed, and on a real converter's capture."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from rxapp.reference.baselines.b2r2 import unfold_by_b2r2
from rxapp.reference.baselines.detect import UNFOLDERS
from rxapp.reference.baselines.differences import unfold_by_differences
from rxapp.reference.baselines.iter_sis import unfold_by_sieving
from rxapp.reference.baselines.model import SignalModel
from rxapp.reference.baselines.recursion import (
    follow,
    least_squares_predictors,
    unfold_by_cbhf,
    unfold_by_prediction,
)
from rxapp.sim.adc.converter import fold


def model_at(oversampling, white_variance=1e-8):
    return SignalModel(2.0, oversampling, 0.0, 40.0, 0.0, white_variance)


def pulses(oversampling, symbols=24, padding=24, seed=0):
    time = np.arange(-padding * oversampling, (symbols + padding) * oversampling) / oversampling
    levels = np.random.default_rng(seed).uniform(-10, 10, symbols)
    return np.sinc(time[:, None] - np.arange(symbols)) @ levels


def is_recovered(unfolded, signal):
    return np.ptp(unfolded - signal) < 1e-6


@pytest.mark.parametrize(("order", "oversampling"), [(1, 40), (2, 12), (3, 8), (4, 5)])
def test_differences_need_only_the_nth_difference_within_the_fold(order, oversampling):
    signal, model = pulses(oversampling), model_at(oversampling)
    assert np.abs(np.diff(signal, order)).max() < 1 < np.abs(np.diff(signal, order - 1)).max()
    assert is_recovered(unfold_by_differences(fold(signal, 1), model, order), signal)
    assert is_recovered(unfold_by_differences(fold(signal, 1), model), signal)
    if order > 1:
        assert not is_recovered(unfold_by_differences(fold(signal, 1), model, order - 1), signal)


@pytest.mark.parametrize("unfold", [unfold_by_cbhf, unfold_by_prediction])
@pytest.mark.parametrize("oversampling", [2, 3, 8])
def test_prediction_needs_little_oversampling_without_noise(unfold, oversampling):
    signal = pulses(oversampling)
    assert is_recovered(unfold(fold(signal, 1), model_at(oversampling)), signal)


def test_only_the_least_squares_predictor_bears_heavy_white_noise():
    signal = pulses(6)
    signal += np.random.default_rng(1).uniform(-0.2, 0.2, len(signal))
    model = model_at(6, white_variance=0.2**2 / 3)
    assert is_recovered(unfold_by_prediction(fold(signal, 1), model), signal)
    assert not is_recovered(unfold_by_cbhf(fold(signal, 1), model, order=3), signal)


def test_the_predictors_solve_the_normal_equations():
    model = model_at(4, white_variance=0.01)
    covariance = model.autocovariance(13)
    predictors, variances = least_squares_predictors(model, 12)
    for taps in range(1, 13):
        expected = solve_toeplitz(covariance[:taps], covariance[1 : taps + 1])
        assert predictors[taps, :taps] == pytest.approx(expected, abs=1e-6)
        assert variances[taps] == pytest.approx(model.output_variance(np.append(1, -expected)))


def test_the_kernel_is_the_plain_recursion():
    folded = fold(pulses(4), 1)
    predictors, variances = least_squares_predictors(model_at(4, 0.01), 6)
    expected, cost = [], 0.0
    for value in folded:
        past = expected[::-1][:6]
        predicted = predictors[len(past), : len(past)] @ past
        expected.append(predicted + fold(value - predicted, 1))
        cost += (expected[-1] - predicted) ** 2 / variances[len(past)]
    track, weights = np.empty(len(folded)), predictors[:, ::-1].copy()
    assert follow(folded, track, 0, weights, variances, 2.0, 1e9, np.inf) == pytest.approx(cost)
    assert track == pytest.approx(expected)


@pytest.mark.parametrize("oversampling", [5, 10])
def test_b2r2_recovers_a_record_whose_ends_were_not_folded(oversampling):
    signal = pulses(oversampling)
    assert np.abs(signal[[0, -1]]).max() < 1 < np.abs(np.diff(signal)).max()
    assert unfold_by_b2r2(fold(signal, 1), model_at(oversampling)) == pytest.approx(signal)


def test_sieving_mends_the_steps_that_first_differences_miss():
    signal = pulses(16)
    signal *= 0.9 / np.abs(np.diff(signal)).max()
    signal += np.random.default_rng(2).uniform(-0.2, 0.2, len(signal))
    folded, model = fold(signal, 1), model_at(16)
    assert not is_recovered(unfold_by_differences(folded, model, order=1), signal)
    assert is_recovered(unfold_by_sieving(folded, model), signal)


@pytest.mark.parametrize(
    ("method", "recovers"),
    {
        "prediction": True,
        "cbhf": True,
        "differences": True,
        "b2r2": True,
        "iter-sis": False,
    }.items(),
)
def test_which_methods_recover_a_real_converters_capture(method, recovers, outside_data):
    """Two tones up to 8 kHz at 100 kS/s, measured by Ayush Bhandari, with a reference channel."""
    path = outside_data / "modulo" / "two_tone.csv"
    reference, folded = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    step = 2 * 0.394
    model = SignalModel(step, 100 / 16, 0.0, float(reference.var()), 0.0, white_variance=0.01**2)
    wraps = np.rint((reference - folded + 0.18) / step)
    found = np.rint((UNFOLDERS[method](folded, model) - folded) / step)
    assert set(wraps) == set(range(-2, 4))
    assert (np.ptp(found - wraps) == 0) == recovers
