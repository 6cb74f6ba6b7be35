from types import SimpleNamespace

import numpy as np
import pytest

from rxapp.pipeline import clock
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link


@pytest.mark.parametrize(("is_file", "taken_at"), [(False, 100.1), (True, 100.7)])
def test_a_live_block_that_is_read_late_keeps_its_age(monkeypatch, is_file, taken_at):
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=iter([100.1, 100.7]).__next__))
    dates = clock.CaptureClock(StreamInfo(Link(), "", sample_rate_hz=1000, finite=is_file))
    dates.arrived(Block(0, np.zeros((100, 1))))
    dates.arrived(Block(100, np.zeros((100, 1))))
    assert dates.time_of(100) == pytest.approx(taken_at, abs=0.001)
