from pathlib import Path

import numpy as np
import pytest

from rxapp.cli.app import exit_status
from rxapp.sim.adc.converter import Converter
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from scripts.benchmarks.link_model import fold
from tests.hw.replaying import record
from tests.support import last_json

TIME = np.arange(2000)
SIGNAL = 6 * np.exp(0.0713j * TIME) + 2 * np.exp(-0.031j * TIME)
READINGS = fold(SIGNAL, 1, 8)


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = np.c_[TIME / 1e5, READINGS.real, READINGS.imag]
    np.savetxt("iq.csv", table, delimiter=",", header="time,I,Q", comments="")
    np.save("real.npy", READINGS.real)


def test_i_and_q_come_back_with_time_and_trust(capsys):
    arguments = "unfold iq.csv --output out.csv --report out.png --json"
    assert exit_status(arguments.split()) == 0
    summary = last_json(capsys.readouterr().out)
    assert (summary["trusted_share"], summary["is_complex"]) == (1, True)
    assert summary["fold_threshold"] == pytest.approx(1)
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time_s", "I", "Q", "trusted")
    assert np.allclose(table["time_s"], TIME / 1e5)
    assert np.abs(table["I"] + 1j * table["Q"] - SIGNAL).max() < 0.006
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_the_other_formats_hold_the_same(capsys):
    for name in ("out.npy", "out.npz"):
        assert exit_status(f"unfold real.npy --lambda 1 --output {name}".split()) == 0
    assert "100.00 %" in capsys.readouterr().out
    arrays = np.load("out.npz")
    assert arrays["version"] == 1
    assert np.array_equal(
        np.load("out.npy").T, [arrays[k] for k in ("sample", "unfolded", "trusted")]
    )
    assert np.abs(arrays["unfolded"] - SIGNAL.real).max() < 0.004


def test_a_recording_of_codes_brings_its_threshold_and_its_gap(capsys):
    recording = Path(__file__).parents[2] / "captures" / "emulated-pam-gap.sigmf-meta"
    assert exit_status(["unfold", str(recording), "--output", "out.npy", "--json"]) == 0
    assert last_json(capsys.readouterr().out)["fold_threshold"] == 1
    time, _, trusted = np.load("out.npy").T
    (gap,) = np.flatnonzero(np.diff(time) > 1.5 * (time[1] - time[0]))
    assert not trusted[gap + 1]
    assert trusted.mean() > 0.98


def unfolded_recording(link, *more_blocks):
    codes = Converter(link, 0).convert(0, SIGNAL.real[:, None])
    record(Path("a"), StreamInfo(link, "a test"), [Block(0, codes), *more_blocks])
    assert exit_status(["unfold", "a", "--output", "out.npy"]) == 0
    return np.load("out.npy")[:, 1]


@pytest.mark.parametrize("flaws", [Flaws(offset=0.8), Flaws(step_error=0.1, compression=0.1)])
def test_a_flawed_converters_codes_come_back_in_its_inputs_unit(flaws):
    assert np.abs(unfolded_recording(Link(bits=8, flaws=flaws)) - SIGNAL.real).max() < 0.02


def test_a_recording_may_end_in_a_gap():
    gap = Block(3000, np.empty((0, 1), "u1"), overflows=1)
    assert len(unfolded_recording(Link(bits=8), gap)) == len(SIGNAL)


def test_columns_beside_i_and_q_are_not_left_out_unsaid(capsys):
    table = np.c_[READINGS.real, READINGS.imag, SIGNAL.real]
    np.savetxt("three.csv", table, delimiter=",", header="I,Q,input", comments="")
    assert exit_status(["unfold", "three.csv"]) == 0
    assert "as I and Q, and left out input" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("real.npy --output real.npy --overwrite", "replace the capture"),
        ("real.npy --output iq.csv", "--overwrite"),
        ("real.npy --output out.txt", ".csv, .npy or .npz"),
        ("real.npy --lambda -1", "--lambda"),
        ("noise.npy --output out.csv", "no more predictable than noise"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(arguments, message, capsys):
    np.save("noise.npy", np.random.default_rng(0).normal(size=2000))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert exit_status(["unfold", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["unfold", "info"])
def test_a_rate_that_overrules_the_files_is_noted(command, capsys):
    for rate, is_noted in ((1e5, False), (2e5, True)):
        assert exit_status([command, "iq.csv", "--sample-rate", str(rate), "--json"]) == 0
        summary = last_json(capsys.readouterr().out)
        assert summary["sample_rate"] == rate
        assert ("--sample-rate overrules the file's 100000 S/s." in summary["notes"]) == is_noted


def test_folds_are_counted_as_calibrate_counts_them(capsys):
    signal = 40 * np.sin(0.0713 * TIME) + 2 * np.sin(0.031 * TIME)  # up to two folds a sample
    np.save("steep.npy", fold(signal, 1, 8))
    assert exit_status(["unfold", "steep.npy", "--lambda", "1", "--json"]) == 0
    folds = np.abs(np.diff(np.floor((signal + 1) / 2))).sum()
    assert last_json(capsys.readouterr().out)["folds"] == pytest.approx(folds, rel=0.01)
