import contextlib
import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.recorder import Recorder
from rxapp.hw.files.sigmf_writer import SigmfWriter
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from tests.hw.replaying import record, replay, score

INFO = StreamInfo(Link(), "a test", 1e6)


def counting(index, count, rails=1, overflows=0):
    """A block whose codes tell their own stream index."""
    codes = np.arange(index, index + count)[:, None] % 31 + np.arange(rails)
    return Block(index, codes.astype(np.uint8), overflows)


def validated(path):
    recording = sigmf.fromfile(str(path), autoscale=False)  # which checks the hash as well
    recording.validate()
    return recording


@contextlib.contextmanager
def disk_full_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize(("bits", "per_symbol"), [(5, None), (12, None), (5, 7.5)])
def test_the_sigmf_package_reads_what_we_write(tmp_path, iq, bits, per_symbol):
    info = StreamInfo(Link(bits=bits, iq=iq), "a test", 1e6, samples_per_symbol=per_symbol)
    block = counting(0, 100, info.link.rails)
    theirs = validated(record(tmp_path / "a", info, [block]))
    expected = block.samples @ [1, 1j] if iq else block.samples[:, 0]
    np.testing.assert_array_equal(theirs.read_samples(), expected)
    assert theirs.get_global_field("core:sample_rate") == 1e6
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.sigmf-data", "a.sigmf-meta"]


def test_gaps_and_overflows_become_segments(tmp_path):
    blocks = [
        counting(8, 10),
        counting(18, 10),
        counting(50, 10),
        counting(60, 0, overflows=1),
        counting(60, 10, overflows=2),
        counting(0, 0, overflows=1),
    ]
    segments = validated(record(tmp_path / "a", INFO, blocks)).get_captures()
    keys = ("core:sample_start", "core:global_index", "rxapp:overflows")
    found = [tuple(segment.get(key, 0) for key in keys) for segment in segments]
    assert found == [(0, 8, 0), (20, 50, 0), (30, 60, 3), (40, 70, 1)]


def test_the_recording_is_valid_after_every_write(tmp_path):
    with contextlib.closing(Recorder(tmp_path / "a", INFO, overwrite=False)) as recorder:
        for number in range(150):  # enough to cross pages and outgrow the blank space
            recorder.write(counting(20 * number, 10))
            assert (
                len(json.loads((tmp_path / "a.sigmf-meta").read_text())["captures"]) == number + 1
            )
        validated(tmp_path / "a")
        assert "unfinished" in open_capture(tmp_path / "a").notes[0]
    assert open_capture(tmp_path / "a").notes == ()


@pytest.mark.parametrize("present", ["a.sigmf-meta", "a.sigmf-data"])
def test_nothing_is_overwritten_unasked(tmp_path, present):
    (tmp_path / present).write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        Recorder(tmp_path / "a", INFO, overwrite=False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    record(tmp_path / "a", INFO, [counting(0, 5)], overwrite=True)
    assert open_capture(tmp_path / "a").samples == 5


@pytest.mark.parametrize(("count", "stride"), [(1001, 1001), (2, 5)], ids=["data", "metadata"])
def test_a_full_disk_leaves_all_that_was_accepted(tmp_path, count, stride):
    recorder, accepted = Recorder(tmp_path / "a", StreamInfo(Link(iq=True), "a test"), False), []
    with disk_full_at(9001):
        with pytest.raises(DeviceError, match="intact"):
            for number in range(1000):
                recorder.write(counting(number * stride, count, rails=2))
                accepted.append(counting(number * stride, count, rails=2))
        recorder.close()
    _, blocks = replay(tmp_path / "a", block_size=count)
    assert len(accepted) > 3
    assert [(b.index, b.samples.tolist()) for b in blocks if len(b.samples)] == [
        (b.index, b.samples.tolist()) for b in accepted
    ]
    assert len(list(tmp_path.iterdir())) == 2


RECORD_FOR_EVER = """
import sys
from rxapp.hw.backend import SourceSettings
from rxapp.hw.emulated import EmulatedBackend
from rxapp.pipeline.source import Source
from rxapp.hw.files.recorder import Recorder
from rxapp.sim.link_options import LinkOptions

source = SourceSettings(block_size=20_001, sample_rate_hz=1e7)
backend = Source(EmulatedBackend(LinkOptions(), source))
recorder = Recorder(sys.argv[1], backend.open(), False)
for number in range(5000):
    block = backend.read()
    if number % 3:
        recorder.write(block)
    if number == 40:
        print("well under way", flush=True)
"""


def test_a_recording_killed_mid_run_replays_at_the_normal_ser(tmp_path):
    command = [sys.executable, "-c", RECORD_FOR_EVER, tmp_path / "a"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.kill()
    assert child.returncode == -signal.SIGKILL
    info, blocks = replay(tmp_path / "a")
    counter = score(info, blocks)
    assert "unfinished" in info.notes[0]
    assert len(validated(tmp_path / "a").get_captures()) > 10
    assert counter.symbols > 100_000
    assert counter.errors / counter.symbols < 2 * 3.91e-4


def test_the_writer_takes_complex_samples_and_any_name(tmp_path):
    samples = np.array([1 + 2j, -3j])
    writer = SigmfWriter(tmp_path / "run.1.sigmf-meta", "cf32_le", 1, None, {}, False)
    writer.write(0, samples)
    writer.close()
    writer.close()
    np.testing.assert_array_equal(validated(tmp_path / "run.1.sigmf-meta").read_samples(), samples)


def test_every_field_that_is_written_is_documented():
    root = Path(__file__).parents[3]
    page = (root / "docs/rxapp.sigmf-ext.md").read_text("utf-8").replace("`rxapp:", "`")
    for path in (root / "tests/captures").glob("*.sigmf-meta"):
        meta = json.loads(path.read_text())
        for entries in (meta["global"], *meta["captures"]):
            ours = [key.removeprefix("rxapp:") for key in entries if key.startswith("rxapp:")]
            assert [key for key in ours if f"`{key}`" not in page] == []
