import json
from contextlib import closing

import numpy as np
import pytest

from rxapp.cli.app import exit_status
from rxapp.hw.files.recorder import Recorder
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from tests.hw.replaying import emulated_block, record

# Exports of real instruments and recordings by other programs, with the answers that come with
# them: samples, channels, rate (0 where the file has none) and first value.
OUTSIDE = {
    "scope/rigol_ds1054z.csv": (1200, 4, 2e9, 3.28),
    "scope/rigol_ds1102e.csv": (600, 1, 50e6, 4.4),
    "scope/rigol_ds4024.csv": (1356, 2, 500e3, 0.03125),
    "scope/rohde_rtp.Wfm.csv": (4000, 1, 0, -0.031620555),
    "scope/keysight_2ch.csv": (2000, 2, 1e9, -402.01005e-6),
    "scope/tek_iq_waveform.csv": (7250, 1, 2499989.1, 0.1625),
    "sigmf/futuresdr_test1.sigmf-meta": (2048, 1, 0, 137),
    "sigmf/sigmfrs_sample.sigmf-data": (16, 1, 0, 0.0),
}


def described(capsys, path):
    assert exit_status(["info", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def answers(found):
    assert found["sample_rate"] != 0
    return found["samples"], found["channels"], found["sample_rate"] or 0, found["first_value"]


@pytest.mark.parametrize("name", OUTSIDE)
def test_outside_files(outside_data, capsys, name):
    assert answers(described(capsys, outside_data / name)) == pytest.approx(OUTSIDE[name], rel=1e-7)


@pytest.mark.parametrize("name", [name for name in OUTSIDE if name.startswith("scope")])
def test_outside_files_as_a_european_spreadsheet_saves_them(outside_data, tmp_path, capsys, name):
    text = (outside_data / name).read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "a.csv").write_text(f"Messung für 3\n\n{text}", "utf-16", newline="\r\n")
    assert answers(described(capsys, tmp_path / "a.csv")) == pytest.approx(OUTSIDE[name], rel=1e-7)


def test_files_as_people_save_them(outside_data, capsys):
    for name, right in json.loads((outside_data / "field/answers.json").read_text()).items():
        found = described(capsys, outside_data / "field" / name)
        assert answers(found) == pytest.approx(answers(right), rel=1e-6), name


def test_outside_metadata_without_data(outside_data, capsys):
    assert exit_status(["info", str(outside_data / "sigmf/libsigmf_example.sigmf-meta")]) == 2
    assert "at 30720000 S/s, but has no data file" in capsys.readouterr().err


def test_our_own_recording(tmp_path, capsys):
    link = Link(bits=3, iq=True)
    blocks = [emulated_block(link, 0, 1000), emulated_block(link, 1500, 1000)]
    path = record(tmp_path / "a", StreamInfo(link, "a test", 1e6), blocks)
    found = described(capsys, path)
    assert answers(found) == (2000, 1, 1e6, blocks[0].samples[0, 0])
    assert (found["dropped_samples"], Link.from_json(found["link"])) == (500, link)
    assert exit_status(["info", str(path)]) == 0
    text = capsys.readouterr().out
    for fact in ("SigMF cu8", "1,000,000 S/s", "500 samples lost", "3 bits", "from 0 to 7"):
        assert fact in text


def test_a_given_sample_rate(tmp_path, capsys):
    np.save(path := tmp_path / "a.npy", np.zeros(500))
    assert exit_status(["info", str(path), "--sample-rate", "250k", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["sample_rate"], found["duration_s"]) == (250e3, 0.002)


@pytest.mark.parametrize("text", ["\x1b]0;x\x07\x1b[2J\x9b\u202e", "x" * 20_000], ids=len)
def test_outside_text_neither_steers_nor_fills_the_terminal(tmp_path, capsys, text):
    (tmp_path / "a.csv").write_text(f"{text},b\n1.5,2\n0.5,3\n", "utf-8")
    (tmp_path / "a.sigmf-data").write_bytes(b"1234")
    for field in ("rxapp:kind", "core:datatype", "core:sample_rate", "core:dataset"):
        meta = {"global": {"core:datatype": "ru8", field: text}}
        (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
        exit_status(["info", str(tmp_path / "a.sigmf-meta")])
    for more in ([], ["--member", text], ["--time-column", text], ["--" + text]):
        exit_status(["info", str(tmp_path / "a.csv"), *more])
    lines = "".join(capsys.readouterr()).split("\n")
    assert len(lines) > 20
    assert all(line.isprintable() and len(line) < 450 for line in lines)


def test_a_recordings_long_source_and_notes_are_cut_short():
    long = {"source": "x" * 9999, "notes": ["\x1b" * 9999]}
    info = StreamInfo.from_json(StreamInfo(Link(), "").to_json() | long)
    assert all(text.isprintable() and len(text) <= 1000 for text in (info.source, *info.notes))


def test_a_modulated_recording_shows_its_signal_and_its_radio(tmp_path, capsys):
    signal, radio = Signal("qam16", fold_threshold=2.0), {"frequency_hz": 915e6, "rx_gain_db": 30}
    info = StreamInfo(Link(iq=True), "", 1e6, samples_per_symbol=8, signal=signal, radio=radio)
    with closing(Recorder(tmp_path / "a", info, overwrite=False)) as recorder:
        recorder.write(Block(0, np.zeros((9, 2), "u1")))
    assert exit_status(["info", str(tmp_path / "a")]) == 0
    text = capsys.readouterr().out
    assert "qam16, rrc:0.35, λ 2, 5 bits\n" in text
    assert "915,000,000 Hz, RX gain 30 dB\n" in text


def test_values_that_are_not_finite_stay_out_of_the_json(tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.float32([np.nan, 0.1]))
    found = described(capsys, tmp_path / "a.npy")
    assert (found["first_value"], found["columns"][0]["high"]) == (None, 0.1)
    assert "not finite" in found["notes"][0]
