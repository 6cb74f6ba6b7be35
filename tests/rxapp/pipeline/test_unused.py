"""A flag that a stream cannot use gets a note."""

import re
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from rxapp.cli.options import build
from rxapp.detectors.settings import DetectorSettings
from rxapp.frontend.fold_first import FoldFirstSource
from rxapp.hw.files.profile import Profile, write_profile
from rxapp.hw.pluto.front_end import FrontEndSettings
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline import detection
from rxapp.pipeline.settings import Limits
from rxapp.pipeline.source import make_source
from rxapp.pipeline.unused import unused_flags
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from tests.captures.conftest import COMMITTED

RATES = {"sample_rate": 48e3, "symbol_rate": 6e3}
BPSK = RATES | {"modulation": "bpsk"}


@pytest.fixture
def replay(tmp_path):
    np.save(tmp_path / "a.npy", np.sin(np.arange(999)) / 2)
    return lambda values: build(
        BackendSettings, {"backend": "replay", "input": tmp_path / "a.npy", **values}
    )


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"lambda": 2.0, "offset": 0.1}, ""),
        ({"esn0_db": 10.0}, "--esn0-db."),
        (RATES | {"bits": 4, "sigma": "0.1", "offset": 0.1}, "--bits, --offset."),
        (RATES | {"bits": 4, "lambda": 0.2, "fold": True}, ""),
        (BPSK | {"lambda": 1.0, "step_error": 0.1, "jitter": 0.1, "esn0_db": 9.0}, "--jitter."),
        (BPSK | {"lambda": np.inf, "step_error": 0.1}, "--step-error."),
    ],
)
def test_only_flags_with_no_effect_are_named(replay, values, named):
    with closing(make_source(settings := replay(values))) as source:
        notes = unused_flags(settings, source.open())
    assert " ".join(notes).rpartition(": ")[2] == named


def test_the_monitor_hears_of_an_unused_profile_and_effort(run, replay, tmp_path, monkeypatch):
    class Deaf:
        def push(self, block=None):
            return []

        flush = push

    monkeypatch.setattr(detection, "make_receiver", lambda *_: Deaf())
    write_profile(path := tmp_path / "board.json", Profile(0.5, Flaws()), {}, False)
    settings = replay(RATES | {"converter": path})
    notes = run(Limits(), DetectorSettings(effort=2), **vars(settings)).figures.notes
    assert [note.split()[-1] for note in notes[-2:]] == ["--converter.", "--effort."]


@pytest.mark.parametrize(
    ("name", "values", "named"),
    [
        ("emulated-2-bits", {"values": "signed", "seed": 1, "channel": "1"}, "--values --seed"),
        ("virtual-pluto-pam-raw", {"seed": 1, "block_size": 999}, ""),
        (
            "virtual-pluto-pam-raw",
            {"channel": "1", "symbol_rate": 1e5, "values": "codes", "first_symbol_at": 0},
            "--channel --symbol-rate --values --first-symbol-at",
        ),
    ],
)
def test_a_recording_names_the_flags_that_it_ignores(replay, name, values, named):
    with closing(make_source(settings := replay({"input": COMMITTED / name, **values}))) as source:
        info = source.open()
    notes = [note for note in (*info.notes, *unused_flags(settings, info)) if "Not used" in note]
    assert re.findall(r"--[a-z-]+", " ".join(notes)) == named.split()


def test_a_radio_that_folds_first_names_the_block_size():
    info = StreamInfo(Link(iq=True), "", 1e6, samples_per_symbol=8, signal=Signal("qpsk"))
    measured = FrontEndSettings(0, True, block_size=999, radio_sigma=0.1, signal_counts=100)
    radio = SimpleNamespace(front_end=measured, restart=lambda _: {})
    assert "--block-size" in FoldFirstSource(radio, info, lambda: None).open().notes[0]
