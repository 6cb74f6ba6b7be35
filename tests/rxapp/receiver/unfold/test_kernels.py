"""The unfolder's compiled loops, against the true samples or plain NumPy."""

from functools import cache

import numpy as np
import pytest

from rxapp.receiver.unfold import greedy, lanes
from rxapp.receiver.unfold.curve import FoldCurve, RailCurve
from rxapp.receiver.unfold.predictor import Predictor, window_covariance
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.track import Mark, flag_suspects, mark_suspects
from rxapp.receiver.unfold.unfolder import Unfolder
from scripts.benchmarks.link_model import RadioLink, fold

START = 100
kinds = pytest.mark.parametrize(
    ("is_real", "blockers"), [(True, ()), (False, ()), (False, ((1.63, 40, False),))]
)


@cache
def drawn(is_real, blockers):
    """In fold steps: the readings, what they unfold to, and the predictor of that."""
    link = RadioLink(symbols=4200, esn0_db=18, cutoff=2.5 if blockers else 0.9, blockers=blockers)
    signal = link.samples / 4 if blockers else link.samples
    signal = signal.real.astype(np.float32) if is_real else signal.astype(np.complex64)
    values = fold(signal, 0.5, 5).astype(signal.dtype)
    truth = values + np.round(signal - values)
    return values, truth, Predictor(window_covariance(truth, np.arange(4000)), 4000, 1e-3)


def descended(values, truth, predictor):
    samples = np.concatenate([truth[:START], values[START:]])
    return samples, lanes.descend(values, samples, predictor.lane_step, START)


@kinds
def test_the_lanes_unfold_the_true_samples(is_real, blockers):
    values, truth, predictor = drawn(is_real, blockers)
    samples, end = descended(values, truth, predictor)
    assert end > 0.9 * len(values)
    assert np.allclose(samples[:end], truth[:end], rtol=0, atol=1e-4)
    assert np.array_equal(samples[end:], values[end:])


@kinds
@pytest.mark.parametrize("fault", ["click", "cut"])
def test_they_stop_at_the_segment_that_has_a_fault(is_real, blockers, fault):
    clean, truth, predictor = drawn(is_real, blockers)
    length = (descended(clean, truth, predictor)[1] - START) // lanes.SEGMENTS
    for at in (*range(START + 3, 30_000, 997), *(START + 9 * length + np.arange(-40, 5, 3))):
        values = clean.copy()
        if fault == "cut":
            values[at:-555] = clean[at + 555 :]
        else:
            values[at] += 0.45
        samples, end = descended(values, truth, predictor)
        in_one = np.concatenate([truth[:START], values[START:]]).view(np.float32)
        step, entries = predictor.greedy_step, values.view(np.float32)
        stop = greedy.descend(greedy.NO_CODES, entries, in_one, step, START * predictor.rails)[0]
        is_hidden = fault == "cut" and stop > (at + 99) * predictor.rails  # its ends happen to meet
        assert is_hidden or at - length < end <= at + 2 * (fault == "cut")
        assert np.allclose(samples[: min(at, end)], truth[: min(at, end)], rtol=0, atol=1e-4)
        assert np.array_equal(samples[end:], values[end:])


def test_a_segment_whose_start_differs_by_more_than_a_shift_does_not_join():
    segments = np.zeros((lanes.SEGMENTS + 1, 8), np.float32)[1:]
    starts, passed = np.zeros((4, lanes.SEGMENTS), np.float32), np.ones(lanes.SEGMENTS, bool)
    starts[::2, 3], starts[:, 5] = -2, np.arange(4)
    assert lanes.join(starts, 1, passed, segments) == 3
    assert lanes.join(starts, 2, passed, segments) == 5
    assert segments[3:5].tolist() == [[2, 0] * 4] * 2


def test_a_calm_stream_goes_through_the_lanes_and_a_click_is_still_marked(monkeypatch):
    signal = RadioLink(symbols=50_000, esn0_db=18, cutoff=0.9).samples
    readings, spans, descend = fold(signal, 0.5, 5), [], lanes.descend
    readings[350_000] += 0.45
    monkeypatch.setattr(lanes, "descend", lambda *a: spans.append(descend(*a)) or spans[-1])
    unfolder = Unfolder(0.5)
    found = Unfolded.join([unfolder.push(readings), unfolder.flush()])
    assert sum(spans) > 0.7 * len(signal)
    assert 0 < np.count_nonzero(~found.trusted[349_900:350_100]) == np.sum(~found.trusted)
    assert np.abs(found.samples - signal)[found.trusted].max() < 0.03


@kinds
def test_suspects_are_the_outliers_and_the_large_errors(is_real, blockers):
    values, truth, predictor = drawn(is_real, blockers)
    samples, reach = truth[:600].copy(), len(predictor.taps) - 1
    samples[300] += 0.01
    flags, (ambiguous, large) = np.zeros(590, np.uint8), np.sqrt(predictor.variance) * np.r_[1.5, 2]
    entries = values.view(np.float32), samples.view(np.float32), 10 * predictor.rails
    flag_suspects(*entries, reach - 10, predictor.whitener, ambiguous, large, flags)
    errors = np.abs(predictor.errors(samples).view(float)).reshape(-1, predictor.rails).max(axis=1)
    expected = np.append(np.zeros(reach), 1 * (errors > ambiguous) + (errors > large))
    expected[300] = max(expected[300], 1)
    assert np.array_equal(flags, expected[10:])
    assert set(flags) == {0, 1, 2}


@pytest.mark.parametrize(
    ("before", "flags", "after"),
    [
        ("333000000", "001000", "333332333"),
        ("333000000", "002000", "333111113"),
        ("333000000", "010010", "333323323"),
        ("333000000", "101000", "311111113"),
        ("313000010", "100000", "311111313"),
    ],
)
def test_a_lone_suspect_is_a_stray_and_others_raise_doubt(before, flags, after):
    marks, flags = (np.array(list(digits), np.uint8) for digits in (before, flags))
    assert mark_suspects(flags, 2, 3, marks) == (str(Mark.DOUBTFUL.value) in after)
    assert "".join(map(str, marks)) == after


@pytest.mark.parametrize("kind", [np.float32, float, np.complex64, complex])
def test_the_curve_is_its_formula(kind):
    bend = (0.01, 0.1, 0, -0.08, 0.02, 0.14)
    rails = (RailCurve(3.0, 2.0, 0.4, bend), RailCurve(-1.0, 2.5, 0.5))
    rails = rails[: 1 + np.iscomplexobj(kind(0))]
    columns = np.random.default_rng(0).uniform(-1, 1, (101, len(rails)))
    readings = columns * [r.step for r in rails] + [r.centre for r in rails]
    readings = (readings @ [1, 1j][: len(rails)]).astype(kind)
    t = np.clip(columns[:, 0] / 0.4, -1, 1)
    columns[:, 0] += t**2 * np.polynomial.polynomial.polyval(t, bend)
    values = FoldCurve(rails).values(readings)
    assert values.view(np.float32) == pytest.approx(columns.ravel(), abs=1e-6)

    straight = FoldCurve(tuple(RailCurve(r.centre, r.step, r.reach) for r in rails))
    values = straight.values(readings)
    samples, wraps = straight.in_units(values + 2, values, np.dtype(kind))
    assert samples.dtype == kind
    assert samples == pytest.approx(readings + 4, abs=1e-5)
    assert (wraps == 2).all()
