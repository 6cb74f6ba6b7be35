"""Each fault gives a named cause or a counted gap."""

import errno
import itertools
import subprocess
import sys

import pytest

from rxapp.hw.iio import adc as adc_module
from rxapp.hw.iio.acquirer import Acquirer
from rxapp.hw.iio.adc import Adc
from rxapp.hw.virtual.iiod.model import Attribute, Device, refusal
from rxapp.sim.core.errors import DeviceError
from tests.hw.contract import read_blocks
from tests.hw.iio.devices import adc, channel


def refusing(code):
    def refuse(_):
        raise refusal(code)

    return refuse


def test_a_closed_port(serve, connect):
    server = serve(adc())
    server.close()
    with pytest.raises(DeviceError, match="Nothing listens there"):
        connect(server).open()


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (Device("iio:device0", "thermometer", []), r"No device there .*\(thermometer\)"),
        (adc(channel(scale="nan")), "scale of voltage0 is not a number"),
        (adc(on_read=lambda _: b""), "empty buffer"),
        (adc(on_read=refusing(errno.ETIMEDOUT)), "timed out. Check its clock"),
    ],
)
def test_a_useless_device_is_named_and_released(serve, connect, device, message):
    with pytest.raises(DeviceError, match=message):
        connect(serve(device)).open()
    assert not device.busy


def test_a_busy_buffer_is_free_once_its_holder_closes(serve, connect):
    server = serve(adc())
    holder, second = connect(server), connect(server)
    holder.open()
    read_blocks(holder, 1)
    with pytest.raises(DeviceError, match="Another program is using it"):
        second.open()
    holder.close()
    assert second.open().samples_per_symbol == 10


@pytest.mark.parametrize(("fault", "state"), [("stall", "stalled"), ("unplug", "link lost")])
def test_a_lost_link_is_shown_regained_and_counted(serve, connect, monkeypatch, fault, state):
    rate = Attribute("500", str)
    server = serve(adc(sampling_frequency=rate))
    backend = connect(server, sample_rate_hz=1000, reconnects=8)
    backend.open()
    monkeypatch.setattr(adc_module, "_TIMEOUT_SECONDS", 1.2)
    blocks = read_blocks(backend, 1)
    server.set_stalled(fault == "stall")
    server.set_plugged(fault != "unplug")
    while not blocks[-1].status.get("state", "").startswith(f"{state}, try"):
        blocks.append(backend.read())
    rate.value = "500"  # as after a power cut
    server.set_stalled(False)
    server.set_plugged(True)
    while not (len(blocks[-1].samples) and blocks[-1].status.get("reconnects")):
        blocks.append(backend.read())
    assert (sum(block.overflows for block in blocks), rate.read()) == (1, "1000")
    assert blocks[-1].end > sum(len(block.samples) for block in blocks)
    assert not blocks[-1].status.get("state")


@pytest.mark.parametrize("fault", ["stall", "unplug"])
def test_a_device_that_falls_silent_ends_the_run(serve, connect, monkeypatch, fault):
    server = serve(adc(sampling_frequency=1000))
    backend = connect(server)
    backend.open()
    monkeypatch.setattr(adc_module, "_TIMEOUT_SECONDS", 0.5)
    read_blocks(backend, 1)
    server.set_stalled(fault == "stall")
    server.set_plugged(fault != "unplug")
    with pytest.raises(DeviceError, match=r"Cannot .* adc: .*[Cc]heck"):
        read_blocks(backend, 10**6)


def test_closing_does_not_wait_for_a_device_with_nothing_to_give(serve, connect):
    server = serve(adc(sampling_frequency=1))  # libiio would wait for 34 s
    backend = connect(server)
    backend.open()
    read_blocks(backend, 1)
    server.set_stalled(True)
    assert not all(len(backend.read().samples) for _ in range(3))
    backend.close()
    assert "Bad file descriptor" in str(backend._coming.exception())  # cancelled, not timed out


def blocks_of(server, count, symbol_samples=None, now=lambda: 0.0):
    source = Adc(server.uri, None, None, 1)
    source.find_flag()
    acquirer = Acquirer(source, 1000, symbol_samples, now)
    try:
        return [acquirer.next_block() for _ in range(count)]
    finally:
        source.stop()


def test_a_short_read_is_a_gap_unless_it_is_a_habit(serve):
    sizes = iter([64, 21, 64, 20, 20, 20])
    blocks = blocks_of(serve(adc(on_read=lambda data: data[: next(sizes)])), 6)
    assert [block.index for block in blocks] == [0, 32, 42, 74, 84, 94]
    assert [block.overflows for block in blocks] == [0, 0, 1, 0, 1, 0]
    assert blocks[-1].status == {"short_reads": 4}


def test_with_no_flag_the_clock_shows_an_overflow_and_the_symbol_clock_is_kept(serve):
    # The queue holds 32 buffers of 40 samples, or 1.28 s.
    times = itertools.accumulate([0, 1.2, 0, 0.5, 0, 0])
    *whole, gap, after = blocks_of(serve(adc()), 4, 5, lambda: next(times))
    assert [(block.index, block.overflows) for block in whole] == [(0, 0), (40, 0)]
    assert (len(gap.samples), gap.overflows, after.index) == (0, 1, gap.index)
    assert gap.index % 5 == 0
    assert gap.index == pytest.approx(1700, rel=0.03)


def test_the_registers_of_an_unknown_chip_are_left_alone(serve, connect):
    device, written = adc(), []
    device.debug_attributes["direct_reg_access"] = Attribute("0x4", written.append)
    backend = connect(serve(device))
    backend.open()
    assert not any(block.overflows for block in read_blocks(backend, 40))
    assert not written


def test_a_program_that_dies_while_capturing_does_not_crash_libiio(serve):
    program = f"""
from rxapp.hw.iio.backend import *
source = SourceSettings(uri="{serve(adc()).uri}", symbol_rate_hz=1)
backend = IioBackend(LinkOptions(), source, IioSettings())
backend.cycle = backend
backend.open()
while not len(backend.read().samples): pass
raise SystemExit(7)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=120).returncode == 7
