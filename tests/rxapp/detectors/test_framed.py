import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

from rxapp.detectors.framed import FramedDetector
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block
from rxapp.sim.link import Link
from rxapp.sim.theory import ideal_ser
from scripts.benchmarks.bench_model import Bench, random_bench

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BENCH = Bench(per_symbol=5.3, symbols=6000, ppm=80)
READINGS, SENT = BENCH.readings(), BENCH.sent()
NOISE = np.random.default_rng(0).normal(0.1, 0.2, READINGS.shape).astype(np.float32)


@dataclass
class Received:
    """A receiver's output, joined up."""

    decided: list

    def __post_init__(self):
        self.indices = np.concatenate([part.detection.indices for part in self.decided])
        self.erased = np.concatenate([part.detection.erased for part in self.decided]).any(axis=1)
        self.status = {key: value for part in self.decided for key, value in part.status.items()}

    def wrong(self, sent):
        """For each symbol sent, whether it came out wrong or erased."""
        assert abs(len(self.indices) - len(sent)) <= 1
        count = min(len(self.indices), len(sent))
        return (self.indices[:count] != sent[:count]).any(axis=1) | self.erased[:count]


def receive(blocks, info):
    """Run the detector over blocks, or over one array of readings."""
    receiver = FramedDetector(info, DetectorSettings())
    blocks = [Block(0, blocks)] if isinstance(blocks, np.ndarray) else blocks
    return Received([part for block in blocks for part in receiver.push(block)] + receiver.flush())


def at(symbol):
    """The sample just before this symbol of BENCH."""
    return int(np.searchsorted(BENCH.times(), np.ceil(BENCH.first) + symbol - 0.5))


def errors(bench):
    return int(receive(bench.readings(), bench.info()).wrong(bench.sent()).sum())


def test_unknown_boards_are_received_within_twice_the_bound():
    counts = [errors(random_bench(seed, symbols=2500)) for seed in range(16)]
    assert sum(counts) / (16 * 2500) <= 2 * ideal_ser(Link())
    assert max(counts) <= 5


@pytest.mark.parametrize(
    "changes",
    [
        {"per_symbol": 3.03},
        {"per_symbol": 4, "ppm": 0, "first": 0},
        {"per_symbol": 1500.7, "symbols": 700, "jump_symbols": 0.004, "white": 0.03},
        {"symbols": 550},
        {"ppm": 15_000},
        {"white": 0.09},
        {"per_symbol": 30.3, "white": 0.2, "scope_range": 3},
        {"transients": 0.03},
        {"jump_symbols": 0.01},
        {"hysteresis": 0.4},
        {"compression": 0.23},
        {"transients": 0.005, "hysteresis": 0.2, "compression": 0.1, "white": 0.02},
        {"gain": 4},
        {"gain": 0.08},
        {"sigma": 0, "scope_bits": 16},
        {"link": Link(iq=True)},
        {"link": Link(pulse="rrc:0.35"), "per_symbol": 4.03},
        {"link": Link(pulse="rrc:1")},
        {"link": Link(alphabet="pam2")},
        {"link": Link(alphabet="pam16")},
        {"link": Link(alphabet="0,2.25,4.5,6.75")},
        {"symbols": 20_000, "drift": 0.1, "ppm": -100, "ppm_at_end": 100},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_a_harder_case_is_received_as_well(changes):
    bench = replace(Bench(per_symbol=5.03, symbols=1500, ppm=-60), **changes)
    spare = 6 if bench.jump_symbols else 3  # several transients in a row break the track
    assert errors(bench) <= spare + 2 * ideal_ser(bench.link) * bench.symbols


@pytest.mark.parametrize(
    "channel", [{"echo": (1.3, 0.1)}, {"butterworth": 0.75}, {"ac_coupling": 0.001}], ids=str
)
def test_a_benchs_channel_is_equalised_to_within_twice_the_bound(channel):
    bench = Bench(per_symbol=10, symbols=60_000, **channel)
    assert errors(bench) <= 2 * ideal_ser(bench.link) * bench.symbols


def test_it_reports_what_it_found():
    bench = replace(BENCH, step=2.1, gain=0.93, volts=-0.02, white=0.02, transients=0.01, sigma=0.6)
    found = receive(bench.readings(), bench.info()).status
    assert found["polarity"] == "inverted"
    assert found["clock_offset_ppm"] == pytest.approx(80, abs=4)
    assert found["symbol_rate_hz"] == pytest.approx(100_008, abs=0.4)
    assert found["fold_step_input"] == pytest.approx(0.042, rel=0.005)
    assert found["fold_offset_input"] == pytest.approx(-0.005, abs=3e-4)
    assert found["gain_input"] == pytest.approx(0.0186, rel=0.01)
    assert found["sigma"] == pytest.approx(0.6, rel=0.025)
    assert found["noise_after_fold_input"] == pytest.approx(4e-4, rel=0.2)
    assert found["outliers_percent"] == pytest.approx(1, abs=0.35)
    assert not found["warning"]


def test_rails_have_their_own_board_and_delay():
    bench = Bench(link=Link(iq=True), symbols=1500)
    other = replace(bench, step=1.8, volts=-3, first=bench.first + 0.07)
    got = receive(np.column_stack([bench.readings()[:, 0], other.readings()[:, 1]]), bench.info())
    assert got.wrong(bench.sent()).sum() <= 5
    assert (got.status["polarity"], got.status["q_polarity"]) == ("normal", "inverted")
    assert got.status["q_fold_step_input"] == pytest.approx(5.4, rel=0.005)


def test_a_signal_that_never_folds_is_received_with_a_warning():
    bench = Bench(gain=0.03, symbols=1500, scope_bits=12)
    got = receive(bench.readings(), bench.info())
    assert got.wrong(bench.sent()).sum() <= 4
    assert "do not fold" in got.status["warning"]
    assert "fold_step_input" not in got.status


@pytest.mark.parametrize("length", [5, 100, 2500])
@pytest.mark.parametrize("filling", [NOISE, np.full_like(NOISE, 0.1)], ids=["noise", "flat"])
def test_a_bad_stretch_is_erased_and_little_more(length, filling):
    readings, bad = READINGS.copy(), slice(at(2100), at(2100 + length))
    readings[bad] = filling[bad]
    got = receive(readings, BENCH.info())
    assert got.erased[2115 : 2085 + length].all()
    assert got.wrong(SENT).sum() <= length + 10 + min(length, 70)
    assert not any(part.realign for part in got.decided)


def test_a_change_of_range_and_polarity_is_learnt_anew():
    readings = READINGS.copy()
    readings[at(3000) :] *= -2.5
    assert receive(readings, BENCH.info()).wrong(SENT).sum() <= 60


def test_a_known_gap_is_skipped_in_the_numbering():
    got = receive(
        [Block(0, READINGS[: at(2000)]), Block(at(2700), READINGS[at(2700) :])], BENCH.info()
    )
    numbers = np.concatenate([part.index + np.arange(len(part.detection)) for part in got.decided])
    assert np.array_equal(numbers, np.r_[:2000, 2700 : len(SENT)])
    assert got.wrong(SENT[numbers]).sum() <= 8
    assert not any(part.realign for part in got.decided)


@pytest.mark.parametrize("overflows", [0, 1])
def test_a_gap_of_unknown_length_asks_for_realignment(overflows):
    blocks = [Block(0, READINGS[: at(2000)]), Block(at(2000), READINGS[at(2700) :], overflows)]
    got = receive(blocks, BENCH.info())
    (realigned,) = [part.index for part in got.decided if part.realign]
    assert abs(realigned - 2000) < 30
    assert got.wrong(np.delete(SENT, np.s_[2000:2700], axis=0)).sum() <= 30


def test_a_file_that_starts_before_the_signal_has_those_symbols_erased():
    readings = np.r_[0.1 + NOISE[: at(3000)] / 100, READINGS[at(3000) :]]
    got = receive(readings, BENCH.info())
    assert got.erased[:2995].all()
    assert "trim the capture" in got.status["warning"]
    assert got.wrong(SENT)[3015:].sum() <= 5


@pytest.mark.parametrize(
    ("readings", "per_symbol", "finding"),
    [
        (0 * NOISE, 5.3, "every reading is 0"),
        (NOISE, 5.3, "no more predictable than noise"),
        (NOISE[:3], 5.3, "takes 544 symbols"),
        ((5 * np.sin(0.2 * np.arange(12_000))[:, None] + 1) % 2, 5.3, "no preamble"),
        (READINGS, 5.3 * 0.7, r"band is 0\.7\d* symbol rates wide"),
        (READINGS, 5.3 * 1.03, r"at 1\.03 times"),
        (READINGS, 5.3 * 2, r"band is (1\.9|2\.0)\d symbol rates wide"),
    ],
    ids=["silence", "noise", "short", "tone", "rate too high", "rate just off", "rate too low"],
)
def test_without_the_test_signal_it_says_what_it_tried(readings, per_symbol, finding):
    with pytest.raises(InputError, match=f"(?s)symbols/s.*{finding}"):
        receive(readings[:12_000], BENCH.info(samples_per_symbol=per_symbol))


def test_a_live_stream_is_warned_of_first_and_given_up_in_bounded_time():
    receiver = FramedDetector(BENCH.info(finite=False, sample_rate_hz=None), DetectorSettings())
    (first, *_) = receiver.push(Block(0, NOISE))
    assert len(first.detection) == 0
    assert first.status["state"] == "no signal"
    assert "no more predictable than noise" in first.status["warning"]
    with pytest.raises(InputError, match="Found no test signal"):
        for block in range(1, 5):
            receiver.push(Block(block * len(NOISE), NOISE))


def test_a_live_stream_locks_when_the_signal_comes():
    got = receive(np.r_[NOISE, READINGS], BENCH.info(finite=False))
    assert (got.status["state"], got.status["warning"]) == ("", "")
    assert np.count_nonzero(got.indices[-5900:] != SENT[-5900:]) <= 8


def test_memory_does_not_grow_with_the_stream():
    readings = replace(BENCH, symbols=100_000).readings()
    receiver, held = FramedDetector(BENCH.info(finite=False), DetectorSettings()), []
    tracemalloc.start()
    for index in range(0, len(readings), 20_000):
        receiver.push(Block(index, readings[index : index + 20_000]))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[-8:]) - max(held[:12]) < 200_000


@pytest.mark.parametrize(
    ("per_symbol", "method", "reading", "message"),
    [
        (2.5, "block", 0, "3 or more samples a symbol"),
        (5.3, "paper", 0, "--detector paper needs codes"),
        (5.3, "block", np.nan, "Reading 7 is not a finite number"),
    ],
)
def test_what_cannot_work_is_refused(per_symbol, method, reading, message):
    with pytest.raises(InputError, match=message):
        info = BENCH.info(samples_per_symbol=per_symbol)
        FramedDetector(info, DetectorSettings(method)).push(Block(7, np.full((1, 1), reading)))
