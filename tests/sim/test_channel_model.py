import itertools
import math

import numpy as np
import pytest
from scipy import signal, special

import rxapp
from rxapp.api import fold
from rxapp.sim import signals
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel_model import through_channel
from rxapp.sim.channel_settings import Channel
from rxapp.sim.constellation import constellation
from rxapp.sim.polyphase import polyphase
from rxapp.sim.pulse import raised_cosine
from rxapp.sim.theory import awgn_ser
from rxapp.sim.transmitter import transmitter

INDICES = np.random.default_rng(0).integers(16, size=5003)
POINTS = constellation("qam16").points[INDICES]
COUNT = 2**16


def silence(index, count):
    return np.zeros(count, complex)


def exact(times, roll_off=0.5):
    """The raised-cosine waveform of POINTS by its definition."""
    near = np.floor(times).astype(int)[:, None] + np.arange(-60, 61)
    pulses = raised_cosine(times[:, None] - near, roll_off) / math.sqrt(1 - roll_off / 4)
    return (POINTS[near % len(POINTS)] * pulses).sum(axis=1)


def density(samples):
    window = ("kaiser", 20)
    return signal.welch(samples.astype(complex), 8, window, 1024, None, None, False, False)


def test_the_transmitter_follows_the_definition_at_a_fractional_rate():
    n = np.arange(-300, 2000)
    sent = transmitter(INDICES, "qam16", 7.3, "rc:0.5")(-300, len(n))
    assert np.abs(sent - exact(n / 7.3)).max() < 1e-3


def test_taps_are_convolved_as_given():
    taps = np.hanning(25) * np.linspace(1, 2, 25)
    sent = transmitter(INDICES, "qam16", 4, taps)(100, 1000)
    wanted = signal.upfirdn(taps * 2 / np.linalg.norm(taps), POINTS, 4)[112:1112]
    assert np.abs(sent - wanted).max() < 1e-3


@pytest.mark.parametrize("pulse", ["sinc", "rect", "rrc:0.25", "rc:1"])
def test_the_signal_has_power_1(pulse):
    indices = np.random.default_rng(1).integers(4, size=20_000)
    sent = transmitter(indices, "qpsk", 5, pulse)(0, COUNT)
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.01)


def test_the_kernel_matches_numpy():
    generator = np.random.default_rng(2)
    values, table = generator.random((2, 99), np.float32), generator.random((257, 16), np.float32)
    out = np.empty(200, np.complex64)
    polyphase(*values, table, 0.3, 0.377, out)
    first, place = np.divmod((0.3 + 0.377 * np.arange(200)) * 256, 256)
    taps = np.array([np.interp(place, np.arange(257), column) for column in table.T])
    near = (values[0] + 1j * values[1])[first.astype(int) + np.arange(16)[:, None]]
    assert np.allclose(out, (taps * near).sum(axis=0), atol=1e-4)


def test_clock_echo_carrier_imbalance_and_dc_follow_their_definitions():
    channel = Channel(
        echo="1:-6:90", clock_ppm=300, carrier_offset=0.03, iq_gain_db=1, iq_phase_deg=5,
        dc_db=-20, anti_alias=0,
    )  # fmt: skip
    first = 10**9
    heard = through_channel(transmitter(INDICES, "qam16", 6, "rc:0.5"), channel, 6)(first, 999)
    t, echo = (first + np.arange(999)) / 6, 1j * 10**-0.3
    x = (exact(t * 1.0003) + echo * exact((t - 1) * 1.0003)) / math.hypot(1, abs(echo))
    x *= np.exp(2j * np.pi * 0.03 * t)
    q = 10**0.05 * (x * np.exp(1j * np.radians(5))).imag
    assert np.abs(heard - (x.real + 1j * q + 0.1 * np.exp(1j))).max() < 2e-3


def test_noise_and_blockers_pass_the_butterworth_filter():
    def gain(f):
        return np.abs(signal.freqs(*signal.butter(5, 2.5, analog=True), np.abs(f))[1]) ** 2

    f, noise = density(through_channel(silence, Channel(esn0_db=18), 8)(0, 4 * COUNT))
    assert np.allclose((noise / gain(f)).reshape(16, -1).mean(axis=1), 10**-1.8, rtol=0.05)
    tone = through_channel(silence, Channel(blocker="-3:40"), 8)(0, 1000)
    assert np.allclose(np.abs(tone) ** 2, 1e4 * gain([3]), rtol=1e-3)
    assert np.allclose(np.angle(tone[1:] / tone[:-1]), -2 * np.pi * 3 / 8, atol=1e-5)


@pytest.mark.parametrize(("blocker", "beyond"), [("1.5:60", 0.1), ("1.5:60:1", 0.9)])
def test_a_blocker_of_60_db_is_clean_after_days_of_running(blocker, beyond):
    samples = through_channel(silence, Channel(blocker=blocker), 8)(10**12, 2 * COUNT)
    f, power = density(samples)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1e6, rel=0.04)
    assert power[np.abs(f - 1.5) > beyond].max() < 10**-3.8  # 20 dB under Es/N0 = 18 dB


def test_a_blocker_is_switched_and_ramped():
    channel = Channel(blocker=["1:20@100+200~50"], anti_alias=0)
    level = np.abs(through_channel(silence, channel, 4)(0, 1600))[::100]
    assert np.allclose(level, [0, 0, 0, 0, 0, 5, 10, 10, 10, 10, 10, 10, 10, 5, 0, 0], atol=1e-4)


def test_phase_noise_has_its_rms():
    channel = Channel(phase_noise_deg=3, phase_noise_bandwidth=0.1, anti_alias=0)
    heard = through_channel(signals.repeated([1 + 0j]), channel, 4)(0, COUNT)
    assert np.angle(heard, deg=True).std() == pytest.approx(3, rel=0.05)


def test_any_cutting_gives_the_same_samples():
    channel = Channel(18, ("1.5:60", "-2:20:0.7@900~99"), ("0.3:-9",), 0.01, 50, 2)

    def heard(seed=0):
        return through_channel(transmitter(INDICES, "qam16", 7.4, "rrc:0.25"), channel, 7.4, seed)

    cuts = [-5, -5, 1, 32768, 32769, 70_000]
    parts = [heard()(start, end - start) for start, end in itertools.pairwise(cuts)]
    assert np.array_equal(np.concatenate(parts), heard()(-5, 70_005))
    assert not np.allclose(heard(1)(0, 9), heard()(0, 9))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"blocker": "1.5"}, "F:DB"),
        ({"blocker": 1.5}, "takes text"),
        ({"blocker": "1:400"}, "level of --blocker"),
        ({"blocker": "1.5:40:1"}, "raise --oversampling to 5"),
        ({"echo": "0:0:180"}, "cancel"),
        ({"esn0_db": math.nan}, "--esn0-db"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(rxapp.InputError, match=cause):
        through_channel(silence, Channel(**settings), 4)


@pytest.mark.parametrize("esn0_db", [0, 12, 21])
def test_the_ideal_ser_matches_the_textbook_forms(esn0_db):
    ratio = 10 ** (esn0_db / 10)

    def pam(size, share=1.0):
        return (1 - 1 / size) * special.erfc(math.sqrt(3 * share * ratio / (size**2 - 1)))

    assert awgn_ser("bpsk", esn0_db) == pytest.approx(pam(2), rel=1e-3)
    assert awgn_ser("pam5", esn0_db) == pytest.approx(pam(5), rel=1e-3)
    assert awgn_ser("qam64", esn0_db) == pytest.approx(1 - (1 - pam(8, 0.5)) ** 2, rel=1e-3)
    union = special.erfc(math.sqrt(ratio) * math.sin(math.pi / 8))
    assert awgn_ser("psk8", esn0_db) == pytest.approx(union, rel=1e-3 if esn0_db else 0.03)


@pytest.mark.parametrize("unit", [2.0**-60, 1.0, 2.0**40])
def test_fold_gives_the_values_of_the_codes_in_any_unit(unit):
    rails = np.random.default_rng(3).normal(0, 9, (500, 2))
    wanted = (rxapp.convert(rails, rxapp.Link(bits=4)) + 0.5) / 8 - 1
    assert np.array_equal(fold(rails @ [1, 1j] * unit, unit, 4), wanted @ [1, 1j] * unit)
    assert np.abs(fold(rails * unit, unit) / unit - wanted).max() <= 1 / 16
    assert fold(np.nextafter(-unit, -np.inf), unit) < unit


def test_jitter_grows_with_the_frequency_of_any_signal():
    tone = 50 * np.exp(2j * np.pi * 0.23 * np.arange(20_000))
    error = fold(tone, 100, flaws=Flaws(jitter=0.001)) - tone
    assert error.std() == pytest.approx(50 * 2 * np.pi * 0.23 * 0.001, rel=0.03)
