"""--modulation on the virtual Pluto: the model folds the raw I/Q, and the receiver follows."""

import contextlib
import json

import numpy as np
import pytest

from rxapp.frontend.fold_first import measure_levels
from rxapp.hw.backend import RecordSettings, SourceSettings
from rxapp.hw.pluto.connection import Connection
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.source import make_source
from rxapp.sim.channel_model import through_channel
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.signal import Signal
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.signals import oscillator
from rxapp.sim.transmitter import transmitter
from tests.hw.pluto.bench import make_backend, read_samples, read_until, score

QAM = {"source": {"modulation": "qam16"}, "link": {"fold_threshold": 2.0}}
BLOCKED = {**QAM, "air": {"esn0_db": 18, "blocker": "1.5:30"}}


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def test_five_bits_receive_beside_a_tone_of_30_db(serve, connect):
    backend = connect(serve(), **BLOCKED)
    info = backend.open()
    blocks = read_samples(backend, 1_000_000)
    assert np.abs(backend.unfolded.samples).max() > 30
    assert (info.link.bits, joined(blocks).max(), info.noise_known) == (5, 31, True)
    assert 0.7 < score(info, blocks).over_bound < 2.5


@pytest.mark.parametrize(
    ("pulse", "per_symbol", "carrier", "channel"),
    [
        ("rrc:0.35", 8, 0, {"blocker": "1.5:40", "dc_db": 10}),
        ("rrc:0.2", 5.3, 0.1, {"carrier_offset": -0.2, "blocker": "0.1:0"}),
        ("rc:0.5", 30, -0.2, {"blocker": "1.3:40:1"}),
    ],
)
def test_the_levels_are_measured_beside_blockers(pulse, per_symbol, carrier, channel):
    sent = transmitter(
        np.random.default_rng(0).integers(16, size=2**16), "qam16", per_symbol, pulse
    )
    heard = through_channel(sent, Channel(esn0_db=20, anti_alias=0, **channel), per_symbol)
    samples = 30 * heard(0, 2**18) * oscillator(carrier, 0, 2**18)
    levels = measure_levels(samples, Signal("qam16", pulse, carrier), per_symbol)
    assert levels == pytest.approx((900, 9), rel=0.05)


def test_a_link_that_is_noisier_than_asked_has_no_bound(serve, connect):
    info = connect(serve(noise_dbfs=-75), **BLOCKED).open()
    assert (info.noise_known, info.signal.esn0_db) == (False, None)
    assert "none is added" in info.notes[-1]


def test_no_tx_receives_someone_else_s_signal_at_a_chosen_lambda(serve, connect, cleanup):
    pluto, sent = serve(), np.random.default_rng(1).integers(4, size=4096)
    other = Connection(pluto.uri).sdr
    cleanup.callback(other.tx_destroy_buffer)
    other.sample_rate, other.tx_lo, other.tx_cyclic_buffer = 2_000_000, 915_300_000, True
    other.tx(8000 * transmitter(sent, "qpsk", 10, "rrc:0.35")(0, 40960))
    source = {"modulation": "qpsk", "symbol_rate_hz": 201e3, "carrier_hz": 300e3}
    backend = connect(pluto, source=source, no_tx=True)
    info = backend.open()
    assert (info.carries_test_signal, "tx_gain_db" in info.radio) == (False, False)
    assert "Chose λ" in info.notes[-1]
    result = score(info, read_samples(backend, 400_000), sent)
    assert result.errors == result.erased < 50 < 39_000 < result.symbols
    assert other.tx_hardwaregain_chan0 == -10


def test_recordings_keep_the_tuning_and_the_raw_one_replays_with_other_bits(
    serve, connect, tmp_path
):
    record = RecordSettings(tmp_path / "run", record_raw=True)
    backend = connect(serve(), record=record, frequency_hz=433e6, tx_gain_db=-20, **BLOCKED)
    info, live = backend.open(), joined(read_samples(backend, 400_000))
    backend.close()
    path = tmp_path / "run-raw.sigmf-meta"
    meta = json.loads(path.read_text())
    assert meta["captures"][0]["core:frequency"] == 433e6
    assert meta["global"]["rxapp:radio"] == info.radio
    assert (info.radio["tx_gain_db"], 10 < info.radio["rx_gain_db"] < 30) == (-20, True)

    def replay(**link):
        settings = BackendSettings("replay", SourceSettings(input=path), link=LinkOptions(**link))
        with contextlib.closing(make_source(settings)) as source:
            return source.open(), read_until(source, lambda _: False)

    assert (joined(replay()[1]) == live).all()
    info, blocks = replay(bits=7, fold_threshold=4.0)
    assert joined(blocks).max() == 127
    assert 0.5 < score(info, blocks).over_bound < 2.5


@pytest.mark.parametrize("fault", ["overflow", "unplug"])
def test_a_fault_is_one_counted_gap_and_the_lock_returns(serve, connect, fault):
    pluto = serve()
    backend = connect(pluto, **QAM, air={"blocker": "1.5:30"}, tx_gain_db=-20)
    info = backend.open()
    blocks = read_samples(backend, 100_000)
    pluto.inject(fault, 0.1)
    blocks += read_until(backend, lambda read: read[-1].overflows)
    result = score(info, blocks + read_samples(backend, 200_000))
    assert (result.overflows, result.errors - result.erased) == (1, 0)
    assert result.erased < 5000


def test_the_scale_outlasts_a_change_of_gain(serve, connect):
    pluto = serve(unpaced=False)
    backend = connect(pluto, **QAM, sample_rate_hz=600e3)
    first_db = backend.open().radio["rx_gain_db"]
    pluto.inject("clipping")
    read_until(backend, lambda read: read[-1].status.get("rx_gain_db", 99) < first_db - 20)
    read_samples(backend, 1)
    assert 10 * np.log10(2 * backend.unfolded.samples.var()) == pytest.approx(30, abs=1)


def test_no_signal_is_named(serve, connect, monkeypatch):
    monkeypatch.setattr("rxapp.frontend.fold_first._TRIAL_SECONDS", 0.2)
    pluto = serve(faults="no-signal")
    with pytest.raises(DeviceError, match=r"no signal .* cable"):
        connect(pluto, **QAM).open()
    assert pluto.is_muted


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"air": {"blocker": "1.5:60"}}, r"12 bits .* Lower it by \d+ dB"),
        ({"air": {"blocker": "3.8:20"}}, "Raise --oversampling"),
        ({"air": {"blocker": "1.5:20@500"}}, "cannot switch"),
        ({"air": {"blocker": "1.5:20"}, "no_tx": True}, "drop that or --no-tx"),
        ({"no_tx": True}, "needs --symbol-rate"),
    ],
)
def test_what_the_radio_cannot_send_is_refused_before_it_is_touched(settings, words):
    with pytest.raises(InputError, match=words):
        make_backend("ip:127.0.0.1:1", **QAM, **settings).open()
