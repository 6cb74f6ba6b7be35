"""Whatever users stored with the first release opens, whole. tests/captures has longer records."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from rxapp.hw.files.profile import read_profile
from rxapp.hw.files.read import read
from rxapp.pipeline.keys import read_keys
from tests.released.conftest import as_released
from tests.released.survey import STORED, USING, outcome

COUNTS = ("symbols", "errors", "decided_symbols", "samples", "link")


def use(name, *same):
    return as_released(name, outcome(USING[name]), *same)


@pytest.mark.parametrize(
    ("name", "dtype"), [("codes", "u1"), ("air", "u1"), ("air-raw", "<i2"), ("readings", "<f4")]
)
def test_every_sample_of_a_recording_is_read(name, dtype):
    recording = read(STORED / name)
    values = np.fromfile(STORED / f"{name}.sigmf-data", dtype)
    assert np.array_equal(recording.samples.view(float), values)
    assert recording.notes == ()


@pytest.mark.parametrize("name", ["info", "own info"])
def test_a_recording_is_described_alike(stored, name):
    use(name, "format", "samples", "channels", "sample_rate", "columns", "kind", "source", "link")


def test_a_config_makes_the_same_run_and_its_symbols_are_a_reference(stored):
    use("config", *COUNTS)
    again = Path("again.sigmf-data").read_bytes()  # shorter, as a reference has no preambles
    assert again == Path("codes.sigmf-data").read_bytes()[: 960 * 5 * 2]


def test_codes_replay_to_the_stored_symbols(stored):
    use("codes", *COUNTS, "ser_bound")
    then, now = np.load("decided.npy"), np.load("again.npy")
    assert all(np.array_equal(now[field], then[field]) for field in then.dtype.names)


@pytest.mark.parametrize("name", ["raw", "readings"])
def test_samples_with_no_symbol_clock_are_received_as_well(stored, name):
    then, now = use(name, "lock", "sync_losses")
    assert now["symbols"] >= 0.98 * then["symbols"]
    assert now["ser_low"] <= then["ser_high"]


def test_a_generator_still_plays_the_test_signal(stored):
    use("waveform", "samples", "sample_rate")
    assert np.abs(read("again.wav").samples - read("signal.wav").samples).max() <= 1


def test_a_converter_profile():
    content, profile = json.loads((path := STORED / "board.json").read_text()), read_profile(path)
    assert profile.fold_threshold == content["fold_threshold"]
    assert vars(profile.flaws).items() >= content["flaws"].items()


def test_a_key_file():
    content, keys = json.loads((path := STORED / "keys.json").read_text()), read_keys(path)
    assert (keys.public, keys.secret) == (
        content["public_key"].encode(),
        content["secret_key"].encode(),
    )


def test_a_sweep_resumes_and_keeps_its_rows(stored):
    use("sweep", "points", "output", "plot")
    texts = ((folder / "sweep.csv").read_text() for folder in (STORED, stored))
    then, now = (list(csv.DictReader(text.splitlines())) for text in texts)
    for old, new in zip(then, now, strict=True):
        del old["format_version"]
        assert float(new["ser_bound"]) == pytest.approx(float(old.pop("ser_bound")))
        assert not old.items() - new.items()
