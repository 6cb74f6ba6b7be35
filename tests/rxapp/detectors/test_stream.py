from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxapp
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.stream import make_receiver
from rxapp.sim.core.stream import Block, StreamInfo
from tests.rxapp.detectors.slices import noisy_stream

LINK = rxapp.Link(sigma=0.2)
SENT, CODES = noisy_stream(LINK, 4096)
INFO = StreamInfo(LINK, "test", sample_rate_hz=1e4)  # so slow that blocks are short


def decide(blocks, info=INFO, **options):
    receiver = make_receiver(info, DetectorSettings(**options))
    return [part for block in blocks for part in receiver.push(block)] + receiver.flush()


def cut(*edges, offset=0):
    return [Block(start + offset, CODES[start:stop, None]) for start, stop in pairwise(edges)]


def joined(parts, name):
    return np.concatenate([getattr(part.detection, name)[:, 0] for part in parts])


@settings(max_examples=20)
@given(st.lists(st.integers(0, len(CODES)), max_size=9), st.integers(1, 3))
def test_neither_the_blocks_nor_the_workers_change_a_decision(cuts, workers):
    parts = decide(cut(0, *sorted(cuts), len(CODES)), workers=workers)
    assert [part.index for part in parts] == [0, 1024, 2048, 3072]
    assert np.array_equal(joined(parts, "indices"), SENT)
    assert np.array_equal(joined(parts, "soft"), joined(decide(cut(0, len(CODES))), "soft"))


def test_after_a_gap_the_symbols_keep_their_numbers():
    info = StreamInfo(LINK, "test", first_symbol_at=7)
    parts = decide(cut(0, 5001, offset=7) + cut(9002, 16384, offset=7), info)
    assert [(part.index, len(part.detection)) for part in parts] == [(0, 1251), (2251, 1845)]
    assert np.array_equal(joined(parts, "indices"), np.r_[SENT[:1251], SENT[2251:]])
    assert not any(part.realign for part in parts)


def test_an_overflow_starts_afresh_and_asks_the_monitor_to_realign():
    parts = decide(
        [*cut(0, 2000), Block(2000, CODES[:0, None], 1), Block(2000, CODES[8000:10000, None])]
    )
    assert [part.realign for part in parts] == [False, True]
    assert np.array_equal(joined(parts, "indices"), np.r_[SENT[:500], SENT[2000:2500]])


def test_a_baseline_runs_on_a_stream():
    assert (
        np.mean(joined(decide(cut(0, 4000), method="prediction"), "indices") == SENT[:1000]) > 0.9
    )


def test_the_exhaustive_rule_is_refused_before_any_sample():
    with pytest.raises(rxapp.InputError, match="block"):
        make_receiver(INFO, DetectorSettings("exhaustive"))
