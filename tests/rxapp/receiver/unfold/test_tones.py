"""Tones at round frequencies, whose wraps repeat; and two tones at once."""

import numpy as np
import pytest

import rxapp
from rxapp.receiver.unfold.periodic import find_pattern

TIME = np.arange(4000)


def noise(is_complex):
    values = 0.05 * np.random.default_rng(0).normal(size=(len(TIME), 2))
    return values @ [1, 1j] if is_complex else values[:, 0]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("frequencies", [(3 / 16,), (7 / 40,), (3 / 16, 1 / 7)])
def test_a_comb_is_thinned_to_its_tones(frequencies, is_complex):
    tones = sum(9 * np.exp(2j * np.pi * frequency * TIME + 1j) for frequency in frequencies)
    tones = tones if is_complex else tones.real
    # Whole numbers with the tones' own lines and their conjugates: a filter's exact solutions.
    alias = 0
    for frequency in frequencies:
        period = next(p for p in range(1, 99) if abs(frequency * p - round(frequency * p)) < 1e-9)
        turns = [k for k in range(period) if np.gcd(k, period) == 1]
        alias = alias + np.round(np.cos(2 * np.pi * np.outer(TIME + 1, turns) / period).sum(axis=1))
    wraps, periods = find_pattern(tones + alias + noise(is_complex))
    assert np.ptp(np.abs(wraps - alias)) == 0 and not periods
    assert find_pattern(tones + noise(is_complex)) == (None, frozenset())


def test_a_true_comb_is_left_alone_and_said_to_be_open():
    comb = np.resize(np.random.default_rng(1).normal(size=20), len(TIME)) + noise(False)
    wraps, periods = find_pattern(comb)
    assert wraps is None and 20 in periods


@pytest.mark.parametrize(
    "blockers",
    ["1.7:40", "1.5:40,-1.8:35", "1.6:40,-1.9:40", "-1.5649:40,1.9389:35", "-1.7:40,1.75:40"],
)
def test_every_wrap_is_right_beside_these_tones(blockers):
    sent = rxapp.transmit(np.random.default_rng(0).integers(16, size=1000), "qam16", 8)
    samples = rxapp.Channel(18, blockers).apply(sent, samples_per_symbol=8)
    found = rxapp.unfold(rxapp.fold(samples, 2, 5), 2)
    assert found.trusted.mean() > 0.99
    assert np.abs(found.samples - samples)[found.trusted].max() < 0.125
