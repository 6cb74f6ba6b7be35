"""Real recordings, folded by the model. The right answers come with them."""

import binascii
import json
import math
import re

import numpy as np
import pytest

import rxapp
from scripts.benchmarks.link_model import fold

SATELLITE = {"modulation": "bpsk", "pulse": "rrc:0.5"}


@pytest.fixture(scope="module")
def answers(outside_data):
    return json.loads((outside_data / "real" / "answers.json").read_text())


def hear(path, symbol_rate, carrier=0, threshold=math.inf, bits=4, **settings):
    recording = rxapp.read(path)
    samples = np.asarray(recording.samples) + 0.0
    return rxapp.receive(
        samples if threshold == math.inf else fold(samples, threshold, bits),
        samples_per_symbol=recording.sample_rate / symbol_rate,
        carrier=carrier / recording.sample_rate,
        fold_threshold=threshold,
        **settings,
    )


def text(bits):
    return "".join(map(str, np.ravel(bits).astype(int)))


def ax25_frames(levels):
    """NRZI, G3RUH's scrambler and HDLC: the frames that pass their CRC, in hexadecimal."""
    same = levels[1:] == levels[:-1]
    frames = []
    for stuffed in text(same[17:] ^ same[5:-12] ^ same[:-17]).split("01111110"):
        bits = np.array(list(stuffed.replace("111110", "11111")), np.uint8)
        crc = binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF)
        if len(bits) > 100 and len(bits) % 8 == 0 and crc == 0x1D0F:
            frames.append(np.packbits(bits[:-16], bitorder="little").tobytes().hex())
    return frames


@pytest.mark.parametrize(("name", "threshold", "mer_db"), [("pwsat2", 270, 22), ("gr01", 192, 9)])
def test_a_folded_satellite_gives_its_frames(outside_data, answers, name, threshold, mer_db):
    heard = hear(outside_data / "real" / f"{name}.wav", 1200, 1500, threshold, **SATELLITE)
    assert ax25_frames(heard.indices) == answers[name]["frames_hex"]
    assert heard.mer_db > mer_db


@pytest.mark.parametrize("modulation", ["qpsk", "psk8", "qam16"])
def test_a_satellite_does_not_pass_for_a_larger_constellation(outside_data, modulation):
    path = outside_data / "real" / "pwsat2.wav"
    with pytest.warns(UserWarning, match=f"decisions: .*{modulation}"):
        assert hear(path, 1200, 1500, modulation=modulation, pulse="rrc:0.5").erased.all()


def test_a_signal_that_fills_the_band_is_received_only_if_never_folded(outside_data, answers):
    path = outside_data / "real" / "entrysat.wav"
    heard = hear(path, 9600, 12_000, **SATELLITE)
    assert ax25_frames(heard.indices) == answers["entrysat"]["frames_hex"]
    with pytest.warns(UserWarning, match="cannot be unfolded.*raise λ"):
        assert hear(path, 9600, 12_000, 5400, **SATELLITE).erased.all()


def test_a_plutos_packets_are_received_between_silences(outside_data, answers):
    path = outside_data / "real" / "pluto_bpsk.sigmf-meta"
    heard = hear(path, 750e3, threshold=320, modulation="bpsk", pulse="rrc:0.35")
    packet = np.unpackbits(np.frombuffer(bytes.fromhex(answers["pluto_bpsk"]["packet_hex"]), "u1"))
    trusted = text(np.where(heard.erased, 2, heard.indices))
    assert len(re.findall(f"{text(packet)}|{text(1 - packet)}", trusted)) >= 80


def test_a_record_of_512_symbols_gives_all_its_bits(outside_data, answers):
    path = outside_data / "real" / "powder_qpsk.sigmf-meta"
    heard = hear(path, 30e3, threshold=0.00126, bits=5, modulation="qpsk", pulse="rrc:0.5")
    turns = [heard.soft[~heard.erased] * 1j**turn for turn in range(4)]
    bits = [text(np.c_[soft.imag < 0, soft.real < 0]) for soft in turns]
    assert any(answers["powder_qpsk"]["bits"] in found for found in bits)
