"""The three stages together, against results worked out without the pipeline."""

import itertools
import time
from unittest.mock import Mock

import numpy as np
import pytest

import rxapp
from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.backend import RecordSettings, SourceSettings
from rxapp.pipeline import acquisition, detection
from rxapp.pipeline.settings import Limits, MonitorJob, ScoreSettings
from rxapp.pipeline.source import Source
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.transmitter import periodic_waveform
from tests.rxapp.pipeline.threads import wait_for

QUIET = Link(sigma=0.1)
CODES = rxapp.convert(NoisySignal(QUIET, 0).samples(0, 2**16), QUIET)


class Scripted:
    """A backend that returns these blocks in turn, and raises any that is an error."""

    def __init__(self, monkeypatch, blocks, link=QUIET, **info):
        self.blocks, self.info = iter(blocks), StreamInfo(link, "scripted", **info)
        self.samples, self.is_closed = 0, False
        monkeypatch.setattr(acquisition, "make_source", lambda _: Source(self))

    def open(self):
        return self.info

    def read(self):
        block = next(self.blocks, None)
        if isinstance(block, Exception):
            raise block
        self.samples += len(block.samples) if block else 0
        return block

    def close(self):
        self.is_closed = True


def endless():
    return (Block(number * len(CODES), CODES) for number in itertools.count())


def counts(figures):
    return figures.symbols, figures.errors, figures.samples, figures.ser_low, figures.ser_high


@pytest.mark.parametrize("iq", [False, True])
def test_the_counts_are_those_of_the_saved_decisions(run, tmp_path, iq):
    output = tmp_path / "symbols.npy"
    link = LinkOptions(sigma="0.5", iq=iq)
    monitor = run(Limits(symbols=50_001), score=ScoreSettings(output=output), link=link)
    saved, pattern = np.load(output), standard_pattern(link.resolve())
    found = np.stack([saved[name] for name in saved.dtype.names if name.startswith("index")], 1)
    places = saved["symbol"] % len(pattern)
    wrong = (found != pattern.indices[places]).any(axis=1) | saved["erased"]
    figures = monitor.figures
    assert monitor.fault is None
    assert (figures.symbols, figures.samples) == (50_001, 4 * len(saved))
    assert figures.errors == np.sum(wrong & pattern.is_payload[places])
    assert figures.ser == pytest.approx(figures.ser_bound, rel=0.15)


def test_block_size_workers_and_replay_change_no_count(run, tmp_path):
    limits, link, path = Limits(symbols=40_000), LinkOptions(sigma="0.5"), tmp_path / "run"
    live = run(limits, link=link, record=RecordSettings(path))
    small = run(
        limits, DetectorSettings(workers=3), link=link, source=SourceSettings(block_size=333)
    )
    replayed = run(Limits(), backend="replay", source=SourceSettings(input=path))
    assert live.figures.errors > 100
    assert counts(live.figures) == counts(small.figures) == counts(replayed.figures)


def test_gaps_are_counted_and_are_no_errors(run, monkeypatch):
    blocks = [
        Block(400, CODES[400:9000]),
        Block(10_001, CODES[10_001:20_000]),
        Block(20_000, CODES[:0], overflows=2),
        Block(20_000, CODES[31_236:50_000]),
    ]
    backend = Scripted(monkeypatch, blocks, finite=True)
    figures = run(Limits()).figures
    assert (figures.samples, figures.dropped_samples, figures.overflows) == (
        backend.samples,
        1001,
        2,
    )
    assert (figures.errors, figures.sync_losses, figures.unplaced_symbols) == (0, 0, 0)
    assert figures.symbols == pytest.approx(backend.samples / 4 * 15 / 16, abs=64)


def test_a_device_fault_reaches_the_monitor_with_the_totals_and_readings(run, monkeypatch):
    status = {"state": "no signal", "level_dbfs": -70.0, "snr_db": float("-inf")}
    blocks = [
        Block(0, CODES),
        Block(len(CODES) + 77, CODES[:0], status=status),
        DeviceError("Unplugged."),
    ]
    backend = Scripted(monkeypatch, blocks, notes=("A note.",))
    monitor = run()
    assert repr(monitor.fault) == "DeviceError('Unplugged.')"
    assert (monitor.figures.symbols, monitor.figures.notes) == (15_360, ["A note."])
    assert monitor.figures.dropped_samples == 77
    assert monitor.figures.readings == {"state": "no signal", "level_dbfs": -70.0}
    assert backend.is_closed


def test_a_fault_in_closing_does_not_hide_the_one_before_it(run, monkeypatch):
    backend = Scripted(monkeypatch, [DeviceError("Unplugged.")])
    backend.close = Mock(side_effect=DeviceError("Not muted."))
    assert str(run().fault) == "Unplugged. Not muted."


def test_a_source_that_stays_silent_ends_a_run_that_counts_symbols(run, monkeypatch):
    monkeypatch.setattr(acquisition, "DEFAULT_SECONDS", 0.1)
    Scripted(monkeypatch, itertools.repeat(Block(0, CODES[:0], status={"state": "no signal"})))
    assert "no signal" in str(run(Limits(symbols=100)).fault)


def test_a_live_run_with_no_limit_ends_by_itself(run, monkeypatch):
    monkeypatch.setattr(acquisition, "DEFAULT_SECONDS", 0.05)
    assert run(Limits()).fault is None


def test_a_reference_scores_the_users_own_symbols(run, monkeypatch, tmp_path):
    sent = np.random.default_rng(0).integers(8, size=(3000, 1))
    codes = rxapp.convert(np.tile(periodic_waveform(sent, QUIET), (2, 1)), QUIET)
    sent[1234] ^= 1
    np.save(tmp_path / "sent.npy", sent)
    Scripted(monkeypatch, [Block(0, codes[2000:])], carries_test_signal=False, finite=True)
    figures = run(Limits(symbols=5000), score=ScoreSettings(tmp_path / "sent.npy")).figures
    assert (figures.symbols, figures.errors) == (5000, 2)


def test_a_bad_reference_is_found_before_any_sample_is_read(launch, monkeypatch, tmp_path):
    backend = Scripted(monkeypatch, endless())
    monitor = launch(score=ScoreSettings(tmp_path / "missing.csv"))[-1].finished()
    time.sleep(0.6)
    assert isinstance(monitor.fault, InputError)
    assert backend.samples == 0


def test_a_hopeless_link_gets_its_terrible_result_and_a_hint(run):
    figures = run(Limits(symbols=20_000), link=LinkOptions(bits=1, oversampling=2)).figures
    assert (figures.symbols, figures.ser > 0.8) == (20_000, True)
    assert "--oversampling" in figures.warnings[0]


def test_a_slow_detector_is_given_little_work_in_advance(launch, monkeypatch):
    class Slow:
        def push(self, block):
            time.sleep(len(block.samples) / 2000)
            return []

        def flush(self):
            return []

    monkeypatch.setattr(detection, "make_receiver", lambda *_: Slow())
    source, _, monitor = launch()
    before = wait_for(lambda: monitor.figures.samples)
    source.control.stop.set()
    assert monitor.finished().figures.samples < before + 8000


@pytest.mark.parametrize("stopped", [0, 1], ids=["acquisition", "detector"])
def test_a_stop_loses_nothing(launch, monkeypatch, stopped):
    backend = Scripted(monkeypatch, endless())
    stages = launch()
    wait_for(lambda: stages[2].figures.symbols)
    stages[stopped].control.stop.set()
    assert [stage.finished().fault for stage in stages] == [None] * 3
    figures = stages[2].figures
    assert figures.samples == stages[0].reports["totals"]["samples"] == 4 * figures.decided_symbols
    assert backend.is_closed


@pytest.mark.parametrize(("ended", "name"), [(0, "acquisition"), (1, "detector")])
def test_the_others_name_a_stage_that_is_cut_short(launch, monkeypatch, ended, name):
    backend = Scripted(monkeypatch, endless())
    stages = launch()
    wait_for(lambda: stages[2].figures.symbols)
    stages[ended].control.abort.set()
    assert all(f"The {name} stage" in str(stage.finished().fault) for stage in stages)
    assert backend.is_closed


def test_monitors_come_and_go_without_disturbing_the_run(launch, start):
    source, detector, first = launch(
        link=LinkOptions(sigma="0.1"), source=SourceSettings(sample_rate_hz=1e5)
    )
    wait_for(lambda: first.figures.symbols)
    second = start(MonitorJob(connect=detector.address))
    wait_for(lambda: second.figures.symbols)
    first.control.stop.set()
    seen = first.finished().figures.samples
    wait_for(lambda: second.figures.samples > seen + 50_000)
    source.control.stop.set()
    assert [stage.finished().fault for stage in (source, detector, first, second)] == [None] * 4
    assert (first.figures.is_observer, second.figures.is_observer) == (False, True)
    assert (second.figures.errors, second.figures.sync_losses) == (0, 0)
