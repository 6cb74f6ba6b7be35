"""Pulses, alphabets, the pattern and the waveform, against their definitions."""

import hashlib

import numpy as np
import pytest

from rxapp.sim.alphabet import make_alphabet
from rxapp.sim.frame import FRAME_SYMBOLS, preamble_indices, symbols_holding
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.pulse import raised_cosine, signal_covariance
from rxapp.sim.theory import ideal_ser
from rxapp.sim.transmitter import periodic_waveform


def test_the_raised_cosine_is_the_textbook_one():
    t = np.linspace(-6, 6, 200)
    textbook = np.sinc(t) * np.cos(np.pi * 0.35 * t) / (1 - (0.7 * t) ** 2)
    assert raised_cosine(t, 0.35) == pytest.approx(textbook)


@pytest.mark.parametrize("roll_off", [0.0, 0.35, 1.0])
def test_the_signal_covariance_is_the_sum_over_symbols(roll_off):
    t, peaks = np.array([0.0, 0.3, 1.75, -2.4]), np.arange(-20_000, 20_000)
    pulses = raised_cosine(t[:, None] - peaks, roll_off)
    assert signal_covariance(t[:, None], t, roll_off) == pytest.approx(pulses @ pulses.T, abs=1e-4)


@pytest.mark.parametrize("pulse", ["sinc", "rrc:0.35"])
@pytest.mark.parametrize("oversampling", [1, 2, 5])
def test_the_waveform_is_the_sum_of_its_pulses(pulse, oversampling):
    link, sent = Link(pulse=pulse, oversampling=oversampling), [3, 0, 7, 7, 1, 4]
    peaks = np.arange(-30_000, 30_000)
    pulses = raised_cosine(
        np.arange(6 * oversampling)[:, None] / oversampling - peaks, link.roll_off
    )
    expected = pulses @ np.take(link.alphabet, sent)[peaks % 6]
    assert periodic_waveform(sent, link) == pytest.approx(expected, abs=1e-3)


def test_the_papers_alphabets_have_its_snrs_and_bounds():
    # The paper's figures at σ = λ/3, and the closed form evaluated apart from this project.
    assert [round(Link(threshold).snr_db, 2) for threshold in (1, 2, 3)] == [25.66, 19.12, 16.67]
    assert ideal_ser(Link()) == pytest.approx(3.91e-4, rel=2e-3)
    assert ideal_ser(Link(sigma=0.5)) == pytest.approx(1.38e-2, rel=4e-3)
    assert make_alphabet("paper", 0.5) == tuple(level / 2 for level in Link().alphabet)


def test_the_pattern_is_the_documented_one():
    pattern = standard_pattern(Link(iq=True))
    frames = pattern.indices.reshape(-1, FRAME_SYMBOLS, 2)
    assert (frames[:, :32] == preamble_indices(8, 2)).all()
    for rail in (0, 1):
        stream = hashlib.shake_128(b"rxapp payload %d" % rail).digest(2 * 32 * 480)
        assert frames[:, 32:, rail].ravel().tolist() == [byte >> 5 for byte in stream[::2]]


@pytest.mark.parametrize("payload", [1, 479, 480, 481, 5000])
def test_a_stretch_holds_its_payload_wherever_it_starts(payload):
    counts = np.cumsum(np.r_[0, standard_pattern(Link()).is_payload])
    length = symbols_holding(payload)
    assert (counts[length:] - counts[:-length]).min() == payload
