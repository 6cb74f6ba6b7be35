"""`receive` on links from a generator that shares no code with it."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import rxapp
from rxapp.detectors.adaptive import AdaptiveDetector
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import Block
from scripts.benchmarks.bench_model import Bench
from scripts.benchmarks.link_model import ESN0_DB, RadioLink, fold, points_of, random_link

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLEAN = RadioLink(esn0_db=22, symbols=2000)
RINGS = np.r_[np.exp(0.5j * np.pi * (np.arange(4) + 0.5)), 2.7 * 1j ** ((np.arange(12) + 0.5) / 3)]


def hear(link, samples=None, **changes):
    settings = link.settings() | {"fold_threshold": math.inf} | changes
    return rxapp.receive(link.samples if samples is None else samples, **settings)


def errors(link, heard):
    return link.errors(heard.indices, heard.erased)


def test_random_folded_links_are_received_nearly_as_well_as_by_a_trained_receiver():
    counts = []
    for seed in range(2 * len(ESN0_DB)):
        link = random_link(seed)
        readings, threshold = link.folded(bits=5 + seed % 2, clearance=7)
        heard = hear(link, readings, fold_threshold=threshold)
        counts.append((errors(link, heard), link.trained_errors()))
    ours, trained = np.transpose(counts)
    assert (ours <= 2 * trained + 6).all()
    assert ours.sum() <= 1.3 * trained.sum()


@pytest.mark.parametrize(
    "changes",
    [
        {"image": 0.06j},
        {"phase_noise_deg": 0.3},
        {"drift": 3e-6},
        {"dc": 5 + 3j},
        {"echoes": ((2.4, 0.316j),)},
        {"pulse": "sinc"},
        {"pulse": "rc:0.35"},
        {"pulse": "rect", "cutoff": None},
        {"per_symbol": 2.0, "cutoff": None},
        {"real": True, "carrier": 1.25, "cutoff": None, "esn0_db": 20},
        {"real": True, "modulation": "pam4", "carrier_error": 0, "dc": 0.3},
        {"modulation": "pam3", "esn0_db": 11},
        {"modulation": "bpsk", "carrier_error": -0.2, "rate_error": 0.01},
        {"modulation": RINGS, "esn0_db": 18},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_other_links_are_received_as_well(changes):
    link = replace(random_link(3, per_symbol=6.3), **changes)
    assert errors(link, hear(link)) <= 1.6 * link.trained_errors() + 5


def test_no_symbol_of_a_short_record_is_spent_on_acquisition():
    link = replace(CLEAN, symbols=200, carrier_error=0.03, rate_error=-0.007)
    heard = hear(link, fold(link.samples, 1.2, 5), fold_threshold=1.2)
    assert len(heard) == link.symbols
    assert errors(link, heard) == 0


def test_it_reports_the_clock_the_carrier_and_the_converter():
    link = replace(CLEAN, rate_error=0.004, carrier_error=0.02, cutoff=1.0)
    heard = hear(link, 3 * fold(link.samples, 0.5, 6) + 7, fold_threshold=None)
    assert heard.samples_per_symbol == pytest.approx(8 / 1.004, rel=2e-5)
    assert heard.carrier == pytest.approx(0.02 * 1.004 / 8, abs=2e-6)
    assert heard.fold_threshold == pytest.approx(1.5, rel=0.01)
    assert heard.gain == pytest.approx(3, rel=0.03)
    assert heard.mer_db == pytest.approx(22, abs=0.4)
    assert heard.evm == pytest.approx(10 ** (-heard.mer_db / 20))


@pytest.mark.parametrize("blocker", [(1.53, 60, False), (-1.45, 60, True), (1.27, 40, True)])
def test_a_blocker_costs_only_the_two_outermost_symbols_and_those_are_marked(blocker):
    link = replace(CLEAN, blockers=(blocker,))
    heard = hear(link)
    assert errors(link, heard) == heard.erased.sum()
    assert not heard.erased[1:-1].any()
    assert heard.mer_db > 21.5


def test_the_count_and_the_rotation_survive_a_gap():
    link = replace(CLEAN, symbols=9000, carrier_error=0.013, rate_error=0.003)
    samples = link.samples.copy()
    samples[32_000:44_000] = np.random.default_rng(0).normal(0, 0.7, 24_000).view(complex)
    heard = hear(link, samples)
    assert heard.erased[4030:5500].all()
    assert not heard.llrs[heard.erased].any()
    assert heard.new_lock[5400:5600].any()
    assert errors(link, heard) < 1550


def test_a_huge_click_costs_only_the_symbols_near_it():
    samples = CLEAN.samples.copy()
    samples[9000] = 1e5
    assert errors(CLEAN, heard := hear(CLEAN, samples)) == heard.erased.sum() < 100


@pytest.mark.parametrize("filling", [0, 1], ids=["silence", "noise"])
def test_a_short_dropout_does_not_pass_for_a_dense_constellation(filling):
    link = replace(CLEAN, modulation="qam256", symbols=4000, esn0_db=35)
    samples = link.samples.copy()
    samples[20_000:20_640] = filling * NOISE[:640]
    heard = hear(link, samples)
    assert errors(link, heard) - heard.erased.sum() < 10
    assert heard.erased.sum() < 130


def test_skipped_readings_are_skipped_in_the_numbering():
    receiver = rxapp.Receiver(**CLEAN.settings(), fold_threshold=math.inf)
    before = rxapp.Reception.join([receiver.push(CLEAN.samples[:5000]), receiver.skip(4000)])
    after = rxapp.Reception.join([receiver.push(CLEAN.samples[9000:]), receiver.flush()])
    assert after.first - len(before) == 500
    assert after.first + len(after) == CLEAN.symbols


@pytest.mark.parametrize("pulse", [np.sinc(np.arange(-48, 49) / 8) * np.hanning(97), "rrc:1"])
def test_the_pulse_may_be_taps_and_need_not_be_right(pulse):
    assert errors(CLEAN, hear(CLEAN, pulse=pulse)) == 0


@pytest.mark.parametrize(("modulation", "esn0_db"), [("bpsk", 3), ("psk8", 12), ("qam64", 20.5)])
def test_the_llrs_predict_the_bit_errors(modulation, esn0_db):
    link = RadioLink(modulation, per_symbol=3.1, symbols=30_000, esn0_db=esn0_db)
    heard, points = hear(link), rxapp.constellation(modulation)
    turns = np.exp(2j * np.pi * np.arange(points.symmetry) / points.symmetry)
    sent = [
        points.labels[points.nearest(points_of(modulation) * turn)][link.sent] for turn in turns
    ]
    measured = min(np.mean((heard.llrs < 0) != bits) for bits in sent)
    predicted = np.mean(1 / (1 + np.exp(np.minimum(np.abs(heard.llrs), 50))))
    assert predicted == pytest.approx(measured, rel=0.15)


def test_memory_does_not_grow_with_the_stream():
    link = RadioLink("qpsk", per_symbol=5, symbols=240_000, esn0_db=20, cutoff=0.9)
    readings, held = fold(link.samples, 0.7, 5), []
    receiver = rxapp.Receiver(**link.settings(), fold_threshold=0.7, latency_symbols=4096)
    tracemalloc.start()
    for block in np.array_split(readings, 120):
        heard = receiver.push(block)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert heard.locked
    assert np.median(held[100:]) - np.median(held[60:80]) < 200_000


NOISE = np.random.default_rng(0).normal(size=2 * len(CLEAN.samples)).view(complex)
SLIPPING = replace(CLEAN, modulation="bpsk").samples
SLIPPING = SLIPPING * np.exp(2j * np.sin(np.arange(len(SLIPPING)) / 500))
SPINNING = RadioLink("qpsk", symbols=2000, carrier_error=0.125, esn0_db=20).samples
REAL_IF = RadioLink("bpsk", symbols=2000, real=True, carrier=1.25, esn0_db=20).samples


@pytest.mark.parametrize(
    ("samples", "changes", "failure"),
    [
        (NOISE, {}, r"timing: no symbol clock.*\d dB over the noise.*No band"),
        (fold(NOISE, 0.5, 4), {"fold_threshold": 0.5}, "unfolding: .*λ = 0.5.*would help"),
        (None, {"samples_per_symbol": 8.3}, "timing: .*1.03[78] times that symbol rate"),
        (None, {"samples_per_symbol": 6}, r"timing: .*band is 0.7\d symbol rates wide"),
        (None, {"carrier": 0.06}, r"carrier: .*centred -?0.0\d symbol rates"),
        (REAL_IF, {"modulation": "bpsk"}, r"centred 1.2\d symbol rates.*--carrier"),
        (None, {"modulation": "bpsk"}, "carrier: .*no carrier of bpsk"),
        (None, {"modulation": "qpsk"}, "decisions: .*qpsk"),
        (None, {"modulation": "qam64"}, r"decisions: .*\d+ of the 64 points"),
        (np.tile(NOISE[:80], 200) + NOISE[:16_000] / 30, {}, "decisions: "),
        (SPINNING, {"modulation": "psk8"}, "(decisions|carrier): .*psk8"),
        (SLIPPING, {"modulation": "qpsk"}, "decisions: .*only 2 phases.*qpsk"),
        (SLIPPING, {"modulation": "psk8"}, "decisions: .*psk8"),
        (CLEAN.samples[:50], {}, "signal: no stretch of 48 symbols"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_without_a_lock_it_names_the_stage_and_what_it_measured(samples, changes, failure):
    with pytest.warns(UserWarning, match=failure):
        heard = hear(CLEAN, samples, **changes)
    assert heard.erased.all()
    assert not heard.locked


@pytest.mark.parametrize(
    ("samples", "changes", "message"),
    [
        ([], {}, "input is empty"),
        (np.full(5000, 3j), {}, "input is constant"),
        (np.r_[NOISE[:2000], np.nan], {}, "Reading 2000 is not a finite number"),
        (np.ones((900, 2)), {}, r"one row of numbers.*I \+ 1j\*Q"),
        ([[1], [2, 3]], {}, "one row of numbers"),
        ("capture.wav", {}, r"read\(path\).samples"),
        (["a", "b"], {}, "one row of numbers"),
        (NOISE.real, {}, "Real readings with no carrier cannot hold qam16"),
        (NOISE, {"fold_threshold": -1}, "fold_threshold"),
        (NOISE, {"carrier": 1500}, "cycles a sample"),
        (NOISE, {"samples_per_symbol": 1}, "samples_per_symbol"),
        (NOISE, {"pulse": "gauss"}, "rrc:ROLL_OFF"),
        (NOISE, {"modulation": "fsk"}, "qam16"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_is_named(samples, changes, message):
    with pytest.raises(rxapp.InputError, match=message):
        hear(CLEAN, samples, **changes)


def test_readings_that_never_fold_give_symbols_but_no_threshold():
    heard = hear(replace(CLEAN, cutoff=0.9), fold_threshold=None)
    assert not heard.erased.any()
    assert heard.fold_threshold is heard.clearance is None


def test_a_run_on_readings_that_never_fold_ends_with_a_warning():
    link = replace(CLEAN, cutoff=0.9)
    info = replace(Bench(link=rxapp.Link(iq=True), per_symbol=8).info(), signal=Signal("qam16"))
    detector = AdaptiveDetector(info, DetectorSettings())
    detector.push(Block(0, link.samples.view(float).reshape(-1, 2)))
    status = detector.flush()[-1].status
    assert "no folds" in status["warning"]
    assert "fold_threshold" not in status


def test_a_last_symbol_that_the_cut_has_spoilt_is_mostly_erased():
    link = RadioLink(symbols=700, esn0_db=30, cutoff=2.5, blockers=((1.5, 60, True),))
    whole, marks = hear(link), []
    for end in range(4005, 4200, 8):
        heard = hear(link, link.samples[:end])
        turn = np.round(np.vdot(whole.soft[:400], heard.soft[:400]) / 400)
        wrong = whole.constellation.nearest(whole.soft[: len(heard)] * turn) != heard.indices
        marks += heard.erased[wrong].tolist()
        assert not heard.erased[1:-1].any()
    assert len(marks) >= 10
    assert np.mean(marks) > 0.5


def test_a_given_threshold_that_is_a_little_wrong_is_corrected_beside_a_strong_neighbour():
    link = RadioLink(symbols=3000, esn0_db=18, cutoff=2.5, blockers=((1.6, 40, True),))
    readings = rxapp.fold(link.samples, 8, 7, rxapp.Flaws(step_error=0.03))
    assert hear(link, readings, fold_threshold=8).mer_db > 17.3
