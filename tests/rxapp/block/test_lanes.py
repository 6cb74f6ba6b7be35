"""Segments side by side against one path through them all."""

import numpy as np
import pytest

import rxapp
from rxapp.block import lanes
from rxapp.block.plan import plan_for
from rxapp.sim.channel import NoisySignal


def estimated(link, codes):
    plan, soft = plan_for(link), np.zeros(len(codes) // link.oversampling, np.float32)
    taps, stride = plan.symbol_filter.taps, link.oversampling
    return soft, lanes.estimate_symbols(
        codes, 0, plan.values, plan.lanes, taps, plan.levels, stride, soft
    )


@pytest.mark.parametrize(("bits", "stride"), [(5, 4), (4, 7), (8, 4), (5, 64)])
def test_the_lanes_filter_the_true_samples(bits, stride):
    link = rxapp.Link(bits=bits, oversampling=stride)
    samples = NoisySignal(link, 0).samples(0, 2**16)[:, 0]
    soft, inner = estimated(link, rxapp.convert(samples, link))
    folded, taps = rxapp.fold(samples, 1, bits), plan_for(link).symbol_filter.taps
    unfolded = folded / 2 + np.rint((samples - folded) / 2)
    expected = np.correlate(unfolded, taps, "same")[::stride]
    assert len(soft[inner]) > 0.6 * len(soft)
    assert soft[inner] == pytest.approx(expected[inner], abs=1e-4)


@pytest.mark.parametrize("fault", ["transient", "gap"])
def test_they_give_up_at_a_fault_anywhere(fault):
    link = rxapp.Link()
    clean = rxapp.convert(NoisySignal(link, 0).samples(0, 2**15)[:, 0], link)
    for at in range(1100, 26_000, 293):
        codes = clean.copy()
        if fault == "gap":
            codes[at:-400] = clean[at + 400 :]
        else:
            codes[at] ^= 8
        assert estimated(link, codes)[1] is None


@pytest.mark.parametrize("fold_threshold", [3, 1e4])
def test_a_signal_that_seldom_or_never_folds(fold_threshold):
    link = rxapp.Link(fold_threshold=fold_threshold, bits=16, alphabet=[-4, -1, 2], sigma=0.1)
    samples = NoisySignal(link, 0).samples(0, 2**15)[:, 0]
    soft, inner = estimated(link, rxapp.convert(samples, link))
    assert soft[inner] == pytest.approx(samples[::4][inner], abs=0.3)


def test_a_long_block_is_decided_as_a_short_one_is():
    link = rxapp.Link()
    codes = rxapp.convert(NoisySignal(link, 0).samples(0, lanes.LEAST_SAMPLES + 77)[:, 0], link)
    long, short = rxapp.detect(codes[1:], link, "block", 3), rxapp.detect(codes[80:], link)
    assert np.array_equal(long.indices[19:], short.indices)
    assert long.soft[30:] == pytest.approx(short.soft[11:], abs=1e-4)
    assert not long.erased.any()


@pytest.mark.parametrize("iq", [False, True])
def test_blocks_of_lanes_join_up_and_a_fault_costs_only_its_own(iq, monkeypatch):
    link = rxapp.Link(iq=iq)
    codes = rxapp.convert(NoisySignal(link, 1).samples(0, 2**17 + 77), link)
    codes[70_000:70_100, 0] = np.random.default_rng(0).integers(0, 32, 100)
    plain = rxapp.detect(codes, link, first_symbol_at=0)

    covered, estimate = [], lanes.estimate_symbols
    monkeypatch.setattr(lanes, "LEAST_SAMPLES", 2**13)
    monkeypatch.setattr("rxapp.api._BLOCK_SAMPLES", 2**13)
    monkeypatch.setattr(
        lanes, "estimate_symbols", lambda *given: covered.append(estimate(*given)) or covered[-1]
    )
    found = rxapp.detect(codes, link, workers=2 - iq)
    assert covered.count(None) == 1
    assert covered.count(slice(0, 7168)) >= 2 * link.rails
    assert 25 <= found.erased.sum() == plain.erased.sum() < 100
    assert np.array_equal(found.indices[~found.erased], plain.indices[~found.erased])
