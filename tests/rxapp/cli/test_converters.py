"""`rxapp waveform`, `rxapp calibrate`, and the workflow of docs/board.md."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile
from scipy.ndimage import map_coordinates

from rxapp.cli.app import exit_status
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from tests.support import last_json

PAGE = Path(__file__).parents[3] / "docs" / "board.md"


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_sigmf(name):
    recording = sigmf.fromfile(name)
    recording.validate()
    return recording.read_samples()


READERS = {
    "w.npy": np.load,
    "w.csv": lambda name: np.loadtxt(name, delimiter=",", skiprows=1)[:, 1:],
    "w.wav": lambda name: wavfile.read(name)[1],
    "w.sigmf-meta": lambda name: read_sigmf(name).view(np.float32),
}


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("name", READERS)
def test_the_waveform_holds_the_symbols_at_their_peaks(name, iq, capsys):
    arguments = ["waveform", name, "--oversampling", "2", "--symbol-rate", "24000", "--json"]
    assert exit_status(arguments + ["--iq"] * iq) == 0
    summary, link = last_json(capsys.readouterr().out), Link(iq=iq)
    assert summary["sample_rate"] == 48000
    unit = summary["peak"] / 32767 if name == "w.wav" else 1
    peaks = unit * READERS[name](name).reshape(-1, link.rails)[::2]
    assert np.abs(peaks - np.take(link.alphabet, standard_pattern(link).indices)).max() < 1e-3


def test_noise_is_added_only_on_request_and_stays_in_band(capsys):
    assert exit_status(["waveform", "clean.npy", "--sigma", "0.5"]) == 0
    assert "noiseless" in capsys.readouterr().out
    assert exit_status(["waveform", "noisy.npy", "--sigma", "0.5", "--with-noise"]) == 0
    noise = np.load("noisy.npy") - np.load("clean.npy")
    assert noise.shape == (4 * 16384,)
    assert noise.std() == pytest.approx(0.5, rel=0.02)
    assert np.abs(np.fft.rfft(noise)[8193:]).max() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("waveform w.txt", "end it in .npy"),
        ("waveform taken.npy", "--overwrite"),
        ("waveform w.wav --sample-rate 1000.5", "whole sample rate"),
        ("waveform w.npy --sample-rate 5 --symbol-rate 5", "only one of the rates"),
        ("calibrate two.csv", "pick one with --folded"),
        ("calibrate two.csv --folded y --reference y", "same column"),
        ("calibrate two.csv --folded x --output new.json", "cannot support a fit"),
        ("calibrate two.csv --folded y --output taken.npy", "--overwrite"),
        ("calibrate two.csv --folded y --unfolded two.csv --overwrite", "replace the capture"),
        ("calibrate two.csv --folded y --report plot.txt", "must end in .png"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(arguments, message, capsys):
    signal = 5 * np.sin(0.1 * np.arange(300))
    np.savetxt("two.csv", np.c_[signal, signal % 2], delimiter=",", header="x,y", comments="")
    Path("taken.npy").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert exit_status(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def play_through_a_board():
    """Loop test.csv through a board of λ = 0.4 V, and save both sides from an 8-bit scope."""
    times, signal = np.loadtxt("test.csv", delimiter=",", skiprows=1).T
    seconds = np.arange(60_000) / 730e3
    played = 0.41 * map_coordinates(
        signal, [(0.13 + seconds * 1.00007) / times[1]], mode="grid-wrap"
    )
    output = (played + 0.4) % 0.8 - 0.4 + 0.1
    table = np.c_[seconds, np.round(played * 12.8) / 12.8, np.round(output * 128) / 128]
    np.savetxt("scope.csv", table, "%.9g", ",", header="Time (s),CH1 (V),CH2 (V)", comments="")
    return played


def test_the_commands_of_the_manual_do_what_it_says(capsys):
    commands = re.findall(r"^rxapp (.*)$", PAGE.read_text("utf-8"), re.MULTILINE)
    commands = [command for command in commands if "--uri" not in command]
    summaries = []
    for command in sorted(commands, key=lambda command: not command.startswith("waveform")):
        assert exit_status([*shlex.split(command), "--json"]) == 0, command
        summaries.append(last_json(capsys.readouterr().out))
        if command.startswith("waveform"):
            played = play_through_a_board()

    _, unfolded, replayed, fitted, emulated = summaries
    assert unfolded["trusted_share"] > 0.99
    assert replayed["symbols"] > 7600
    assert replayed["ser"] < 3 * replayed["ser_from_mer"] < 2e-3
    assert replayed["readings"]["fold_step_input"] == pytest.approx(0.8, rel=0.005)
    assert fitted["fold_threshold"] == pytest.approx(0.4, rel=0.01)
    assert json.loads(Path("board.json").read_text())["flaws"]["offset"] == pytest.approx(
        0.25, 0.03
    )
    assert Path("board.png").read_bytes().startswith(b"\x89PNG")
    assert (
        np.ptp(np.loadtxt("wraps.csv", delimiter=",", skiprows=1)[:, 1] - np.round(played / 0.8))
        == 0
    )
    assert emulated["ser"] < 2e-3
