"""`--modulation` through the three stages, on signals that rxapp's transmitter did not make."""

import threading
from pathlib import Path

import numpy as np
import pytest
import zmq
from scipy.signal import max_len_seq

from rxapp.cli.options import build
from rxapp.detectors.result import Decided, Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.files.profile import Profile, write_profile
from rxapp.hw.files.reference import read_reference
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.delivery import Delivery, Totals
from rxapp.metrics.scoreboard import Scoreboard
from rxapp.pipeline.settings import Limits, ScoreSettings
from rxapp.pipeline.source import make_source
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from tests.hw.test_stream import sink
from tests.rxapp.pipeline.threads import wait_for

PRBS15 = ScoreSettings(Path("prbs15"))
RATES = {"sample_rate": 48e3, "symbol_rate": 6e3}
BENCH = {"modulation": "qam16", "esn0_db": 18, "lambda": 2, "bits": 5, "blocker": "1.513:40"}


def flags(**values):
    """The backend's settings, by the names of their flags."""
    return vars(build(BackendSettings, values))


def prbs_signal(symbols=6000, wrong=()):
    """Gray 16-QAM of PRBS15 at 8 samples a symbol, turned, off tune, and with I and Q swapped."""
    bits = max_len_seq(15, taps=[1], length=4 * symbols + 1000)[0][1000:].reshape(-1, 2, 2)
    bits[wrong, 0, 1] ^= 1
    levels = np.array([-3, -1, 3, 1])[2 * bits[..., 0] + bits[..., 1]] @ [1, 1j]
    f = np.abs(np.fft.fftfreq(8 * symbols, 1 / 8))
    pulse = np.cos(np.pi / 2 * np.clip((f - 0.325) / 0.35, 0, 1))
    wave = np.fft.ifft(np.tile(np.fft.fft(levels), 8) * pulse)
    wave = np.roll(wave, 3) * np.exp(1j * (2 + 0.01 * np.arange(len(wave))))
    noise = np.random.default_rng(0).normal(size=(len(wave), 2)) @ [1, 1j]
    return (1j * (1000 * wave + 5 * noise).conj()).astype(np.complex64)


def counts(figures):
    return figures.symbols, figures.errors, figures.bit_errors, figures.samples


def test_a_file_is_folded_and_counted_against_a_prbs_whichever_way_up(run, tmp_path):
    np.save(tmp_path / "iq.npy", prbs_signal(wrong=[1000, 2000, 4000]))
    source = flags(
        backend="replay", input=tmp_path / "iq.npy", fold=True, modulation="qam16", **RATES
    )
    figures = run(Limits(), score=PRBS15, **source).figures
    assert figures.symbols == pytest.approx(6000, abs=2)
    assert figures.errors - figures.erased_symbols == 3
    assert figures.bit_errors == 3 + 4 * figures.erased_symbols < 50
    assert figures.orientation.endswith("I/Q swapped")
    assert figures.link.fold_threshold < 300  # the signal's peak is 850
    assert f"Chose λ = {figures.link.fold_threshold:g}" in figures.notes[-1]
    assert (figures.ser_bound, figures.ser_from_mer < 1e-9) == (None, True)


def test_a_zmq_stream_is_folded_with_no_sample_lost_to_the_choice_of_lambda(run):
    samples = np.r_[np.zeros(5000, np.complex64), prbs_signal()]
    messages = [[part.tobytes()] for part in np.array_split(samples, 40)]
    with sink(zmq.PUSH, messages) as uri:
        source = flags(backend="zmq", uri=uri, fold=True, modulation="qam16", **RATES)
        limits = Limits(symbols=len(samples) // 8)
        figures = run(limits, score=PRBS15, **source).figures
    assert (figures.samples, figures.dropped_samples, figures.lock) == (len(samples), 0, "locked")
    assert figures.symbols - figures.errors > 5400
    assert figures.errors >= 5000 / 8  # the silence counts against the link


def test_a_folding_board_is_received_over_iio(run, libiio):
    source = flags(backend="iio", uri="virtual", modulation="qpsk", symbol_rate=10e3)
    figures = run(Limits(symbols=8000), **source).figures
    assert (figures.lock, figures.has_reference) == ("locked", False)
    assert figures.mer_db == pytest.approx(20 * np.log10(1.125 / (1 / 3)), abs=0.4)  # level / σ
    assert figures.readings["symbol_rate_hz"] == pytest.approx(10e3, rel=1e-3)


def test_lambda_suits_a_signal_that_comes_late_in_a_file(tmp_path):
    def chosen(samples):
        np.save(tmp_path / "iq.npy", samples)
        values = {"input": tmp_path / "iq.npy", "fold": True, "modulation": "qam16", **RATES}
        source = make_source(build(BackendSettings, {"backend": "replay", **values}))
        info, first = source.open(), source.read()
        source.close()
        assert first.index == 0
        return info.link.fold_threshold

    signal = prbs_signal()
    late = np.r_[np.tile(signal / 100, 8), signal]
    assert chosen(late) == pytest.approx(chosen(signal), rel=0.2)
    with pytest.raises(InputError, match="constant"):
        chosen(np.ones(9000, np.complex64))


def test_five_bits_receive_beside_a_blocker_where_a_conventional_adc_needs_eleven(run):
    figures = run(Limits(symbols=60_000), **flags(**BENCH)).figures
    assert figures.ser_bound == pytest.approx(5.73e-4, rel=0.01)
    assert (figures.symbols, figures.availability > 0.99) == (60_000, True)
    assert figures.errors - figures.erased_symbols < 2 * figures.ser_bound * figures.symbols
    assert figures.ser_conventional > 0.4
    assert figures.conventional_bits in (10, 11)


def test_with_no_blocker_and_fine_steps_the_conventional_adc_meets_the_bound(run):
    source = flags(modulation="qpsk", esn0_db=7, bits=8)
    figures = run(Limits(symbols=16_000), **source).figures
    assert figures.conventional_symbols > 15_000
    assert figures.ser_conventional == pytest.approx(figures.ser_bound, rel=0.2)


def test_a_paced_run_replays_to_the_same_counts_at_any_block_size(run, tmp_path):
    bench = flags(**BENCH | {"esn0_db": 15}, sample_rate=160e3, record=tmp_path / "run")
    live = run(Limits(symbols=4000), **bench).figures
    source = flags(backend="replay", input=tmp_path / "run.sigmf-meta", block_size=777)
    replayed = run(Limits(), DetectorSettings(workers=2), **source).figures
    assert live.errors > 20
    assert (*counts(live), live.ser_bound) == (*counts(replayed), replayed.ser_bound)


@pytest.mark.parametrize(
    ("bench", "keys", "changed"),
    [
        (BENCH, "BBkb", lambda new: new.link.bits == 6 and "1.513:35" in new.source),
        ({}, "N", lambda new: new.link.sigma == pytest.approx(10**0.05 / 3)),
        ({}, "l", lambda new: new.link.fold_threshold < 1 and new.link.sigma == 1 / 3),
    ],
    ids=["bits and blocker", "noise", "lambda"],
)
def test_a_key_starts_a_new_count_and_a_new_recording(launch, run, tmp_path, bench, keys, changed):
    source, _, monitor = stages = launch(**flags(**bench, record=tmp_path / "run"))
    wait_for(lambda: monitor.figures.symbols)
    source.control.orders.put({"keys": keys})
    wait_for(lambda: changed(monitor.figures) and monitor.figures.symbols)
    source.control.stop.set()
    assert [stage.finished().fault for stage in stages] == [None] * 3
    last = tmp_path / "run-2.sigmf-meta"
    replayed = run(Limits(), **flags(backend="replay", input=last)).figures
    assert (replayed.link, counts(replayed)) == (monitor.figures.link, counts(monitor.figures))
    assert '"bits": 5' in (tmp_path / "run.sigmf-meta").read_text()


@pytest.mark.parametrize("has_profile", [False, True])
def test_a_key_that_goes_too_far_is_refused_and_the_run_goes_on(launch, tmp_path, has_profile):
    write_profile(path := tmp_path / "board.json", Profile(1, Flaws()), {}, False)
    source, _, monitor = launch(**flags(bits=16, converter=path if has_profile else None))
    source.control.orders.put({"keys": "B"})
    wait_for(lambda: source.fault or "notice" in source.reports)
    assert "--bits" in source.reports["notice"][0]
    wait_for(lambda: monitor.figures.symbols)
    assert "earlier" not in monitor.reports


def test_a_constant_input_is_named_as_the_cause(run, tmp_path):
    np.save(tmp_path / "iq.npy", np.ones(9000, np.complex64))
    source = flags(backend="replay", input=tmp_path / "iq.npy", modulation="qam16", **RATES)
    assert "every sample is the same" in run(Limits(), **source).figures.failure


@pytest.mark.parametrize(
    "text",
    ["0000 0111\n1010 1101", "\n".join("0000011110101101"), "0\n6\n15\n9"],
)
def test_a_reference_may_be_bits_or_indices(tmp_path, text):
    (tmp_path / "sent.txt").write_text(text)
    pattern = read_reference(tmp_path / "sent.txt", Link(), Signal("qam16"))
    assert pattern.indices.ravel().tolist() == [0, 6, 15, 9]


def test_the_conventional_adc_meets_a_blocker_that_comes_late(run):
    figures = run(Limits(symbols=60_000), **flags(**BENCH | {"blocker": "1.7:40@20000"})).figures
    assert figures.errors - figures.erased_symbols < 2 * figures.ser_bound * figures.symbols
    assert figures.erased_symbols < 5000
    assert figures.ser_conventional > 0.1
    assert figures.conventional_bits in (10, 11)


def test_bits_that_fill_no_last_symbol_repeat_with_no_padding(tmp_path):
    (tmp_path / "sent.txt").write_text("0000 0111 10")
    pattern = read_reference(tmp_path / "sent.txt", Link(), Signal("qam16"))
    labels = constellation("qam16").labels[pattern.indices.ravel()]
    assert "".join(map(str, labels.ravel())) == "0000011110" * 2


@pytest.mark.parametrize("is_looped", [True, False])
def test_such_bits_are_counted_whether_they_loop_or_come_once(tmp_path, is_looped):
    rng, points = np.random.default_rng(0), constellation("qpsk")
    bits = rng.integers(2, size=2001)
    np.save(tmp_path / "sent.npy", bits)
    stream = np.tile(bits, 4) if is_looped else np.r_[rng.integers(2, size=300), bits, 0]
    sent = np.argsort(points.labels @ [2, 1])[stream.reshape(-1, 2) @ [2, 1]]
    info = StreamInfo(Link(iq=True), "", samples_per_symbol=8, signal=Signal("qpsk"), finite=True)
    board = Scoreboard(info, "", read_reference(tmp_path / "sent.npy", info.link, info.signal))
    soft = points.points[sent, None].view(float).astype(np.float32)
    found = Detection(sent[:, None].astype(np.uint8), np.zeros((len(sent), 1), bool), soft)
    board.push(Delivery(Decided(0, found), 0.0, Totals()))
    board.flush(threading.Event())
    figures = board.statistics()
    assert (figures.symbols, figures.errors) == (4002 if is_looped else 1000, 0)
    assert "no padding" in figures.notes[0]
