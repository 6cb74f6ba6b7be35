import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfc

import rxapp
from rxapp.reference.baselines.detect import SETTINGS

TONE = rxapp.Channel(esn0_db=18, blocker="1.43:40")


def unwrap(readings, fold_threshold):
    return np.unwrap(readings, period=2 * fold_threshold)


def sincs(generator, oversampling):
    """The signal of B2R2's authors: random sincs of peak 1, with quiet ends."""
    time = np.arange(-256, 256) / oversampling
    signal = np.sinc(time[:, None] - np.arange(-10, 10)) @ generator.uniform(-1, 1, 20)
    return signal / np.abs(signal).max()


def test_ber_and_evm_meet_their_closed_forms():
    link = rxapp.Link(alphabet=[-1, 1], ebn0_db=4)
    result = rxapp.simulate(link, 40_000, detector="ideal")
    assert result.ber == pytest.approx(erfc(10**0.2) / 2, rel=0.15)
    assert result.evm == pytest.approx(link.sigma, rel=0.02)
    result = rxapp.simulate(modulation="qpsk", ebn0_db=4, symbols=20_000, detector="ideal")
    assert result.ber == pytest.approx(erfc(10**0.2) / 2, rel=0.15)


def test_simulate_counts_every_symbol_and_repeats():
    link = rxapp.Link(bits=4, snr_db=20)
    result = rxapp.simulate(link, symbols=10_000, seed=1)
    assert result == rxapp.simulate(link, symbols=1e4, seed=1)
    assert result.symbols == 10_000
    assert result.ser_low < rxapp.ideal_ser(link) < result.ser_high
    assert result.ber == pytest.approx(result.ser / 3, rel=0.05)  # Gray: one bit of three
    assert result.ser_over_ideal == pytest.approx(1, abs=0.1)


def test_a_users_detector_meets_the_same_noise_as_ours():
    def wrapped(*arguments):
        return rxapp.detect(*arguments).indices

    def gives_up(codes, link):
        return np.full(len(codes) // link.oversampling, -1)

    table = rxapp.sweep(snr_db=[18, 20], detector=["block", wrapped, gives_up], symbols=2000)
    frame = pd.DataFrame(table).pivot(index="snr_db", columns="detector", values="errors")
    assert frame["block"].tolist() == frame["wrapped"].tolist()
    assert frame["block"].min() > 20
    assert frame["gives_up"].tolist() == [2000, 2000]


def test_unfolders_are_scored_on_a_waveform(tmp_path):
    def shifted(readings, fold_threshold):
        return unwrap(readings, fold_threshold) + 6 * fold_threshold

    def sweep():
        methods = [shifted, lambda readings: readings, "unfold", "cbhf"]
        return rxapp.sweep(
            waveform=sine, unfolder=methods, bits=6, records=1, output=tmp_path / "a.csv"
        )

    sine = 2 * np.sin(0.0123 * np.arange(2043))
    table = sweep()
    quantiser = (2 / 64) ** 2 / 12 / 2
    assert table["nmse"][[0, 2, 3]] == pytest.approx(quantiser, rel=0.15)
    assert table["right_wraps"] == pytest.approx([1, 1 / 3, 1, 1], abs=0.005)
    assert table.plot(tmp_path / "a.svg").axes[0].get_ylabel() == "NMSE"
    assert sweep() == table


def test_b2r2_recovers_its_authors_signal_near_the_noise_limit():
    table = rxapp.sweep(
        waveform=sincs, unfolder="b2r2", oversampling=3, fold_threshold=0.2, sigma=0.012, bits=16
    )
    assert table["whole_records"][0] >= 0.95


def test_a_baseline_gets_better_settings_than_its_default(monkeypatch):
    def tone(generator):  # far narrower than the band that the baseline is told
        return 3 * np.sin(0.02 * np.arange(400) + 6 * generator.random())

    axes = {"waveform": tone, "unfolder": "differences", "oversampling": 4, "sigma": 0.15}
    (best,) = rxapp.sweep(**axes)
    monkeypatch.setitem(SETTINGS, "differences", [{}])
    (default,) = rxapp.sweep(**axes)
    assert best["chosen"] == "order=1"
    assert best["whole_records"] > 0.9 > 0.5 > default["whole_records"]


def test_a_sweep_says_how_many_bits_a_conventional_adc_needs():
    signal = {"modulation": "qam16", "channel": TONE, "symbols": 8000}
    modulo = rxapp.simulate(bits=5, fold_threshold=2, **signal)
    assert modulo.ser < 0.003 < 0.3 < modulo.conventional_ser
    assert modulo.conventional_bits == 11
    fewer, level = rxapp.sweep(detector="conventional", bits=[8, 11], **signal).results
    assert fewer.evm > 1.1 * modulo.evm
    assert level.evm == pytest.approx(modulo.evm, rel=0.02)


def test_a_receiver_that_fails_claims_no_bits():
    result = rxapp.simulate(rxapp.Link(bits=1, oversampling=2), 1000)
    assert result.conventional_bits is None
    assert result.conventional_ser < result.ser


EFFECTS = {
    "esn0_db": [10, 20],
    "blocker": ["1.5:0", "1.5:0&-1:5:0.5"],
    "blocker_db": [0, 10],
    "echo": ["none", "1:-3"],
    "carrier_offset": [0, 0.01],
    "clock_ppm": [0, 100],
    "phase_noise": [0, 5],
    "phase_noise_bandwidth": [0.01, 0.02],
    "dc_db": [-20, 0],
    "iq_gain_db": [0, 1],
    "iq_phase_deg": [0, 5],
    "anti_alias": [0, 1],
    "anti_alias_order": [1, 5],
}


@pytest.mark.parametrize("axis", EFFECTS)
def test_each_channel_effect_is_an_axis_that_reaches_the_readings(axis):
    def listen(readings):
        heard.append(readings[:30_000])
        return np.zeros(1, int)

    heard, axes = [], {"blocker": "1.5:0", "phase_noise": 5, axis: EFFECTS[axis]}
    signal = {"modulation": "qpsk", "samples_per_symbol": 4, "fold_threshold": 9, "bits": 12}
    table = rxapp.sweep(detector=listen, symbols=100, **signal, **axes)
    assert table[axis].tolist() == ["" if value == "none" else value for value in EFFECTS[axis]]
    assert np.abs(heard[0] - heard[1]).mean() > 0.03


def test_the_parts_make_a_link_with_taps_for_a_pulse():
    sent, taps = np.random.default_rng(0).integers(4, size=3000), np.hanning(13)
    waveform = rxapp.transmit(sent, "qpsk", 8, taps)
    impulses = np.kron(rxapp.constellation("qpsk").points[sent], np.eye(8)[0])
    direct = np.convolve(impulses, taps * math.sqrt(8 / (taps @ taps)), "same")
    assert np.abs(waveform - direct).max() < 0.01
    samples = rxapp.Channel(esn0_db=25, carrier_offset=0.002).apply(waveform, 8)
    heard = rxapp.receive(
        samples, modulation="qpsk", samples_per_symbol=8, pulse=taps, fold_threshold=math.inf
    )
    assert rxapp.count_errors(sent, heard, "qpsk").ser < 0.01


def test_the_counter_finds_the_turn_and_counts_what_never_came():
    points = rxapp.constellation("qam16").points
    sent = np.random.default_rng(0).integers(16, size=1000)
    soft = 1j * points[sent[30:]].conj()
    soft[100] *= -1
    result = rxapp.count_errors(sent, soft, "qam16")
    assert (result.symbols, result.errors, result.erased_symbols) == (1000, 31, 30)
    assert rxapp.count_errors(sent, sent[::-1], "qam16").ser > 0.9


def test_design_predicts_what_the_unfolder_measures():
    predicted = rxapp.design(modulation="qam16", channel=TONE, bits=5, fold_threshold=2)
    sent = np.random.default_rng(0).integers(16, size=4000)
    found = rxapp.unfold(rxapp.fold(TONE.apply(rxapp.transmit(sent, "qam16"), 8), 2, 5), 2)
    assert predicted["clearance"] == pytest.approx(found.clearance, rel=0.1)


SWEEP = functools.partial(rxapp.sweep, symbols=200)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: rxapp.Link(sigma=1, snr_db=20), "one of them"),
        (lambda: rxapp.Link(pulse=np.ones(4)), "taps need a modulation"),
        (lambda: rxapp.simulate(bits=[3, 4]), "give several to sweep"),
        (lambda: SWEEP(rxapp.Link(), modulation="qpsk"), "its own signal and noise"),
        (lambda: SWEEP(bit=3), "Did you mean 'bits'"),
        (lambda: SWEEP(oversampling=4, samples_per_symbol=8), "given twice"),
        (lambda: SWEEP(detector="ideal", method="block"), "keep one"),
        (lambda: SWEEP(bits=[]), "at least one"),
        (lambda: SWEEP(blocker="1.5:40"), "needs --modulation"),
        (lambda: SWEEP(modulation="qpsk", blocker="5:40"), "raise --oversampling"),
        (lambda: SWEEP(detector=lambda codes, link: codes[:3] * 0), "a decision for each symbol"),
        (lambda: SWEEP(unfolder=lambda readings: readings[1:]), "a sample for each reading"),
        (lambda: SWEEP(unfolder=lambda a, b, gain: a), "asks for 'gain'"),
        (lambda: SWEEP(unfolder=lambda readings: readings, workers=2), "workers=1"),
        (lambda: SWEEP(detector="ideal").plot(y="nmse"), "has measured nmse"),
        (lambda: rxapp.transmit([4], "qpsk"), "from 0 to 3"),
        (lambda: rxapp.clip(np.arange(99), 0), "bits"),
        (lambda: rxapp.design(rxapp.Link(), bits=3), "alone"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(rxapp.InputError, match=named):
        call()


def test_a_hopeless_link_whose_search_stops_early_is_erased():
    link = rxapp.Link(bits=1, sigma=0.2, alphabet="designed6", pulse="rrc:0.2")
    assert rxapp.simulate(link, symbols=4096, seed=1).erased_symbols == 4096
