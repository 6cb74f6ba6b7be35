"""The virtual Pluto, as the unmodified client libraries see it."""

import errno
import io
import subprocess
import threading
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given

from rxapp.hw.libiio import load
from rxapp.hw.virtual.iiod.protocol import Session
from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.hw.virtual.pluto.settings import ChannelSettings, FaultSettings
from rxapp.sim.core.errors import InputError
from tests.hw.virtual.iiod.test_protocol import request_streams

SIZE = 4096
TONE = 16000 * np.exp(2j * np.pi * np.arange(SIZE) / 8)


@pytest.fixture
def client(cleanup):
    def open_client(pluto):
        sdr = load("adi").Pluto(load().Context(pluto.uri))
        cleanup.callback(sdr.rx_destroy_buffer)
        cleanup.callback(sdr.tx_destroy_buffer)
        sdr.sample_rate = sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = 2_000_000
        sdr.rx_lo = sdr.tx_lo = 1_000_000_000
        sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 20
        sdr.rx_buffer_size, sdr.tx_cyclic_buffer = SIZE, True
        return sdr

    return open_client


def amplitude(samples, frequency):
    window = np.hanning(len(samples))
    return abs(np.exp(-2j * np.pi * frequency * np.arange(len(samples))) * window @ samples) / sum(
        window
    )


def test_names_formats_ranges_and_boot_values_are_the_real_ones(serve, outside_data):
    real = ElementTree.parse(outside_data / "pluto" / "real_device.xml")
    compared = 0
    for device in load().Context(serve().uri).devices:
        twin = real.find(f"device[@name='{device.name}']")
        assert twin.get("id") == device.id
        assert all(twin.find(f"attribute[@name='{n}']") is not None for n in device.attrs)
        assert all(
            twin.find(f"debug-attribute[@name='{n}']") is not None for n in device.debug_attrs
        )
        for channel in device.channels:
            direction = "output" if channel.output else "input"
            other = twin.find(f"channel[@id='{channel.id}'][@type='{direction}']")
            assert other.get("name") == channel.name
            if channel.scan_element:
                form = channel.data_format
                assert other.find("scan-element").get("format") == f"le:S{form.bits}/16>>0"
            for name, attribute in channel.attrs.items():
                assert other.find(f"attribute[@name='{name}']").get("value") == attribute.value
                compared += 1
    assert compared > 45


@pytest.mark.usefixtures("libiio_tools")
def test_iio_info_reads_it_without_complaint(serve):
    done = subprocess.run(["iio_info", "-u", serve().uri], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "cf-ad9361-lpc (buffer capable)" in done.stdout


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rx_lo", 100_000_000),
        ("tx_lo", 5_800_000_000),
        ("sample_rate", 62_000_000),
        ("rx_hardwaregain_chan0", 74),
        ("tx_hardwaregain_chan0", 1),
        ("gain_control_mode_chan0", "loud"),
        ("loopback", 3),
    ],
)
def test_it_refuses_what_a_pluto_refuses(serve, client, name, value):
    with pytest.raises(OSError) as refusal:
        setattr(client(serve()), name, value)
    assert refusal.value.errno == errno.EINVAL


def test_it_rounds_and_clamps_as_a_pluto_does(serve, client):
    sdr = client(serve())
    sdr.rx_rf_bandwidth, sdr.tx_hardwaregain_chan0, sdr.sample_rate = 50_000_000, -20.3, 521_000
    assert (sdr.rx_rf_bandwidth, sdr.tx_hardwaregain_chan0) == (20_000_000, -20.25)
    assert sdr.sample_rate == 521_000


def test_digital_loopback_drops_the_low_four_bits(serve, client):
    sdr = client(serve())
    sdr.loopback = 1
    sdr.tx(np.full(SIZE, 1000 - 1000j))
    assert (sdr.rx() == 62 - 63j).all()


def test_a_tone_shows_the_channel_that_was_asked_for(serve, client):
    channel = {"carrier_ppm": 20, "clock_ppm": 400, "image_db": -30, "dc_dbfs": -40}
    sdr = client(serve(path_gain_db=-16, noise_dbfs=-70, **channel))
    sdr.tx(TONE)
    samples = sdr.rx()
    frequency = 1.0004 / 8 + 20e-6 * 1e9 / 2e6
    tone = amplitude(samples, frequency)
    assert tone == pytest.approx(1000 * 10 ** ((-10 - 16 + 20) / 20), rel=0.02)
    assert amplitude(samples, -frequency) / tone == pytest.approx(10 ** (-30 / 20), rel=0.05)
    assert amplitude(samples, 0) == pytest.approx(20.48, rel=0.05)
    power = np.abs(np.fft.fft(samples * np.hanning(SIZE))) ** 2 / np.sum(np.hanning(SIZE) ** 2)
    assert np.median(power) / np.log(2) == pytest.approx(2048**2 * 1e-5, rel=0.15)


def test_a_loud_signal_clips_at_twelve_bits(serve, client):
    sdr = client(serve())
    sdr.rx_hardwaregain_chan0 = 50
    sdr.tx(TONE)
    samples = sdr.rx()
    assert (samples.real.min(), samples.real.max()) == (-2048, 2047)


def test_queued_buffers_are_stale_and_a_slow_reader_overflows(serve, client):
    sdr = client(serve(unpaced=False))
    sdr.tx(TONE)
    loud = sdr.rx().std()
    time.sleep(0.05)
    sdr.tx_hardwaregain_chan0 = -60
    assert sdr._rxadc.reg_read(0x80000088) == 4
    assert [sdr.rx().std() > loud / 2 for _ in range(7)][:4] == [True] * 4
    assert sdr.rx().std() < loud / 50


def test_clients_share_the_receive_buffer_but_not_a_cyclic_one(serve, client):
    pluto = serve()
    first, second = client(pluto), client(pluto)
    first.tx(TONE)
    assert all(sdr.rx().std() > 100 for sdr in (first, second, first))
    with pytest.raises(OSError) as refusal:
        second.tx(TONE)
    assert refusal.value.errno == errno.EBUSY
    first.rx_destroy_buffer()
    assert second.rx().std() > 100


def test_a_tone_generator_lingers_once_the_buffer_has_gone(serve, client):
    pluto = serve(carrier_ppm=0)
    sdr = client(pluto)
    sdr.dds_single_tone(250_000, 0.5)
    assert amplitude(sdr.rx(), 1 / 8) == pytest.approx(1024, rel=0.03)
    sdr.tx_hardwaregain_chan0 = -89.75
    assert not pluto.is_muted


@pytest.mark.parametrize("text", ["fire", "stall@", "overflow@1+2", "stall@-1"])
def test_a_malformed_fault_is_refused(text):
    with pytest.raises(InputError, match="--faults"):
        FaultSettings(text)


@pytest.fixture(scope="module")
def fuzzed():
    with VirtualPluto(ChannelSettings(unpaced=True)) as pluto:
        yield pluto.context


PATHS = [
    *(f"ad9361-phy INPUT voltage0 {name}" for name in ("sampling_frequency", "rf_bandwidth")),
    *(f"ad9361-phy {side} voltage0 hardwaregain" for side in ("INPUT", "OUTPUT")),
    "ad9361-phy INPUT out voltage_filter_fir_en",
    "ad9361-phy OUTPUT altvoltage1 frequency",
    "ad9361-phy filter_fir_config",
    "ad9361-phy DEBUG loopback",
    "iio:device2 OUTPUT altvoltage0 scale",
    "iio:device3 DEBUG direct_reg_access",
]
OPENED = b"OPEN iio:device3 16 00000003\r\nOPEN iio:device2 16 00000003 CYCLIC\r\n"


@given(request_streams(["iio:device2", "iio:device3"], PATHS))
def test_no_input_crashes_the_model_or_stops_its_samples(fuzzed, requests):
    for script in OPENED + requests, OPENED + b"READBUF iio:device3 64\r\n":
        sent = []
        Session(fuzzed, io.BytesIO(script), sent.append, threading.Lock()).serve()
    assert sent[-1].startswith(b"64\n00000003\n")
