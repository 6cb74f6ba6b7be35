"""Formats, scales, rates and names, through the real libiio."""

import numpy as np
import pytest

from rxapp.hw import libiio as library
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.iio.backend import IioBackend
from rxapp.hw.iio.settings import IioSettings
from rxapp.hw.virtual.iiod.model import Attribute, Device, IioChannel
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.link_options import LinkOptions
from tests.hw.iio.devices import adc, channel, first_samples

RANDOM_BYTES = np.random.default_rng(0).bytes(1024)


def converted_by_libiio(uri, dtype, count):
    device = library.open_context(uri).devices[0]
    (source,) = device.channels
    source.enabled = True
    buffer = library.load().Buffer(device, count)
    buffer.refill()
    return np.frombuffer(source.read(buffer), dtype)


@pytest.mark.parametrize(
    ("format", "dtype"),
    [
        ("le:s12/16>>4", "i2"),
        ("be:s14/16>>1", "i2"),
        ("be:u10/16>>2", "u2"),
        ("le:u16/16>>0", "u2"),
        ("le:s5/8>>2", "i1"),
        ("be:s24/32>>8", "i4"),
        ("le:u18/32>>3", "u4"),
        ("be:s20/64>>30", "i8"),
    ],
)
def test_volts_are_libiios_own_values_offset_and_scaled(serve, connect, format, dtype):
    server = serve(adc(channel(format=format, scale=0.25, offset=-7.5), data=RANDOM_BYTES))
    counts = converted_by_libiio(server.uri, dtype, 64)
    backend = connect(server)
    backend.open()
    volts = first_samples(backend, 64)
    assert volts.dtype == np.float32
    np.testing.assert_allclose(volts[:, 0], (counts - 7.5) * 0.25e-3, rtol=1e-6)


def test_two_channels_are_picked_from_padded_frames_that_hold_others(serve, connect):
    layout = np.dtype([("other", "u1"), ("q", ">i2"), ("more", "u1"), ("i", "<u4")], align=True)
    frames = np.frombuffer(RANDOM_BYTES, layout, 6)
    device = adc(
        channel("voltage0", "le:u8/8>>0"),
        channel("voltage1", "be:s16/16>>0", name="Q", scale=2000),
        channel("voltage2", "le:u8/8>>0"),
        channel("voltage3", "le:u12/32>>0", offset=1),
        on_read=lambda wanted: frames.tobytes()[: len(wanted)],  # five frames and a part
    )
    open_stream = device.open_stream

    def open_with_all_enabled(request):  # as when another client has asked for the rest
        vars(request)["channels"] = (0, 1, 2, 3)
        return open_stream(request)

    device.open_stream = open_with_all_enabled
    backend = connect(serve(device), LinkOptions(iq=True), channel="voltage3,Q")
    notes = backend.open().notes
    assert "voltage3 states no scale, so its unit is one count." in notes
    expected = np.column_stack([frames["i"] % 4096 + 1, 2.0 * frames["q"]])
    np.testing.assert_array_equal(first_samples(backend, 10), np.tile(expected[:5], (2, 1)))


@pytest.mark.parametrize(
    ("counts", "values", "codes"),
    [
        ([0, 31], None, [0, 31]),
        ([-16, 15], None, [0, 31]),
        ([-999, 510], None, [0, 24]),
        ([0, 15], "signed", [16, 31]),
        ([0, 15], "folded", [16, 16]),
    ],
)
def test_samples_on_the_symbol_clock_become_codes(serve, connect, counts, values, codes):
    server = serve(adc(channel(scale=1), data=np.array(counts, "<i2").tobytes()))
    backend = connect(server, files=FileSettings(values=values), symbol_rate_hz=None)
    assert backend.open().samples_per_symbol is None
    assert first_samples(backend, 2)[:, 0].tolist() == codes


def rounding_rate():
    return Attribute("10", lambda text: str(int(text) // 10 * 10))


@pytest.mark.parametrize(
    ("make", "wanted_hz", "rate_hz", "note"),
    [
        (adc, None, 10, ""),
        (lambda: adc(channel(sampling_frequency="12.500000")), None, 12.5, ""),
        (lambda: adc(sampling_frequency=None), 30, 30, ""),
        (lambda: adc(sampling_frequency=rounding_rate()), 35, 30, "set 30 S/s, not 35"),
        (lambda: adc(channel(sampling_frequency=rounding_rate())), 25, 20, "set 20 S/s"),
        (adc, 30, 30, "overrules the device's 10 S/s"),
    ],
)
def test_the_rate_is_read_or_set_and_read_back(serve, connect, make, wanted_hz, rate_hz, note):
    info = connect(serve(make()), sample_rate_hz=wanted_hz, symbol_rate_hz=2).open()
    assert (info.sample_rate_hz, info.samples_per_symbol) == (rate_hz, rate_hz / 2)
    assert note in " ".join(info.notes)


def triggered(*names, trigger=""):
    device = adc(sampling_frequency=None)
    device.trigger = trigger
    return device, *(
        Device(f"trigger{n}", name, [], {"sampling_frequency": rounding_rate()})
        for n, name in enumerate(names)
    )


@pytest.mark.parametrize(
    ("present", "in_place", "wanted", "taken"),
    [
        (["timer"], "timer", None, "timer"),
        (["timer"], "", None, "timer"),
        (["timer", "adc-dev0"], "", None, "adc-dev0"),
        (["timer", "other"], "timer", "other", "other"),
    ],
)
def test_a_trigger_is_set_and_gives_the_rate(serve, connect, present, in_place, wanted, taken):
    device, *triggers = triggered(*present, trigger=in_place)
    info = connect(serve(device, *triggers), trigger=wanted, sample_rate_hz=45).open()
    assert (device.trigger, info.sample_rate_hz) == (taken, 40)
    assert any("had no trigger" in note for note in info.notes) == (not in_place)


@pytest.mark.parametrize(("present", "words"), [([], "there is none"), (["a", "b"], "--trigger")])
def test_a_trigger_that_cannot_be_chosen_is_asked_for(serve, connect, present, words):
    with pytest.raises((DeviceError, InputError), match=words):
        connect(serve(*triggered(*present))).open()


def test_a_single_candidate_is_taken_and_said(serve, connect):
    dac = Device("iio:device1", "dac", [IioChannel("voltage0", output=True, format="le:s16/16>>0")])
    others = channel("timestamp", "le:s64/64>>0"), channel("temp0", None)
    notes = connect(serve(adc(channel(), *others), dac)).open().notes
    assert notes[0] == "Took --device adc --channel voltage0, as there is no other."
    assert "cannot report overflows" in notes[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"--device: iio:device0 \(adc\), iio:device1 \(adc\), iio:device2 \(dual\)"),
        ({"device": "adc"}, "--device 'adc' is ambiguous; give one of iio:device0"),
        ({"device": "dul"}, r"--device 'dul' names nothing.*\(dual\)"),
        ({"device": "dual"}, "inputs voltage0, voltage1; pick one with --channel"),
        ({"device": "dual", "channel": "1"}, "--channel '1' names nothing.*voltage0, voltage1"),
        ({"device": "dual", "channel": "voltage0,voltage0", "link": LinkOptions(iq=True)}, "A,B"),
        ({"device": "dual", "channel": "voltage1"}, "format le:s16/16X2>>0"),
        ({"device": "iio:device0", "link": LinkOptions(iq=True)}, "--iq needs two"),
        ({"device": "iio:device0"}, "give --sample-rate"),
        ({"device": "iio:device1", "sample_rate_hz": 2.5}, "--sample-rate 2.5. It offers 10 20"),
    ],
)
def test_a_bad_choice_names_the_flag_and_what_there_is(serve, connect, settings, message):
    rates = {"sampling_frequency": rounding_rate(), "sampling_frequency_available": "10 20"}
    server = serve(
        adc(sampling_frequency=None),
        adc(id="iio:device1", **rates),
        adc(channel(), channel("voltage1", "le:s16/16X2>>0"), id="iio:device2", name="dual"),
    )
    with pytest.raises(InputError, match=message):
        connect(server, **settings).open()


def test_no_address_is_guessed(monkeypatch):
    monkeypatch.setenv("RXAPP_URI", "virtual")
    for uri in (None, "", "ip:"):
        with pytest.raises(InputError, match="--uri"):
            IioBackend(LinkOptions(), SourceSettings(uri=uri), IioSettings())
