"""--lock-timeout with --modulation, on a radio that hears only noise."""

from types import SimpleNamespace

import numpy as np
import pytest

from rxapp.frontend import fold_first
from rxapp.hw.pluto.front_end import FrontEndSettings
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import RADIO_IQ, Block, StreamInfo
from rxapp.sim.link import Link

NOISE = np.random.default_rng(0).integers(-9, 10, (2**15, 2), np.int16)


@pytest.fixture
def notes(monkeypatch):
    def opened(timeout_s, transmits):
        settings = FrontEndSettings(0, True, timeout_s)
        radio = SimpleNamespace(
            front_end=settings, read=lambda: Block(0, NOISE), restart=lambda _: {}
        )
        info = StreamInfo(
            Link(iq=True), "", 2e6, 0, 8, transmits, kind=RADIO_IQ, signal=Signal("qpsk")
        )
        return " ".join(fold_first.FoldFirstSource(radio, info, lambda: None).open().notes)

    monkeypatch.setattr(fold_first, "_TRIAL_SECONDS", 0)
    return opened


def test_with_0_a_radio_goes_on_transmitting_for_another(notes):
    assert "No signal showed" in notes(0, transmits=True)
    with pytest.raises(DeviceError, match="hears no signal"):
        notes(5, transmits=True)


def test_another_value_than_the_default_gets_a_note(notes):
    assert "--lock-timeout" in notes(20, transmits=False)
    assert "--lock-timeout" not in notes(5, transmits=False)
