"""Each fault gives a named cause or a counted gap, and never a hang or a wrong SER."""

import time

import pytest

from rxapp.sim.core.errors import DeviceError
from tests.hw.pluto.bench import read_samples, read_until, score

CLEAN = {"sigma": "0.15"}  # so little noise that any symbol error is the fault's


def through(fault, pluto, backend, seconds=0.3):
    """The score of a run that meets a fault and goes on for a while after the gap."""
    info = backend.open()
    blocks = read_samples(backend, 1)
    pluto.inject(fault, seconds)
    blocks += read_until(backend, lambda read: read[-1].overflows)
    blocks += read_samples(backend, 150_000)
    result = score(info, blocks)
    assert (result.errors, result.sync_losses) == (0, 0)
    assert result.dropped > 0
    result.states = {block.status["state"] for block in blocks}
    backend.close()
    assert pluto.is_muted
    return result


@pytest.mark.parametrize("without", ["", "direct_reg_access"])
def test_an_overflow_is_a_counted_gap_even_with_no_flag(serve, connect, without):
    pluto = serve(without=without)
    assert through("overflow", pluto, connect(pluto, link=CLEAN)).overflows == 1


def test_a_slow_reader_loses_as_many_samples_as_time_has_passed(serve, connect):
    backend = connect(serve(unpaced=False), link=CLEAN, sample_rate_hz=1e6, buffer_count=8)
    info = backend.open()
    started = time.monotonic()
    blocks = read_samples(backend, 1)
    time.sleep(1.2)
    blocks += read_until(backend, lambda read: read[-1].overflows)
    blocks += read_samples(backend, 50_000)
    elapsed_s = time.monotonic() - started
    result = score(info, blocks)
    assert result.errors == 0
    assert result.dropped > 0.6e6
    assert 1.15e6 < blocks[-1].end < elapsed_s * 1e6


def test_a_short_read_is_a_counted_gap(serve, connect):
    pluto = serve()
    result = through("short-read", pluto, connect(pluto, link=CLEAN))
    assert (result.overflows, result.status["short_reads"]) == (1, 1)


@pytest.mark.parametrize(("fault", "seconds"), [("unplug", 0.3), ("stall", 3.0)])
def test_a_lost_link_is_regained_and_its_time_counted(serve, connect, fault, seconds):
    pluto = serve()
    result = through(fault, pluto, connect(pluto, link=CLEAN), seconds)
    assert result.status["reconnects"] == 1
    assert result.overflows == 1
    assert ("stalled" if fault == "stall" else "link lost, try 1/5") in result.states
    assert result.dropped > 0.25 * seconds * 2e6


def test_a_radio_that_stays_away_ends_the_run_with_the_gap_counted(serve, connect):
    pluto = serve()
    backend = connect(pluto, reconnects=2)
    backend.open()
    blocks = read_samples(backend, 1)
    pluto.inject("unplug")
    with pytest.raises(DeviceError, match="2 attempts to reconnect failed"):
        read_until(backend, lambda read: blocks.append(read[-1]))
    assert sum(block.overflows for block in blocks) == 1
    assert blocks[-1].index > sum(len(block.samples) for block in blocks)


def test_a_radio_that_returns_only_at_the_end_is_still_muted(serve, connect):
    pluto = serve()
    backend = connect(pluto, reconnects=100)
    backend.open()
    read_samples(backend, 1)
    pluto.inject("unplug")
    read_until(backend, lambda read: "try 2/" in read[-1].status["state"])
    assert not pluto.is_muted
    pluto.clear("unplug")
    backend.close()
    assert pluto.is_muted


def test_a_radio_that_cannot_be_muted_is_a_fault(serve, connect):
    pluto = serve()
    backend = connect(pluto)
    backend.open()
    pluto.inject("unplug")
    with pytest.raises(DeviceError, match="could not be muted"):
        backend.close()


def test_a_busy_radio_is_named_and_its_user_left_in_peace(serve, connect):
    pluto = serve()
    first = connect(pluto, link=CLEAN)
    info = first.open()
    blocks = read_samples(first, 1)
    with pytest.raises(DeviceError, match=r"busy.*Another program"):
        connect(pluto, frequency_hz=1e9, sample_rate_hz=3e6).open()
    result = score(info, blocks + read_samples(first, 1_000_000))
    assert (result.errors, result.overflows) == (0, 0)


@pytest.mark.parametrize(
    ("attribute", "words"),
    [("sampling_frequency", "sample_rate = 2000000"), ("frequency", "rx_lo = 915000000")],
)
def test_a_refused_setting_names_itself_its_value_and_the_firmware(
    serve, connect, attribute, words
):
    with pytest.raises(DeviceError, match=rf"firmware v0\.32\) refused {words}"):
        connect(serve(refuse=attribute)).open()


def test_a_closed_port_is_named(serve, connect):
    pluto = serve()
    pluto.close()
    with pytest.raises(DeviceError, match="Connection refused"):
        connect(pluto).open()


@pytest.mark.parametrize(
    ("channel", "state"),
    [({"faults": "no-signal"}, "no signal"), ({"noise_dbfs": -30}, "signal but no lock")],
)
def test_no_signal_and_no_lock_are_shown_and_then_end_the_run(serve, connect, channel, state):
    pluto = serve(**channel)
    backend = connect(pluto, lock_timeout_s=0.7)
    backend.open()
    states = []
    with pytest.raises(DeviceError, match=state):
        read_until(backend, lambda read: states.append(read[-1].status["state"]))
    assert state in states
    backend.close()
    assert pluto.is_muted


def test_sigma_cannot_be_measured_with_no_signal(serve, connect):
    pluto = serve(faults="no-signal")
    with pytest.raises(DeviceError, match="no signal"):
        connect(pluto, link={"sigma": "measured"}, lock_timeout_s=0.7).open()
    assert pluto.is_muted


@pytest.mark.parametrize("fault", ["no-signal", "clipping"])
def test_a_signal_that_fades_or_swells_is_a_counted_gap(serve, connect, fault):
    pluto = serve(unpaced=False, noise_dbfs=-95)
    result = through(fault, pluto, connect(pluto, link=CLEAN, sample_rate_hz=1e6, buffer_count=64))
    assert not result.status["warning"]
    assert fault == "clipping" or result.status["unlocked_symbols"] > 20_000


def test_clipping_at_a_fixed_gain_is_warned_of(serve, connect):
    backend = connect(serve(), rx_gain_db=48)
    backend.open()
    assert "ADC clips" in read_samples(backend, 1)[-1].status["warning"]
