"""Checks that any sound recording passes: the committed ones, and those under --captures."""

import hashlib
from contextlib import closing

import sigmf

from rxapp.cli.app import exit_status
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.reference import read_reference
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.source import make_source
from rxapp.sim.channel_settings import Channel
from rxapp.sim.link_options import LinkOptions
from tests.hw.replaying import decisions, record, replay, score
from tests.support import last_json

BLOCK_SIZES = (997, 2**14, 2**20)
WORST_OVER_BOUND = 2


def sent_file(recording):
    """NAME.sent.npy, NAME.sent.csv or the like, if the recording has one beside it."""
    prefix = recording.stem.removesuffix("-raw") + ".sent."
    return next((path for path in recording.parent.iterdir() if path.name.startswith(prefix)), None)


def test_the_sigmf_package_accepts_it(recording):
    sigmf.fromfile(str(recording)).validate()


def test_decisions_do_not_depend_on_the_block_size(recording):
    def digest(block_size):
        indices, erased = hashlib.sha256(), hashlib.sha256()
        for decided in decisions(*replay(recording, block_size=block_size)):
            indices.update(decided.detection.indices.tobytes())
            erased.update(decided.detection.erased.tobytes())
        assert indices.digest() != hashlib.sha256().digest()
        return indices.digest(), erased.digest()

    assert len(set(map(digest, BLOCK_SIZES))) == 1


def test_the_pipeline_receives_what_was_sent(recording, capsys):
    info, blocks = replay(recording)
    sent = sent_file(recording)
    alone = score(info, blocks, sent and read_reference(sent, info.link, info.signal))
    # The pipeline is dear to start, so each recording takes one of the sizes through it.
    block_size = BLOCK_SIZES[sum(recording.name.encode()) % len(BLOCK_SIZES)]
    flags = [
        "--input",
        recording,
        "--block-size",
        block_size,
        *(["--reference", sent] * bool(sent)),
    ]
    status = exit_status(["run", "--backend", "replay", "--json", *map(str, flags)])
    printed = capsys.readouterr()
    assert status == 0, printed.err
    summary = last_json(printed.out)
    assert (summary["symbols"], summary["errors"]) == (alone.symbols, alone.errors)
    assert summary["sync_losses"] == 0
    expected = summary["ser_bound"] or summary["ser_from_mer"]  # no bound where σ is not known
    assert summary["ser_low"] <= WORST_OVER_BOUND * expected


def test_a_recording_with_a_modulation_is_scored_against_its_own_pattern(tmp_path):
    """None of the committed ones has a modulation."""
    source = SourceSettings(modulation="qam16", block_size=2**14)
    settings = BackendSettings(source=source, link=LinkOptions(2.0), channel=Channel(esn0_db=18))
    with closing(make_source(settings)) as emulator:
        record(path := tmp_path / "a.sigmf-meta", emulator.open(), [emulator.read()])
    counter = score(*replay(path))
    assert counter.errors < 0.01 * counter.symbols
