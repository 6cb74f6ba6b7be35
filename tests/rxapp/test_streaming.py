"""The pipeline's detectors give the same for any cutting of the stream, in bounded memory."""

import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.delivery import Delivery, Totals
from rxapp.metrics.scoreboard import Scoreboard
from rxapp.pipeline.source import make_source
from rxapp.sim.adc.converter import code_values
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.stream import Block
from rxapp.sim.link_options import LinkOptions

SAMPLES = 50_000


def emulator(modulation, block_size=SAMPLES):
    link = LinkOptions(1.0, 6) if modulation else LinkOptions()
    source = SourceSettings(modulation=modulation, block_size=block_size)
    channel = Channel(esn0_db=25) if modulation else Channel()
    source = make_source(BackendSettings(source=source, link=link, channel=channel))
    return source, source.open()


@cache
def stream(modulation):
    """The description, the codes, their values, and what was folded."""
    source, info = emulator(modulation)
    codes = source.read().samples
    rails = [1, 1j][: info.link.rails]
    return info, codes, code_values(info.link)[codes] @ rails, source.unfolded.samples @ rails


def through(stage, blocks):
    return [*map(stage.push, blocks), stage.flush()]


def detector(cuts, modulation=None):
    info, codes, _, _ = stream(modulation)
    blocks = [Block(start, codes[start:stop]) for start, stop in pairwise([0, *cuts, SAMPLES])]
    outputs = through(make_receiver(info, DetectorSettings()), blocks)
    return [np.c_[part.detection.soft, part.detection.erased] for out in outputs for part in out]


def adaptive_detector(cuts):
    return detector(cuts, "qpsk")


@cache
def uncut(stage):
    return np.concatenate(stage([]))


@pytest.mark.parametrize("stage", [detector, adaptive_detector])
@settings(max_examples=4)
@given(st.lists(st.integers(0, SAMPLES), min_size=3, max_size=12))
def test_any_cutting_gives_the_same_output(stage, cuts):
    assert len(uncut(stage)) >= SAMPLES // 8 - 2
    np.testing.assert_array_equal(np.concatenate(stage(sorted(cuts))), uncut(stage))


def test_memory_does_not_grow_with_the_stream():
    source, info = emulator("qpsk", 2**17)
    receiver, board = make_receiver(info, DetectorSettings()), Scoreboard(info, "adaptive", None)

    def least_held(blocks):
        held = []
        for _ in range(blocks):
            for decided in receiver.push(source.read()):
                board.push(Delivery(decided, 0.0, Totals()))
            held.append(tracemalloc.get_traced_memory()[0])
        return min(held[-6:])

    least_held(2)
    tracemalloc.start()
    try:
        early, late = least_held(10), least_held(40)
    finally:
        tracemalloc.stop()
    assert board.statistics().symbols > 800_000
    assert late - early < 2e6  # bounded caches still fill; the soft symbols alone would make 5e6


@pytest.mark.parametrize("modulation", [None, "qpsk"])
def test_the_plots_waveform_is_the_one_that_was_folded(modulation):
    info, codes, _, unfolded = stream(modulation)
    receiver = make_receiver(info, DetectorSettings())
    through(receiver, [Block(0, codes)])
    shown = receiver.recent
    windows = np.lib.stride_tricks.sliding_window_view(unfolded, 64)
    assert np.abs(windows - shown.unfolded[:64]).max(axis=1).min() < info.link.step
    assert np.abs(shown.folded.real).max() < info.link.fold_threshold
