"""The backend through the real libiio and pyadi-iio, against the virtual Pluto."""

import time

import pytest

from rxapp.hw.libiio import load
from rxapp.hw.pluto.connection import Connection
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.hw.pluto.transmit import cyclic_buffer
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.link import Link
from tests.hw.contract import BackendContract
from tests.hw.pluto.bench import read_samples, score

SAMPLES = 1_500_000  # about 140 errors at the bound


def setting(pluto, channel, name, output=False):
    return pluto.context.device("ad9361-phy").channel(channel, output).attributes[name].read()


class TestContract(BackendContract):
    @pytest.fixture
    def backend(self, serve, connect):
        return connect(serve())


@pytest.mark.parametrize(
    ("link", "carrier_ppm", "clock_ppm", "delay"),
    [
        ({}, 50, 50, 0.5),
        ({}, -50, 50, 1234.25),
        ({"iq": True}, -50, -50, 40_000.8),
        ({"iq": True, "pulse": "rrc:0.35"}, 50, -50, 7),
    ],
)
def test_the_ser_is_near_the_bound(serve, connect, link, carrier_ppm, clock_ppm, delay):
    pluto = serve(carrier_ppm=carrier_ppm, clock_ppm=clock_ppm, delay_samples=delay)
    backend = connect(pluto, link=link)
    info = backend.open()
    result = score(info, read_samples(backend, SAMPLES))
    assert 0.6 < result.over_bound < 1.5
    assert (result.dropped, result.overflows, result.status["state"]) == (0, 0, "")
    assert result.status["carrier_offset_hz"] == pytest.approx(915 * carrier_ppm, abs=5)
    assert result.status["clock_error_ppm"] == pytest.approx(clock_ppm, abs=1)
    assert "Virtual" in info.source
    assert not info.notes


def test_noise_is_only_added_up_to_sigma(serve, connect):
    backend = connect(serve(noise_dbfs=-72))
    result = score(backend.open(), read_samples(backend, SAMPLES))
    assert 26.5 < result.status["measured_snr_db"] < 29
    assert 0.6 < result.over_bound < 1.5


@pytest.mark.parametrize(("sigma", "warns"), [("measured", False), ("0.1", True)])
def test_a_noisy_link_is_scored_against_its_own_noise(serve, connect, sigma, warns):
    backend = connect(serve(noise_dbfs=-67), link={"sigma": sigma})
    info = backend.open()
    result = score(info, read_samples(backend, 500_000))
    assert info.link.snr_db == pytest.approx(result.status["measured_snr_db"], abs=0.4)
    assert 0.7 < result.over_bound < 1.5
    assert not info.noise_known
    assert ("already noisier" in result.status["warning"]) == warns


def test_phase_noise_on_the_unused_rail_is_not_taken_for_noise(serve, connect):
    backend = connect(serve(phase_noise_deg=2, phase_noise_bandwidth=0.1))
    result = score(backend.open(), read_samples(backend, SAMPLES))
    assert 0.7 < result.over_bound < 1.5


@pytest.mark.parametrize("path_gain_db", [-35, 25])
def test_the_gain_is_set_so_that_the_adc_is_well_used(serve, connect, path_gain_db):
    backend = connect(serve(path_gain_db=path_gain_db, noise_dbfs=-110))
    backend.open()
    status = read_samples(backend, 1)[-1].status
    assert -20 < status["level_dbfs"] < -9
    assert not status["warning"]


def test_the_radio_is_set_as_asked_and_left_silent(serve, connect):
    pluto = serve()
    options = {"frequency_hz": 2.4e9, "tx_gain_db": -20.5, "rx_gain_db": 25, "buffer_size": 5000}
    backend = connect(pluto, link={"oversampling": 6}, sample_rate_hz=1e6, **options)
    assert backend.open().sample_rate_hz == 1.5e6
    assert setting(pluto, "RX_LO", "frequency", True) == "2400000000"
    assert setting(pluto, "TX_LO", "frequency", True) == "2400000000"
    assert setting(pluto, "voltage0", "hardwaregain", True) == "-20.500000 dB"
    assert setting(pluto, "voltage0", "hardwaregain") == "25.000000 dB"
    assert setting(pluto, "voltage0", "quadrature_tracking_en") == "0"
    assert read_samples(backend, 1)[-1].index == 0
    backend.close()
    assert pluto.is_muted
    assert not any(device.busy for device in pluto.context.devices)
    assert setting(pluto, "voltage0", "quadrature_tracking_en") == "1"


def test_what_an_earlier_program_left_behind_is_undone(serve, connect):
    pluto = serve()
    sdr = load("adi").Pluto(load().Context(pluto.uri))
    sdr.dds_single_tone(100_000, 0.5)
    sdr.loopback = 2
    sdr._set_iio_attr("altvoltage1", "powerdown", True, 1)
    backend = connect(pluto)
    backend.open()
    read_samples(backend, 1)
    backend.close()
    assert pluto.is_muted


def test_digital_loopback_needs_no_rf(serve, connect):
    pluto = serve(faults="no-signal")
    backend = connect(pluto, link={"sigma": "measured"}, digital_loopback=True)
    result = score(backend.open(), read_samples(backend, 100_000))
    assert (result.errors, result.status["carrier_offset_hz"]) == (0, 0)
    assert result.status["measured_snr_db"] > 60
    assert setting(pluto, "voltage0", "hardwaregain", True) == "-89.750000 dB"
    backend.close()
    assert pluto.context.device("ad9361-phy").debug_attributes["loopback"].read() == "0"


def test_no_tx_waits_for_another_transmitter_and_leaves_it_alone(serve, connect, cleanup):
    pluto = serve()
    backend = connect(pluto, no_tx=True, lock_timeout_s=0)
    info = backend.open()
    other = Connection(pluto.uri)
    cleanup.callback(other.close)
    other.sdr.tx_lo, other.sdr.tx_hardwaregain_chan0 = 915_000_000, -25
    other.sdr.tx_cyclic_buffer = True
    other.sdr.tx(cyclic_buffer(Link()))
    assert score(info, read_samples(backend, 400_000)).over_bound < 2
    backend.close()
    assert other.sdr.tx_hardwaregain_chan0 == -25


def test_a_wait_before_the_first_read_loses_nothing(serve, connect):
    backend = connect(serve(unpaced=False), sample_rate_hz=521e3)
    backend.open()
    time.sleep(1)
    blocks = read_samples(backend, 1)
    assert (blocks[-1].index, sum(block.overflows for block in blocks)) == (0, 0)


def test_missing_optional_attributes_are_named(serve, connect):
    absent = ["direct_reg_access", "frequency_available", "hardwaregain_available", "powerdown"]
    backend = connect(serve(without=",".join([*absent, "loopback", "scale"])))
    (note,) = backend.open().notes
    assert all(name in note for name in absent)
    read_samples(backend, 1)


def test_a_value_that_the_radio_changes_is_reported(serve, connect):
    notes = connect(serve(), rf_bandwidth_hz=30e6).open().notes
    assert "rx_rf_bandwidth to 20000000, not 30000000" in notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequency_hz": 100e6}, r"--frequency .* 3\.25e\+08 to 3\.8e\+09"),
        ({"sample_rate_hz": 100e3}, "--sample-rate .* 521000"),
        ({"rx_gain_db": 73, "frequency_hz": 2e9}, "--rx-gain .* -3 to 71"),
    ],
)
def test_a_value_outside_the_radio_s_range_is_refused(serve, connect, options, words):
    with pytest.raises(InputError, match=words):
        connect(serve(), **options).open()


def test_a_high_transmit_gain_needs_its_flag():
    with pytest.raises(InputError, match="--allow-high-tx-gain"):
        PlutoSettings(tx_gain_db=-9.75)
    assert PlutoSettings(tx_gain_db=0, allow_high_tx_gain=True).tx_gain_db == 0


def test_another_kind_of_device_is_refused(serve, connect):
    pluto = serve()
    del pluto.context.devices[0]
    with pytest.raises(DeviceError, match="no Pluto: it lacks ad9361-phy"):
        connect(pluto).open()
