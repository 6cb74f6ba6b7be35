"""The checklist for a real Pluto. docs/pluto.md has the wiring and the command."""

import contextlib
import time

import pytest

from rxapp.hw.pluto.connection import Connection
from rxapp.hw.pluto.probe import probe_radio
from rxapp.hw.virtual.pluto import reachable
from tests.hw.pluto.bench import make_backend, read_samples, read_until, score


@pytest.fixture(scope="module")
def uri(request):
    if not (given := request.config.getoption("--pluto-uri")):
        pytest.skip("needs --pluto-uri")
    if hasattr(request.config, "workerinput"):
        pytest.fail("The tests cannot share one radio; add --numprocesses 0.")
    with reachable(given) as address:
        yield address


def run(uri, samples, **settings):
    with contextlib.closing(make_backend(uri, **settings)) as backend:
        info = backend.open()
        blocks = read_samples(backend, samples)
    result = score(info, blocks)
    print(info.source, info.notes, result)
    return result


def test_1_the_link_sustains_two_megasamples_a_second(uri):
    *_, stream = findings = list(probe_radio(uri, 2e6, seconds=5))
    print(findings)
    assert (stream["overflows"], stream["missing_attributes"]) == (0, [])
    assert stream["samples_per_second"] == pytest.approx(2e6, rel=0.02)


def test_2_digital_loopback_is_clean(uri):
    result = run(uri, 2_000_000, link={"sigma": "measured"}, digital_loopback=True)
    assert (result.errors, result.overflows) == (0, 0)
    assert result.status["measured_snr_db"] > 55


def test_3_the_cable_is_quieter_than_the_default_link(uri):
    result = run(uri, 2_000_000, link={"sigma": "measured"})
    assert result.status["measured_snr_db"] > 28
    assert not result.status["warning"]


@pytest.mark.parametrize("iq", [False, True])
def test_4_the_ser_is_near_the_bound(uri, iq):
    result = run(uri, 10_000_000, link={"iq": iq})
    assert 0.7 < result.over_bound < 1.5
    assert result.overflows == 0


def test_5_folded_first_five_bits_receive_beside_a_blocker(uri):
    signal = {"source": {"modulation": "qam16"}, "air": {"esn0_db": 18, "blocker": "1.5:30"}}
    result = run(uri, 4_000_000, link={"fold_threshold": 2.0}, tx_gain_db=-20, **signal)
    assert 0.7 < result.over_bound < 2.5


def test_6_an_overflow_raises_the_flag(uri):
    with contextlib.closing(make_backend(uri, link={"sigma": "measured"})) as backend:
        info = backend.open()
        blocks = read_samples(backend, 1)
        time.sleep(2)
        blocks += read_until(backend, lambda read: read[-1].overflows, seconds=10)
        blocks += read_samples(backend, 500_000)
    # Were the gap found by the pilots alone, its length would be unknown.
    assert score(info, blocks).dropped > 2e6


def test_7_the_transmitter_is_left_muted(uri):
    run(uri, 100_000)
    sdr = Connection(uri).sdr
    assert sdr.tx_hardwaregain_chan0 == -89.75
    assert not any(float(scale) for scale in sdr.dds_scales)
