"""The beam search against the same search in plain NumPy, where a path is its whole history."""

import numpy as np
import pytest

import rxapp
from rxapp.block.tree import samples_tree, stream_tree
from rxapp.receiver.unfold.branches import Beam
from rxapp.receiver.unfold.greedy import NO_CODES
from rxapp.receiver.unfold.paths import empty_paths
from rxapp.receiver.unfold.search import Span, search
from rxapp.sim.channel import NoisySignal

NO_SYMBOLS = np.empty(0, np.float32)
KNOWN = 24


def plain_search(folded, known, tree, beam):
    rows, reach = tree.influence.shape
    paths, costs, weights, is_sample = np.empty((1, 0)), np.zeros(1), [], []
    while (sample := sum(is_sample)) < len(folded):
        entry = len(weights)
        row = entry if entry < rows else rows - tree.period + (entry - rows) % tree.period
        lags = entry - 1 - np.arange(entry)
        taps = [w[lag] if lag < reach else 0 for w, lag in zip(weights, lags, strict=True)]
        means, extra = (paths @ taps)[:, None], 0
        if tree.is_symbol[row]:
            values, extra = tree.levels + 0 * means, -tree.prior_precision * tree.levels**2
        elif sample < len(known):
            values = known[sample] + 0 * means
        else:
            values = folded[sample] + np.rint(means - folded[sample]) + np.arange(-2, 3)
            values = np.hstack([values, means + beam.outlier_grid * np.arange(-40, 41)])
            extra = np.repeat([0, beam.outlier_cost], [5, 81])
        totals = costs[:, None] + tree.half_precision[row] * (values - means) ** 2 + extra
        kept = totals <= totals.min() + beam.spread
        if tree.is_symbol[row]:
            kept &= totals == totals.min(axis=1, keepdims=True)
        paths, costs = np.c_[paths[np.nonzero(kept)[0]], values[kept]], totals[kept]
        weights.append(tree.influence[row])
        is_sample.append(not tree.is_symbol[row])
    return paths[costs.argmin(), is_sample]


def stream(link, seed):
    samples = NoisySignal(link, seed).samples(0, 301)[:, 0]
    folded = rxapp.fold(samples, 1, link.bits) / 2
    return folded.astype(np.float32), folded + np.rint(samples / 2 - folded)


def searched(folded, true, tree, beam):
    unfolded = np.where(np.arange(len(true)) < KNOWN, true, 0).astype(np.float32)
    span, memory = Span(0, KNOWN, len(true), 10**9), empty_paths(tree, beam)
    passed, *_ = search(NO_CODES, folded, unfolded, NO_SYMBOLS, tree, beam, span, memory)
    return passed, unfolded


@pytest.mark.parametrize("seed", range(3))
def test_wraps_and_symbols(seed):
    link = rxapp.Link(bits=2)
    tree = stream_tree(link, link.quantisation_variance, 2.0, 12)
    beam, (folded, true) = Beam(512, 9.0, 61, 0.7, 99.0, 1e9, 0.0, 0.1, False), stream(link, seed)
    passed, unfolded = searched(folded, true, tree, beam)
    assert passed
    assert unfolded == pytest.approx(plain_search(folded, true[:KNOWN], tree, beam))
    assert unfolded[:-12] == pytest.approx(true[:-12])


def test_outliers():
    link = rxapp.Link(oversampling=8)
    tree = samples_tree(link, link.quantisation_variance, 2.0, 20)
    beam, (folded, true) = Beam(512, 12.0, 48, 1.5, 99.0, 9.0, 0.0, 0.02, False), stream(link, 0)
    folded[[100, 203]] += 0.4
    passed, unfolded = searched(folded, true, tree, beam)
    assert passed
    assert unfolded == pytest.approx(plain_search(folded, true[:KNOWN], tree, beam), abs=1e-3)
    assert unfolded == pytest.approx(true, abs=0.06)


@pytest.mark.parametrize("wild", [1e12, np.inf, np.nan])
def test_a_history_that_has_run_away_cannot_hang_the_search(wild):
    link = rxapp.Link()
    tree, (folded, true) = samples_tree(link, link.quantisation_variance, 2.0, 20), stream(link, 0)
    true[20] = wild
    beam = Beam(8, 12.0, 48, 1.5, 20.0, 9.0, 0.0, 0.02, False)
    passed, unfolded = searched(folded, true, tree, beam)
    assert not passed or np.isnan(unfolded[KNOWN:]).all()
