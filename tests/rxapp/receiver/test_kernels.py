"""Each compiled loop and each filter against plain NumPy."""

import numpy as np
import pytest

from rxapp import constellation
from rxapp.receiver import carrier, lock_detector, smoothing, timing
from rxapp.receiver.block_sums import BlockSums
from rxapp.receiver.bridging import bridge
from rxapp.receiver.equaliser import REACH, Equaliser, rows
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.lock import Downconverter
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.slicer import Slicer, log_likelihood_ratios
from rxapp.receiver.tuner import Baseband
from rxapp.sim.pulse import make_pulse

QAM = Slicer(constellation("qam16"))


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


@pytest.mark.parametrize("name", ["bpsk", "pam5", "psk8", "qam64"])
def test_the_slicer_finds_the_nearest_point(name):
    points, soft = constellation(name), noise(999)
    indices, decided = Slicer(points).decide(soft)
    assert np.array_equal(indices, points.nearest(soft))
    assert np.allclose(decided, points.points[indices], atol=1e-6)


def test_a_bpsk_llr_is_its_closed_form():
    soft = noise(99)
    ratios = log_likelihood_ratios(soft, np.full(99, 0.3, np.float32), constellation("bpsk"))
    assert np.allclose(ratios[:, 0], -2 * soft.real / 0.3, atol=1e-4)


def test_the_oscillator_takes_off_a_chirp():
    time = 50.5 + 2.1 * np.arange(5000) - 7
    chirp = np.exp(2j * np.pi * (0.3 + 0.123 * time + 1e-5 * time**2 / 2)).astype(np.complex64)
    assert np.allclose(
        carrier.Oscillator(7, 0.3, 0.123, 1e-5).remove(chirp, 50.5, 2.1), 1, atol=1e-4
    )


def test_blocks_are_joined_by_straight_lines():
    blocks = noise(9)
    expected = np.interp(np.arange(72), 3.5 + 8 * np.arange(9), blocks)
    assert np.allclose(carrier.each_symbol(blocks), expected, atol=1e-6)


@pytest.mark.parametrize("backward", [False, True])
def test_the_loop_is_its_recursion(backward):
    ones, sent = np.ones(400, np.complex64), np.random.default_rng(0).choice(QAM.points, 400)
    symbols = (1.04 * np.exp(0.05j) * sent + 0.03 + 0.03 * noise(400)).astype(np.complex64)
    soft, _, taken = carrier.follow(symbols, ones, QAM, (0.1, 0.3, 0.2), 1.0, backward)
    log = dc = frequency = 0
    for block in range(50)[:: -1 if backward else 1]:
        own = slice(8 * block, 8 * block + 8)
        values = (symbols[own] - dc) * np.exp(-log)
        assert np.allclose([*soft[own], *taken[:, block]], [*values, log, dc], atol=1e-5)
        error = np.mean((values - sent[own]) * sent[own].conj())
        frequency += 0.3**2 / 4 * error.imag
        dc += 0.2 * np.mean(values - sent[own]) * np.exp(-log).conj()
        log += 0.1 * error.real + 1j * (0.3 * error.imag + frequency)


def test_the_block_sums_leave_out_bad_symbols():
    soft, decided, dc, bad = noise(64), noise(64, 1), noise(64, 2), np.arange(64) % 7 == 0
    sums, errors = BlockSums(soft, decided, bad, dc), (soft - decided) * ~bad
    rises = np.roll(decided, -1) - np.roll(decided, 1)
    for found, terms in (
        (sums.counts, ~bad),
        (sums.errors, np.abs(errors) ** 2),
        (sums.timing, (errors * rises.conj()).real),
        (sums.gain_errors * sums.energies, errors * decided.conj()),
        (sums.dc_errors * sums.counts, errors * dc.conj()),
        (sums.error_powers(real=True) * sums.counts, errors.real**2),
    ):
        assert np.allclose(found, terms.reshape(-1, 8).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_smoothing_is_a_trend_and_a_weighted_average(degree):
    values, weights = noise(60).real.astype(float), np.abs(noise(60, 1)).astype(float)
    path, trend, _ = smoothing.smooth(values, weights, degree, 0.3)
    time = (2 * np.arange(60) + 1) / 60 - 1
    assert np.allclose(trend, np.polyfit(time, values, degree, w=weights**0.5)[::-1], atol=5e-3)
    line = np.polyval(trend[::-1], time)
    near = weights * 0.7 ** np.abs(np.arange(60) - np.arange(60)[:, None])
    assert np.allclose(path, line + near @ (values - line) / near.sum(axis=1))


def test_the_equaliser_is_a_product_with_its_rows():
    halves, taps = noise(1400).reshape(2, -1), noise(21, 1)
    stream = halves.T.ravel()
    assert np.array_equal(rows(halves, [5], 1)[0], stream[10 + 2 * REACH + np.r_[0, -1, 1, -2, 2]])
    assert np.allclose(
        Equaliser(taps).apply(halves), rows(halves, slice(None), 5) @ taps, atol=1e-4
    )


def test_the_interpolator_follows_a_tone():
    baseband = Baseband(np.exp(1.7j * np.arange(300)).astype(np.complex64), 0, 1.0, 0.0)
    halves = timing.half_symbols(baseband, timing.SymbolClock(0, 9.3, 2.217), 0, 100)
    times = 9.3 + 2.217 * (np.arange(100) + np.array([[0], [0.5]]))
    assert np.abs(halves - np.exp(1.7j * times)).max() < 5e-3


def test_the_tuner_passes_the_band_and_sinks_a_blocker_by_100_db():
    history, time = SampleHistory(real=False), np.arange(30_000)
    wanted = np.exp(2j * np.pi * 0.11 * time)
    history.append(wanted + 1e3 * np.exp(2j * np.pi * (0.1 + 1.3 / 7.3) * time) + 4, True)
    front = Downconverter(Nominal(QAM, make_pulse("rrc:0.35", 7.3), 7.3, 0.1, False), history)
    out = front.tuner.tune(history, 1000, 29_000, front.passband(0.1, 7.3, None), dc=4)
    steps = out.step * np.arange(len(out.samples))
    expected = np.exp(2j * np.pi * (0.11 * (out.start + steps) - out.mixer * steps))
    assert np.abs(out.samples - expected).max() < 0.01


def test_a_gap_in_a_tone_is_bridged():
    tone = np.exp(0.9j * np.arange(1000)) + 1e-4 * noise(1000)
    samples = np.where(np.abs(np.arange(1000) - 500) < 40, np.nan, tone)
    bridge(samples, reach=200)
    assert np.abs(samples - tone).max() < 0.01


def test_the_alarm_marks_a_stretch_of_large_errors_and_no_single_one():
    errors = 0.08 * noise(3000)
    errors[1000:1100], errors[2000] = 0.3 + 0.3j, 0.6
    marked = np.flatnonzero(lock_detector.far_from_points(errors, QAM, 0.0064))
    assert set(range(1000, 1100)) <= set(marked) <= set(range(995, 1105))
