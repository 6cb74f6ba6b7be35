import math
import warnings

import numpy as np
import pytest
from scipy.io import wavfile

import rxapp
from rxapp.receiver.unfold.limits import choose_threshold, clearance
from scripts.benchmarks import waveform_model as model
from scripts.benchmarks.bench_model import Bench
from scripts.benchmarks.link_model import RadioLink, fold
from tests.rxapp.receiver.unfold.support import share_of_board_wraps

TIME = np.arange(6000)
NOISE = np.random.default_rng(0).normal(size=len(TIME))
TONE = 7 * np.sin(0.0513 * TIME) + 0.01 * NOISE


def quietly(readings, fold_threshold):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rxapp.unfold(readings, fold_threshold)


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize("kind", model.UNFOLDABLE[:-1])
def test_a_waveform_comes_back(kind, is_given):
    drawn = kind(np.random.default_rng(10 + is_given))
    found = rxapp.unfold(drawn.readings, drawn.fold_threshold if is_given else None)
    assert found.fold_threshold == pytest.approx(drawn.fold_threshold, rel=0.02)
    assert found.trusted.mean() > 0.95
    assert drawn.slips(found.wraps, found.trusted, math.lcm(*found.open_periods)) <= 1


@pytest.mark.parametrize("kind", model.HOPELESS)
def test_what_cannot_be_unfolded_is_not_trusted_and_says_what_would_help(kind):
    drawn = kind(np.random.default_rng(1))
    with pytest.warns(UserWarning, match="raise λ"):
        found = rxapp.unfold(drawn.readings[:5000], drawn.fold_threshold)
    assert not found.trusted.any()
    assert np.array_equal(found.samples, drawn.readings[:5000])


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (2000, 1e6)])
def test_samples_are_readings_plus_whole_steps_in_any_unit(scale, offset):
    readings = scale * fold(TONE, 1, 8) + offset
    found = rxapp.unfold(readings, scale)
    assert found.fold_threshold == scale
    assert np.abs((found.samples - offset) / scale - TONE).max() <= 1 / 256 + 1e-9
    assert np.allclose(found.samples, readings + 2 * scale * found.wraps, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("blockers", "fold_threshold", "bits"),
    [
        ([(1.5, 40, False)], 2, 5),  # its wraps repeat every 16 samples
        ([(1.9228, 40, False)], 2, 5),
        ([(-1.41, 60, False)], 4, 6),
        ([(1.62, 40, True)], 8, 7),
        ([(1.53, 40, False), (-1.87, 40, False)], 2, 5),
    ],
)
def test_a_blocker_comes_back_exactly(blockers, fold_threshold, bits):
    link = RadioLink(symbols=1500, esn0_db=18, blockers=tuple(blockers), cutoff=2.5)
    found = rxapp.unfold(fold(link.samples, fold_threshold, bits), fold_threshold)
    assert found.trusted.mean() > 0.995
    assert found.fold_threshold == fold_threshold
    assert np.std(found.samples - link.samples) < 0.06  # the quantiser alone gives 0.051


def test_a_tone_at_a_quarter_of_the_rate_is_said_to_be_open():
    tone = 9 * np.exp(0.5j * np.pi * TIME + 0.3j) + TONE
    assert 4 in rxapp.unfold(fold(tone, 1, 8), 1).open_periods


def test_a_step_that_is_off_is_corrected_when_folds_come_late():
    signal = np.r_[0.1 * np.tile(TONE, 4), np.linspace(0.1, 1, 40_000) * np.resize(TONE, 40_000)]
    signal = np.convolve(signal, np.hanning(41) / 20, "same")  # which smooths the joins
    found = rxapp.unfold(fold(signal, 1.04, 8), 1)
    assert found.fold_threshold == pytest.approx(1.04, rel=0.003)


@pytest.mark.parametrize(
    "flaws", [{"step": 1.8}, {"compression": 0.2}, {"transients": 0.03}, {"hysteresis": 0.3}]
)
def test_a_board_with_a_flaw_gives_its_wraps(flaws):
    bench = Bench(symbols=700, volts=1, offset=0, **flaws)
    readings = bench.readings()[:, 0]
    found = rxapp.unfold(readings)
    right = np.diff(found.wraps) == np.diff(np.round((bench.input() - readings) / bench.step))
    assert right[found.trusted[1:] & found.trusted[:-1]].all()
    assert found.trusted.mean() > 0.8
    if "compression" not in flaws:
        assert 2 * found.fold_threshold == pytest.approx(bench.step, rel=0.005)


@pytest.mark.parametrize(("name", "step", "tolerance"), [("100", 2160, 0.02), ("400", 2000, 0.03)])
def test_a_real_board(outside_data, name, step, tolerance):
    found = rxapp.unfold(np.load(outside_data / "real" / f"board_{name}.npy"))
    assert 2 * found.fold_threshold == pytest.approx(step, rel=tolerance)
    assert share_of_board_wraps(outside_data, name, found.wraps) > 0.96


def test_twenty_stations_and_some_clicks(outside_data):
    samples = wavfile.read(outside_data / "real" / "ft8.wav")[1].astype(float)
    found = rxapp.unfold(fold(samples, 5185, 6), 5185)
    assert np.mean(found.trusted & (np.abs(found.samples - samples) <= 5185 / 64)) > 0.99


def test_silence_beside_the_signal_is_no_trouble():
    readings = np.r_[np.zeros(17_000), fold(TONE, 1, 8), np.zeros(3000)]
    with warnings.catch_warnings(action="error"):
        found = rxapp.unfold(readings)
    assert np.ptp(found.samples[17_050:22_950] - TONE[50:-50]) < 0.05


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ([], "empty"),
        (np.ones(500), "constant"),
        (np.r_[TONE, np.nan], "Reading 6000 is not a finite number, but nan"),
        (TONE[:20], "100 or more"),
        (np.ones((500, 2)), "1j"),
        (["a"] * 200, "numbers"),
    ],
)
def test_bad_readings_are_refused(readings, message):
    with pytest.raises(rxapp.InputError, match=message):
        rxapp.unfold(readings)


@pytest.mark.parametrize("kind", [np.longdouble, np.clongdouble])
def test_long_doubles_unfold_as_doubles_do(kind):
    signal = 7 * np.exp(0.05j * np.arange(2000))
    signal = signal if kind is np.clongdouble else signal.real
    found = rxapp.unfold(rxapp.fold(signal, 1).astype(kind), fold_threshold=1)
    assert found.samples.dtype == kind
    assert np.allclose(found.samples, signal)


def test_the_clearance_of_an_autoregression_is_its_closed_form():
    samples = np.convolve(NOISE, 0.9 ** np.arange(200))[: len(NOISE)]  # its innovation is 1
    assert clearance(samples, 12, bits=None) == pytest.approx(12, rel=0.04)


def test_the_chosen_threshold_folds_and_unfolds():
    threshold = choose_threshold(TONE, bits=5)
    assert threshold < 0.5
    assert quietly(fold(TONE, threshold, 5), threshold).trusted.all()
