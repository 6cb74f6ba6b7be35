import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rxapp.cli.app import exit_status
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.replay import ReplayBackend
from rxapp.sim.adc.converter import fold
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from tests.hw.contract import BackendContract
from tests.hw.replaying import emulated_block, record, replay
from tests.support import last_json

LINK = Link()
CODES = emulated_block(LINK, 0, 24_000).samples
FOLDED = fold(NoisySignal(LINK, 0).samples(0, 24_000), 1)


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def saved(folder, array):
    np.save(folder / "a.npy", array)
    return folder / "a.npy"


@pytest.fixture
def recording(tmp_path):
    return record(tmp_path / "a", StreamInfo(LINK, "a test", 1e6), [Block(0, CODES)])


class TestOwnRecording(BackendContract):
    @pytest.fixture
    def backend(self, recording):
        return ReplayBackend(LinkOptions(), SourceSettings(input=recording), FileSettings())


class TestForeignFile(BackendContract):
    @pytest.fixture
    def backend(self, tmp_path):
        source = SourceSettings(input=saved(tmp_path, FOLDED[1:]))
        return ReplayBackend(LinkOptions(), source, FileSettings(first_symbol_at=3))


def test_replay_gives_the_live_counts_and_symbols(tmp_path, capsys):
    def run(name, *flags):
        output = str(tmp_path / f"{name}.csv")
        assert exit_status(["run", *flags, "--output", output, "--json"]) == 0
        return last_json(capsys.readouterr().out)

    path = str(tmp_path / "a")
    live = run("live", "--symbols", "100000", "--sigma", "0.45", "--record", path)
    again = run("again", "--backend", "replay", "--input", path)
    assert live["errors"] > 0
    counts = "symbols errors ser_low ser_high ser_bound erased_symbols sync_losses samples"
    for key in (*counts.split(), "dropped_samples", "overflows"):
        assert again[key] == live[key]
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "live.csv").read_bytes()


@pytest.mark.parametrize("per_symbol", [None, 7.25], ids=["codes", "readings"])
def test_all_that_was_live_comes_back(tmp_path, per_symbol):
    link = Link(2.0, 12, 5, 0.1, "pam4", "rrc:0.25", iq=True)
    live = StreamInfo(link, "a test", 1e6, 17, per_symbol, carries_test_signal=not per_symbol)
    samples = np.arange(4000, 4020).reshape(10, 2).astype(np.float32 if per_symbol else np.uint16)
    blocks = [
        Block(3, samples, status={"sigma": 0.5}),
        Block(40, samples, overflows=2, status={"sigma": 0.25}),
    ]
    info, again = replay(record(tmp_path / "a", live, blocks))
    assert info == replace(live, source="replay of a: a test", finite=True)
    for block, found in zip(blocks, again, strict=True):
        assert (found.index, found.overflows) == (block.index, block.overflows)
        np.testing.assert_array_equal(found.samples, samples, strict=True)
        assert found.status == {"sigma": 0.25}


@pytest.mark.parametrize("flags", [{"bits": 3}, {"fold_threshold": 2}, {"oversampling": 8}])
def test_another_converter_needs_the_raw_recording(recording, flags):
    with pytest.raises(InputError, match="--record-raw"):
        replay(recording, LinkOptions(**flags))


def test_other_flags_agree_or_overrule_aloud(recording):
    info, _ = replay(recording, LinkOptions(bits=5, sigma="0.5"))
    assert (info.link.sigma, info.notes) == (0.5, ("The flags overrule the recorded sigma.",))


@pytest.mark.parametrize("name", ["a", "a_fs1M.u8"], ids=["ours", "another tool's"])
def test_a_given_rate_overrules_aloud(recording, name):
    CODES.tofile(recording.with_name("a_fs1M.u8"))
    info, _ = replay(recording.with_name(name), sample_rate_hz=2e6)
    assert info.sample_rate_hz == 2e6
    assert info.notes.count("--sample-rate overrules the file's 1000000 S/s.") == 1


def test_a_recordings_symbol_rate_is_not_taken_from_two_flags(recording):
    with pytest.raises(InputError, match="--symbol-rate and --oversampling both"):
        replay(recording, LinkOptions(oversampling=4), modulation="pam8", symbol_rate_hz=2e5)


def test_a_carrier_is_not_ignored_for_raw_iq_without_a_modulation():
    path = Path(__file__).parents[1] / "captures/virtual-pluto-pam-raw.sigmf-meta"
    with pytest.raises(InputError, match="--carrier is for the adaptive receiver"):
        replay(path, carrier_hz=1e5)


def test_a_truncated_recording_replays_and_says_so(recording):
    data = recording.with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[:1000])
    info, blocks = replay(recording)
    assert "truncated" in info.notes[0]
    np.testing.assert_array_equal(joined(blocks), CODES[:1000])


def test_a_recording_whose_codes_exceed_its_bits_is_refused(recording):
    path = recording.with_suffix(".sigmf-meta")
    meta = json.loads(path.read_text())
    meta["global"]["rxapp:link"]["bits"] = 2
    path.write_text(json.dumps(meta))
    with pytest.raises(InputError, match="not a 2-bit code"):
        list(replay(recording)[1])


@pytest.mark.parametrize(
    ("array", "assumed"),
    [
        (CODES, "code from 0 to 31"),
        (CODES.astype(float), "code from 0 to 31"),
        (CODES.astype(np.int8) - 16, "code from -16 to 15"),
        (FOLDED, "folded into ±1"),
    ],
)
def test_foreign_samples_become_the_same_codes(tmp_path, array, assumed):
    info, blocks = replay(saved(tmp_path, array))
    np.testing.assert_array_equal(joined(blocks), CODES, strict=True)
    assert assumed in " ".join(info.notes)
    assert (info.finite, info.carries_test_signal) == (True, False)


def test_folded_values_on_the_rails_stay_there(tmp_path):
    _, blocks = replay(saved(tmp_path, np.float32([-0.1, 0.1])), LinkOptions(fold_threshold=0.1))
    assert joined(blocks).ravel().tolist() == [0, 31]


def test_codes_of_fewer_bits_are_pointed_out(tmp_path):
    info, _ = replay(saved(tmp_path, CODES >> 2))
    assert "only run from 0 to 7; check --bits" in info.notes[-1]


def test_complex_samples_are_two_rails_or_one_by_choice(tmp_path):
    path = saved(tmp_path, CODES[:, 0] + 1j * CODES[::-1, 0])
    both = np.hstack([CODES, CODES[::-1]])
    np.testing.assert_array_equal(joined(replay(path, LinkOptions(iq=True))[1]), both)
    np.testing.assert_array_equal(joined(replay(path, channel="Q")[1]), CODES[::-1])
    with pytest.raises(InputError, match="pick one with --channel, or take both with --iq"):
        replay(path)


def test_columns_beside_i_and_q_are_not_left_out_unsaid(tmp_path):
    (tmp_path / "a.csv").write_text("I,Q,input\n0.5,1,3\n0.25,0,-2\n")
    info, _ = replay(tmp_path / "a.csv", LinkOptions(oversampling=8), modulation="qpsk")
    assert "Took I, Q as I and Q, and left out input." in info.notes


def test_a_symbol_rate_makes_readings_of_volts(tmp_path):
    (tmp_path / "scope.csv").write_text("t (us),CH1\n0,2.5\n1,-3.5\n2,7.25\n")
    info, blocks = replay(tmp_path / "scope.csv", symbol_rate_hz=80e3)
    assert (info.sample_rate_hz, info.samples_per_symbol) == (1e6, 12.5)
    np.testing.assert_array_equal(joined(blocks), np.float32([[2.5], [-3.5], [7.25]]), strict=True)


@pytest.mark.parametrize(
    ("array", "flags", "message"),
    [
        (3 * FOLDED, {}, r"neither 5-bit codes \(--bits\).*--lambda.*--symbol-rate"),
        (FOLDED, {"symbol_rate_hz": 1e3}, "give --sample-rate"),
        (FOLDED, {"symbol_rate_hz": 1e3, "sample_rate_hz": 100}, "0.1 samples a symbol"),
        (FOLDED, {"link": LinkOptions(iq=True)}, "--iq needs two columns"),
        (FOLDED, {"files": FileSettings(values="codes")}, "Sample 0 is .* not a 5-bit code"),
        ([0.5, np.nan], {}, "Sample 1 is nan"),
        ([0.5, np.inf], {"symbol_rate_hz": 1, "sample_rate_hz": 8}, "Sample 1 is inf"),
        ([*[1] * 70_000, 40], {}, "Sample 70000 is 40"),
    ],
    ids=range(8),
)
def test_what_is_missing_or_wrong_is_named(tmp_path, array, flags, message):
    with pytest.raises(InputError, match=message):
        list(replay(saved(tmp_path, array), **flags)[1])


def test_memory_does_not_follow_the_size_of_the_file(tmp_path):
    with (tmp_path / "big.u8").open("wb") as file:
        file.truncate(2**26)
    tracemalloc.start()
    try:
        count = sum(len(block.samples) for block in replay(tmp_path / "big.u8")[1])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == 2**26
    assert peak < 2**23
