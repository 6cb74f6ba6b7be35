from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Converter, fold, ideal_codes
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.adc.folding import FoldingStage
from rxapp.sim.channel import NoisySignal
from rxapp.sim.link import Link

EVERY_FLAW = Flaws(0.05, 0.2, 0.3, 0.01, 6, 0.1, 0.01, 0.02)
SIGNAL = NoisySignal(Link(iq=True), seed=1).samples(0, 40_000)


def output(samples, **flaws):
    return FoldingStage(Link(flaws=Flaws(**flaws)), seed=0).output(0, samples)


def test_without_flaws_the_codes_are_the_ideal_ones():
    link = Link(iq=True)
    assert np.array_equal(Converter(link, 3).convert(0, SIGNAL), ideal_codes(SIGNAL, link))
    assert output(SIGNAL) == pytest.approx(fold(SIGNAL, 1.0), abs=1e-12)


@given(st.lists(st.integers(0, 300), max_size=8))
def test_a_seed_gives_the_same_codes_whatever_the_blocks(cuts):
    link = Link(bits=12, iq=True, flaws=EVERY_FLAW)
    converter, edges = Converter(link, 5), [0, *sorted(cuts), 300]
    pieces = [converter.convert(a, SIGNAL[a:b]) for a, b in pairwise(edges)]
    whole = Converter(link, 5).convert(0, SIGNAL[:300])
    assert np.array_equal(np.concatenate(pieces), whole)
    assert not np.array_equal(Converter(link, 6).convert(0, SIGNAL[:300]), whole)


@given(st.floats(-0.25, 0.25), st.floats(0, 1), st.integers(0, 99))
def test_the_fold_acts_as_two_comparators_and_a_counter(step_error, hysteresis, seed):
    walk = np.random.default_rng(seed).normal(0, 0.3, 200).cumsum()
    rail, taken, expected = 1 + step_error, 0.0, []
    for value in walk:
        while value - taken >= rail:
            taken += 2 * rail - hysteresis
        while value - taken < -rail:
            taken -= 2 * rail - hysteresis
        expected.append(value - taken)
    assert output(walk, step_error=step_error, hysteresis=hysteresis) == pytest.approx(expected)


def test_beyond_the_fold_limit_the_output_stays_at_a_rail():
    inputs = np.array([-9.0, -2.5, 2.5, 3.5])
    assert output(inputs, fold_limit=1) == pytest.approx([-1, -0.5, 0.5, 1])


def test_transients_replace_their_share_of_samples_with_any_value():
    caught = output(SIGNAL, transient_rate=0.02)
    replaced = caught[caught != output(SIGNAL)]
    assert len(replaced) / SIGNAL.size == pytest.approx(0.02, rel=0.1)
    assert replaced.var() == pytest.approx(1 / 3, rel=0.1)


def test_jitter_is_an_error_in_time():
    phase = 0.4 * np.arange(20_000)
    error = output(0.5 * np.sin(phase), jitter=0.1) - 0.5 * np.sin(phase)
    slope = 0.5 * 0.4 * np.cos(phase)
    steep = np.abs(slope) > 0.05
    assert np.std(error[steep] / slope[steep]) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(
    "flaws",
    [
        Flaws(),
        Flaws(step_error=0.08),
        Flaws(step_error=-0.1, offset=-0.24),
        Flaws(hysteresis=0.3),
        Flaws(compression=0.23),
        Flaws(jitter=0.02),
        Flaws(noise_after_fold=0.05),
        Flaws(0.05, 0.2, 0.3, compression=0.1, jitter=0.01, noise_after_fold=0.02),
    ],
    ids=str,
)
def test_the_calibrated_model_explains_the_codes(flaws):
    link = Link(iq=True, flaws=flaws)
    known = calibrated(link)
    error = fold(known.values[Converter(link, 0).convert(0, SIGNAL)] - SIGNAL, known.fold_step / 2)
    assert abs(error.mean()) < 1e-3
    assert error.var() == pytest.approx(known.white_variance, rel=0.12)
