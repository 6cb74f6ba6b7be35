import numpy as np
import pytest

from rxapp.hw import emulated
from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.source import make_source
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.link_options import LinkOptions
from tests.hw.contract import BackendContract, read_blocks


def emulator(link, **source):
    return make_source(BackendSettings(source=SourceSettings(**source), link=link))


class TestEmulated(BackendContract):
    @pytest.fixture(params=[LinkOptions(), LinkOptions(iq=True, bits=12, pulse="rrc:0.35")])
    def backend(self, request):
        return emulator(request.param)


def codes(link, count, **source):
    backend = emulator(link, **source)
    backend.open()
    return np.concatenate([block.samples for block in read_blocks(backend, count)])[:count]


@pytest.mark.parametrize("link", [LinkOptions(), LinkOptions(flaws=Flaws(hysteresis=0.1))])
def test_a_seed_gives_the_same_codes_whatever_the_block_size(link):
    whole = codes(link, 140_000, seed=5)
    assert np.array_equal(codes(link, 140_000, seed=5, block_size=997), whole)
    assert np.mean(codes(link, 140_000, seed=6) == whole) < 0.2


class FakeTime:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_a_paced_emulator_waits_for_its_clock_and_drops_what_is_not_read(monkeypatch):
    monkeypatch.setattr(emulated, "time", clock := FakeTime())
    backend = emulator(LinkOptions(), sample_rate_hz=1e5)
    backend.open()
    on_time = read_blocks(backend, 50_000)
    assert on_time[-1].end == 50_000
    assert clock.now == pytest.approx(0.5, abs=0.001)
    clock.sleep(0.1)  # the queue holds this much
    assert backend.read().index == 50_000
    clock.sleep(1)
    late = backend.read()
    assert late.end == pytest.approx(160_000, abs=100)
    assert np.array_equal(late.samples, codes(LinkOptions(), late.end)[late.index :])


def test_the_emulator_has_no_noise_to_measure():
    with pytest.raises(InputError, match="--sigma measured"):
        emulator(LinkOptions(sigma="measured"))


def test_an_oversampling_of_0_is_not_taken_for_the_default():
    with pytest.raises(InputError, match="--oversampling must be"):
        emulator(LinkOptions(oversampling=0), modulation="qpsk")
