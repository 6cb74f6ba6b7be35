import numpy as np
import pytest
from scipy.signal import resample

from rxapp.hw.pluto.transmit import cyclic_buffer, modulated_buffer
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link


@pytest.mark.parametrize(
    "link", [Link(), Link(iq=True, pulse="rrc:0.35"), Link(pulse="rrc:1", alphabet="0,1")]
)
def test_the_buffer_fills_the_dac_and_keeps_clear_of_dc_and_its_image(link):
    words = cyclic_buffer(link)
    assert len(words) % 2 == 0
    assert not (words.view(float) % 16).any()
    assert 0.75 < np.abs(resample(words, 8 * len(words))).max() / 32768 < 0.82
    power, frequency = np.abs(np.fft.fft(words)) ** 2, np.fft.fftfreq(len(words))
    assert power[(frequency < 0.03) | (frequency > 0.41)].sum() < 1e-6 * power.sum()


def test_blockers_are_sent_at_their_levels_within_twelve_bits():
    info = StreamInfo(Link(), "", samples_per_symbol=8, signal=Signal("qam16", carrier=0.05))
    words = modulated_buffer(info, Channel(blocker="1.5:40,-2:20:1").blockers)
    assert 0.75 < np.abs(resample(words, 8 * len(words))).max() / 32768 < 0.82
    power, rates = np.abs(np.fft.fft(words)) ** 2, 8 * (np.fft.fftfreq(len(words)) - 0.05)
    bands = (0, 0.68), (1.5, 0.001), (-2, 0.68)
    wanted, *others = (power[np.abs(rates - at) < reach].sum() for at, reach in bands)
    assert 10 * np.log10(others / wanted) == pytest.approx([40, 20], abs=0.05)


def test_the_converter_leaves_no_mark_on_the_air():
    assert (cyclic_buffer(Link()) == cyclic_buffer(Link(bits=2, oversampling=7, sigma=1))).all()
