import contextlib
import json
import shutil

import numpy as np
import pytest
import sigmf

from rxapp.hw.backend import RecordSettings, SourceSettings
from rxapp.hw.files.sigmf_writer import raw_path
from rxapp.hw.registry import BackendSettings
from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.hw.virtual.pluto.settings import ChannelSettings
from rxapp.pipeline.source import make_source
from rxapp.sim.core.errors import InputError
from rxapp.sim.link_options import LinkOptions
from tests.hw.contract import BackendContract
from tests.hw.pluto.bench import make_backend, read_samples, read_until, score


@pytest.fixture(scope="module")
def live(libiio, tmp_path_factory):
    """A run with an overflow in it: the raw recording's path, and the run's info and blocks."""
    path = tmp_path_factory.mktemp("raw") / "bench"
    with VirtualPluto(ChannelSettings(unpaced=True)) as pluto:
        backend = make_backend(pluto.uri, record=RecordSettings(path, record_raw=True))
        with contextlib.closing(backend):
            info = backend.open()
            blocks = read_samples(backend, 100_000)
            pluto.inject("overflow")
            blocks += read_until(backend, lambda read: read[-1].overflows)
            blocks += read_samples(backend, 300_000)
    return raw_path(path), info, blocks


def replayer(path, block_size=None, **link):
    source = SourceSettings(input=path, block_size=block_size)
    return make_source(BackendSettings("replay", source, link=LinkOptions(**link)))


def replay(path, block_size=None, **link):
    with contextlib.closing(replayer(path, block_size, **link)) as backend:
        return backend.open(), read_until(backend, lambda _: False)


def altered(path, folder, **fields):
    meta = json.loads(path.read_text())
    meta["global"] |= {f"rxapp:{key}": value for key, value in fields.items()}
    (folder / path.name).write_text(json.dumps(meta))
    shutil.copy(path.with_suffix(".sigmf-data"), folder)
    return folder / path.name


class TestContract(BackendContract):
    @pytest.fixture
    def backend(self, live):
        with contextlib.closing(replayer(live[0])) as backend:
            yield backend


def test_the_sigmf_package_reads_it_as_twelve_bit_iq(live):
    recording = sigmf.sigmffile.fromfile(str(live[0]), autoscale=False)
    recording.validate()
    assert 500 < np.abs(recording.read_samples().real).max() < 2048


@pytest.mark.parametrize("block_size", [None, 7001])
def test_replay_gives_the_live_run_s_codes_and_gaps(live, block_size):
    path, live_info, live_blocks = live
    info, blocks = replay(path, block_size)
    assert info.link == live_info.link
    for of in (lambda block: block.samples, lambda block: np.arange(block.index, block.end)):
        expected = np.concatenate([of(block) for block in live_blocks])
        assert (np.concatenate([of(block) for block in blocks])[: len(expected)] == expected).all()
    assert sum(block.overflows for block in blocks) == 1
    assert len(blocks[-1].samples)  # the last frames' look-ahead is no loss


@pytest.mark.parametrize(
    "link", [{"bits": 3, "oversampling": 6}, {"fold_threshold": 2.0, "bits": 6, "oversampling": 3}]
)
def test_one_measurement_serves_other_converters(live, link):
    info, blocks = replay(live[0], **link)
    assert all(getattr(info.link, name) == value for name, value in link.items())
    assert info.link.alphabet == live[1].link.alphabet
    assert 0.6 < score(info, blocks).over_bound < 1.6


def test_the_added_noise_can_be_left_out(live, tmp_path):
    info, blocks = replay(altered(live[0], tmp_path, radio_sigma=None), sigma="measured")
    assert info.link.snr_db == pytest.approx(41, abs=1)
    assert score(info, blocks).errors == 0


def test_what_was_transmitted_cannot_be_changed(live):
    with pytest.raises(InputError, match="--pulse is part of what was transmitted"):
        replay(live[0], pulse="rrc:0.2")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"air_version": 2}, "version 2, .* upgrade"),
        ({"seed": "x"}, "rxapp:seed"),
        ({"link": 3}, "no JSON object"),
        ({"link": {"iq": True, "pulse": "rrc:0.3"}}, "no stretch of the test signal"),
    ],
)
def test_a_recording_that_cannot_be_replayed_says_why(live, tmp_path, fields, words):
    with pytest.raises(InputError, match=words):
        replay(altered(live[0], tmp_path, **fields))


def test_an_existing_raw_recording_is_kept(live, serve, connect):
    pluto, before = serve(), live[0].read_bytes()
    record = RecordSettings(live[0].with_name("bench"), record_raw=True)
    with pytest.raises(InputError, match="--overwrite"):
        connect(pluto, record=record).open()
    assert live[0].read_bytes() == before
    assert pluto.is_muted
