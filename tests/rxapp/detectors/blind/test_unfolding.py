"""The kernels and the lattice search against plain NumPy and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.detectors.blind.clock import Track
from rxapp.detectors.blind.kernels import Model, empty_paths, follow, search
from rxapp.detectors.blind.step import cancelling_filters, find_step, shortest_vector
from rxapp.detectors.blind.unfolding import make_predictor, outliers_of, unfold

COLD = np.empty(0)


def tones(times, per_symbol, seed):
    """A band-limited signal of power 9, known at any time."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(0, np.pi / per_symbol, 50), random.uniform(0, 7, 50)
    return 0.6 * np.cos(np.outer(times, rates) + phases).sum(axis=1)


def test_following_is_the_prediction_recursion():
    signal = tones(np.arange(300), 6, 0) + np.random.default_rng(0).normal(0, 0.01, 300)
    weights = make_predictor(6, 0, 9, 1e-4).weights[-1]
    order, values = len(weights), signal % 1
    expected, unfolded = list(signal[:order]), np.r_[signal[:order], np.zeros(300 - order)]
    for value in values[order:]:
        expected.append(value + round(weights @ expected[-order:] - value))
    assert follow(values, unfolded, order, weights, 0.5) == 300
    assert unfolded == pytest.approx(expected) == signal
    values[200] += 0.4
    assert follow(values, unfolded, order, weights, 0.3) == 200


@settings(max_examples=30)
@given(st.integers(0, 999))
def test_the_search_finds_the_wraps_of_least_cost(seed):
    predictor, count = make_predictor(6, 0, 1, 0.02), 4
    weights, order = predictor.weights[-1], predictor.order
    random = np.random.default_rng(seed)
    signal = tones(np.arange(order + count), 6, seed) / 3 + random.normal(0, 0.2, order + count)
    tried = np.tile(signal, (9**count, 1))
    tried[:, order:] += list(itertools.product(range(-4, 5), repeat=count))
    costs = sum(
        (tried[:, n + order] - tried[:, n : n + order] @ weights) ** 2 for n in range(count)
    )

    unfolded, end = signal.copy(), order + count
    model = Model(predictor.weights, predictor.variances, 1e3, 0.0, 1)
    search(signal % 1, unfolded, order, end, end, model, empty_paths(order, 512, count))
    assert unfolded == pytest.approx(tried[np.argmin(costs)])


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([[150], [150, 151], [100, 103, 200]]))
def test_an_outlier_is_replaced_by_its_least_squares_estimate(seed, places):
    signal = tones(np.arange(300), 6, seed) + np.random.default_rng(seed).normal(0, 0.003, 300)
    values, predictor = signal % 1, make_predictor(6, 0, 9, 1e-5)
    values[places] += 0.4
    unfolded, model = signal.copy(), Model(predictor.weights, predictor.variances, 5.0, 0.0, 1)
    search(values, unfolded, 64, 300, 300, model, empty_paths(predictor.order, 32, 300))
    assert np.flatnonzero(outliers_of(values, unfolded)).tolist() == places
    effects = np.column_stack([predictor.errors(np.eye(300)[place]) for place in places])
    signal[places] -= np.linalg.lstsq(effects, predictor.errors(signal))[0]
    assert np.abs(unfolded - signal).max() < 1e-4


@settings(max_examples=30)
@given(st.integers(0, 999), st.floats(3.1, 40))
def test_a_cold_start_is_right_from_the_first_sample(seed, per_symbol):
    signal = tones(np.arange(600), per_symbol, seed)
    unfolded = unfold(signal % 1, make_predictor(per_symbol, 0, 9, 1e-5), 0.005, 1.0, COLD)
    assert np.ptp(unfolded - signal) < 1e-6


def test_the_track_ends_where_the_signal_does():
    values = np.r_[tones(np.arange(500), 6, 0), np.random.default_rng(0).random(500)] % 1
    assert 495 <= len(unfold(values, make_predictor(6, 0, 9, 1e-5), 0.005, 1.0, COLD)) <= 503


def test_a_track_gives_the_signal_and_its_slope_between_samples():
    track = Track(1000, tones(np.arange(400), 5.3, 0), make_predictor(5.3, 0, 9, 1e-7), 0)
    times = np.linspace(0, 399, 777)
    slopes = (tones(times + 1e-4, 5.3, 0) - tones(times - 1e-4, 5.3, 0)) / 2e-4
    assert track.at(1000 + times) == pytest.approx(tones(times, 5.3, 0), abs=0.02)
    assert track.at(1000 + times, derivative=1) == pytest.approx(slopes, abs=0.03)


@given(st.integers(0, 999))
def test_the_reduced_vector_is_nearly_the_shortest(seed):
    basis = np.random.default_rng(seed).normal(size=(3, 3))
    every = np.array([c for c in itertools.product(range(-6, 7), repeat=3) if any(c)])
    found = shortest_vector(basis.T @ basis)
    assert found.any() and np.array_equal(found, np.rint(found))
    assert np.sum((basis @ found) ** 2) <= 1.35 * np.sum((every @ basis.T) ** 2, axis=1).min()


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.6, 1.3))
def test_the_step_is_found_where_neighbours_differ_by_several_folds(seed, step):
    signal = 2 * tones(np.arange(3000), 5, seed)
    assert np.abs(np.diff(signal)).max() > 3 * step
    assert find_step(signal % step, cancelling_filters(5, 0)).size == pytest.approx(step, rel=0.005)
