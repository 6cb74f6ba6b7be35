"""The radio's other users, its other variants, and the state in which it is left."""

import pytest

from rxapp.hw import outage
from rxapp.hw.pluto.connection import Connection
from rxapp.hw.pluto.probe import probe_radio
from rxapp.sim.core.errors import DeviceError


def settings_of(pluto):
    found = {}
    for device in pluto.context.devices:
        for channel in device.channels:
            for name, attribute in channel.attributes.items():
                found[device.name, channel.id, channel.output, name] = attribute.read()
    return found | {"loopback": pluto.context.devices[0].debug_attributes["loopback"].read()}


@pytest.fixture
def other(cleanup):
    """Another program, with settings of its own."""

    def start(pluto):
        connection = Connection(pluto.uri)
        cleanup.callback(connection.close)
        sdr = connection.sdr
        sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = 1_000_000, 433_000_000, 434_000_000
        sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 12
        sdr.tx_cyclic_buffer = True
        return connection

    return start


@pytest.mark.parametrize("was_used", [False, True])
@pytest.mark.parametrize("no_tx", [False, True])
def test_only_the_mute_outlasts_a_run(serve, connect, other, was_used, no_tx):
    pluto = serve()
    if was_used:
        other(pluto)
    before = settings_of(pluto)
    backend = connect(pluto, no_tx=no_tx)
    backend.open()
    assert settings_of(pluto)["ad9361-phy", "altvoltage0", True, "frequency"] == "915000000"
    backend.close()
    changed = {key for key, value in settings_of(pluto).items() if value != before[key]}
    muted = {("ad9361-phy", "voltage0", True, "hardwaregain")}
    assert {key for key in changed if key[-1] != "raw"} == (set() if no_tx else muted)


def test_probe_leaves_the_rate_as_it_was(serve):
    before = settings_of(pluto := serve())
    assert list(probe_radio(pluto.uri, 2e6, 0.01))[-1]["sample_rate_hz"] == 2e6
    assert settings_of(pluto) == before


@pytest.mark.parametrize(
    ("use", "no_tx", "words"),
    [
        ("rx", False, "receiving"),
        ("rx", True, "receiving"),
        ("tx", False, "transmitting"),
        ("tx", True, "--sample-rate 1000000"),
    ],
)
def test_a_radio_in_use_is_refused_untouched(serve, connect, other, use, no_tx, words):
    user = other(pluto := serve())
    user.create_buffer(1024, 4) if use == "rx" else user.sdr.tx([1000 + 0j] * 64)
    before = settings_of(pluto)
    with pytest.raises(DeviceError, match=words):
        connect(pluto, no_tx=no_tx).open()
    assert settings_of(pluto) == before


def test_firmware_0_29_takes_a_safe_gain(serve, connect):
    pluto = serve(unit={"firmware": "0.29"})
    assert list(probe_radio(pluto.uri, 2e6, 0.01))[2]["ranges"]["tx_gain_db"] == (-89.75, 0)
    connect(pluto).open()
    assert settings_of(pluto)["ad9361-phy", "voltage0", True, "hardwaregain"] == "-30.000000 dB"


def test_a_gain_that_comes_out_higher_than_asked_is_a_fault(serve, connect):
    pluto = serve()
    gain = pluto.context.device("ad9361-phy").channel("voltage0", True).attributes["hardwaregain"]
    accept = gain.accept
    gain.accept = lambda text: accept("0" if float(text) == -30 else text)
    with pytest.raises(DeviceError, match="0 dB, above the -30"):
        connect(pluto).open()
    assert pluto.is_muted


def test_a_second_transmitter_is_silent_during_the_run_and_after(serve, connect):
    pluto = serve(unit={"two_channels": True})
    pluto.context.device("iio:device2").channel("TX2_I_F1", True).attributes["scale"].write("0.5")
    backend = connect(pluto)
    backend.open()
    assert settings_of(pluto)["ad9361-phy", "voltage1", True, "hardwaregain"] == "-89.750000 dB"
    backend.close()
    assert pluto.is_muted


@pytest.mark.parametrize(("attempt_s", "attempts"), [(0, 5), (2, 3), (5, 1)])
def test_a_device_is_given_up_within_13_s_however_it_fails(monkeypatch, attempt_s, attempts):
    now = [0.0]
    monkeypatch.setattr(outage, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    link, made = outage.Outage("it", 5, buffer_s=0.02), 0
    now[0] += 0.8 * attempt_s  # noticing takes a timeout too
    link.begin()
    with pytest.raises(DeviceError, match="5 attempts"):
        while True:
            now[0] += link.next_pause_s("") + attempt_s
            made += 1
    assert 7.75 <= now[0] < 13
    assert made == attempts
