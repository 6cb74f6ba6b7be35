from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from rxapp.hw.files.capture import open_capture
from rxapp.sim.adc.folding import FoldingStage
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.study.calibration.captures import calibrate_capture
from rxapp.study.calibration.fit import calibrate
from scripts.benchmarks.bench_model import Bench
from tests.rxapp.receiver.unfold.support import share_of_board_wraps

FLAWED = Bench(
    symbols=1000, step=1.8, hysteresis=0.2, compression=0.1, transients=0.01, white=0.02, volts=-0.5
)
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(size=2000)
SLOW = 6 * np.sin(np.arange(2000) / 150)
either_way = pytest.mark.parametrize("with_reference", [True, False])


def folded(signal):
    return (signal + 1) % 2 - 1 + 0.01 * NOISE


@pytest.mark.parametrize("name", ["two_tone.csv", "two_tone.mat"])
@pytest.mark.parametrize(("reference", "tolerance"), [("x", 0.02), (None, 0.05)])
def test_a_real_board(outside_data, name, reference, tolerance):
    # Measured by Ayush Bhandari. The data's notes give λ ≈ 0.394 and x - y ≈ 2λk - 0.18.
    capture = open_capture(outside_data / "modulo" / name)
    x, y = capture.head(500)[:, capture.channels.pick("x,y", 2)].T
    wraps = np.rint((x - y + 0.18) / 0.788)
    found = calibrate_capture(capture, "y", reference)
    assert found.fold_threshold == pytest.approx(0.394, rel=tolerance)
    assert len(found.wraps) == 500
    assert np.ptp(found.wraps - wraps) == 0


@either_way
def test_every_flaw_of_a_board_model_is_measured(with_reference):
    found = calibrate(FLAWED.readings()[:, 0], FLAWED.input() if with_reference else None)
    assert found.fold_threshold == pytest.approx(0.5, rel=0.01)
    assert found.fold_step == pytest.approx(0.9, rel=0.005)
    assert found.offset == pytest.approx(-0.125, abs=0.005)
    assert found.hysteresis == pytest.approx(0.1, abs=0.01)
    assert found.compression == pytest.approx(0.1, abs=0.01)
    assert found.noise_rms == pytest.approx(0.01, rel=0.1)
    assert found.outlier_rate == pytest.approx(0.01, rel=0.25)
    assert found.gain == (pytest.approx(-0.5, rel=0.005) if with_reference else None)


@either_way
def test_a_clean_board_gets_no_flaws_and_all_its_wraps(with_reference):
    bench = Bench(per_symbol=3.1, symbols=1000, volts=1)
    found = calibrate(bench.readings()[:, 0], bench.input() if with_reference else None)
    assert (found.hysteresis, found.compression, found.outlier_rate) == (0, 0, 0)
    assert np.ptp(found.wraps - np.round(bench.input() / 2)) == 0


def test_the_profile_makes_the_model_behave_as_the_board():
    bench = replace(FLAWED, volts=0.5, transients=0)
    profile = calibrate(bench.readings()[:, 0]).profile()
    stage = FoldingStage(Link(profile.fold_threshold, flaws=profile.flaws), seed=0)
    difference = stage.output(0, 0.5 * bench.input()) - bench.readings()[:, 0]
    assert np.quantile(np.abs(difference), 0.68) < 0.022  # the two noises alone give 0.014


def test_a_noisy_reference_is_not_blamed_on_the_board():
    found = calibrate(folded(SLOW), SLOW + RANDOM.normal(0, 0.1, 2000))
    assert found.fold_threshold == pytest.approx(1, rel=0.015)
    assert found.noise_rms == pytest.approx(0.01, rel=0.15)


def test_a_delay_between_the_channels_is_measured():
    phase = 0.3 * np.arange(2000)
    found = calibrate(folded(5 * np.sin(phase - 0.09)), 5 * np.sin(phase))
    assert found.delay_samples == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize(
    ("per_symbol", "delay", "cutoff"),
    [(7.3, 1, None), (7.3, -40, None), (7.3, 3, 0.9), (12, 0, 0.6), (1.6, 2, None)],
)
def test_the_reference_may_come_through_a_filter_and_a_delay(per_symbol, delay, cutoff):
    source = Bench(per_symbol=per_symbol, symbols=round(3000 / per_symbol)).input()
    played, lag = np.roll(source, delay), 0
    if cutoff:
        played = lfilter(*butter(3, cutoff, fs=per_symbol), played)
        lag = 2 / (2 * np.tan(np.pi * cutoff / per_symbol))  # its group delay at DC
    found = calibrate(folded(0.8 * played[500:2500]), source[500:2500])
    assert found.fold_threshold == pytest.approx(1, rel=0.003)
    assert found.transfer.residual_rms < 0.02
    assert found.gain == pytest.approx(0.8, rel=0.04)
    assert found.delay_samples == pytest.approx(delay + lag, abs=0.05 + 0.2 * lag)
    assert np.mean(np.diff(found.wraps) == np.diff(np.round(0.4 * played[500:2500]))) > 0.99


@pytest.mark.parametrize(("name", "step", "tolerance"), [("100", 2160, 0.02), ("400", 2000, 0.03)])
def test_a_real_board_whose_record_is_cut(outside_data, name, step, tolerance):
    found = calibrate(np.load(outside_data / "real" / f"board_{name}.npy"))
    assert found.fold_step == pytest.approx(step, rel=tolerance)
    assert share_of_board_wraps(outside_data, name, found.wraps) > 0.96


def test_a_fast_scope_that_resolves_the_jumps_still_gives_the_step():
    bench = Bench(per_symbol=400, symbols=40, jump_symbols=0.02, volts=1)
    assert calibrate(bench.readings()[:, 0]).fold_threshold == pytest.approx(1, rel=0.01)


def test_a_break_in_the_signal_is_noted():
    signal = 6 * np.sin(0.2 * np.arange(2000))
    found = calibrate(np.r_[folded(signal)[:1500], RANDOM.uniform(-1, 1, 500)])
    assert found.fold_threshold == pytest.approx(1, rel=0.01)
    assert "without a break" in found.notes[0]


@pytest.mark.parametrize(
    ("output", "reference", "message"),
    [
        (SLOW, None, "folds 0 times"),
        (SLOW, 2 * SLOW, "folds 0 times"),
        (NOISE, None, "cannot support a fit"),
        (folded(SLOW), NOISE[::-1], "cannot support a fit"),
        (1.0 * (SLOW > 0), None, "cannot support a fit"),
        (1.0 * (SLOW > 0), SLOW, "cannot support a fit"),
        (0 * SLOW, None, "folded channel is constant"),
        (folded(SLOW), 0 * SLOW, "reference channel is constant"),
        (SLOW[:20], None, "100 or more samples"),
        (np.r_[SLOW, np.nan], None, "sample 2000 is nan"),
        ([[1, 2], [3]], None, "rows of one length"),
        (1j * SLOW, None, "I and Q apart"),
        (folded(SLOW), SLOW[:500], "reference has 500 samples"),
    ],
)
def test_data_that_cannot_support_a_fit_is_refused(output, reference, message):
    with pytest.raises(InputError, match=message):
        calibrate(output, reference)
