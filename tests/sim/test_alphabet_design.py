import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.sim.alphabet_design import design_levels, folded_gap
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link


@given(st.integers(2, 64), st.floats(0.1, 10), st.floats(0.1, 50), st.floats(0.1, 50))
def test_a_design_is_injective_and_within_its_budget(size, threshold, rms, peak):
    levels = np.array(design_levels(size, threshold, power=rms**2, peak=peak))
    assert len(levels) == size
    assert np.mean(levels**2) <= rms**2 * (1 + 1e-9)
    assert np.abs(levels).max() <= peak * (1 + 1e-9)
    evenly = min(2 * threshold / size, np.diff(levels).min())
    assert folded_gap(levels, threshold) == pytest.approx(evenly)


@pytest.mark.parametrize("size", [3, 4, 6])
def test_no_alphabet_that_folds_evenly_has_wider_gaps_or_less_power(size):
    gaps = np.array(list(itertools.product(range(1, 9), repeat=size - 1)))
    points = np.pad(gaps.cumsum(axis=1), ((0, 0), (1, 0)))
    injective = (np.sort(points % size) == np.arange(size)).all(axis=1)
    smallest, powers = gaps[injective].min(axis=1), points[injective].var(axis=1)
    for power in np.linspace(powers.min(), powers[smallest == 7].min(), 40):
        levels = design_levels(size, fold_threshold=size / 2, power=power)
        widest = smallest[powers <= power * (1 + 1e-12)].max()
        assert np.diff(levels).min() == pytest.approx(widest)
        assert np.var(levels) == pytest.approx(powers[smallest == widest].min())


def test_designed_has_wider_gaps_than_the_papers_alphabet_for_no_more_power():
    assert np.diff(Link(alphabet="designed").alphabet).min() == 2.75
    assert len(Link(alphabet="designed4").alphabet) == 4
    for threshold in (0.4, 1, 2, 3):
        paper, designed = Link(threshold), Link(threshold, alphabet="designed")
        assert designed.power <= paper.power
        assert np.diff(designed.alphabet).min() > 1.2 * np.diff(paper.alphabet).min()


def test_a_design_needs_a_budget():
    with pytest.raises(InputError, match="--power or --peak"):
        design_levels(8, 1.0)
