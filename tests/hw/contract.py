"""What every backend promises. A backend joins by subclassing with a `backend` fixture."""

import json

import numpy as np

import rxapp
from rxapp.sim.adc.converter import code_dtype
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.pattern import standard_pattern


def read_blocks(backend, samples):
    """Blocks that hold at least this many samples, or all that there are."""
    blocks = []
    for _ in range(10_000):
        block = backend.read()
        if block is None:
            break
        blocks.append(block)
        if sum(len(block.samples) for block in blocks) >= samples:
            break
    return blocks


class BackendContract:
    """`backend` is unopened, and yields 20,000 or more samples of the test signal as codes."""

    def test_its_description_survives_json(self, backend):
        info = backend.open()
        assert StreamInfo.from_json(json.loads(json.dumps(info.to_json()))) == info
        assert info.source

    def test_blocks_hold_codes_in_stream_order(self, backend):
        link = backend.open().link
        blocks = read_blocks(backend, 20_000)
        assert sum(len(block.samples) for block in blocks) >= 20_000
        end = 0
        for block in blocks:
            assert block.samples.shape[1:] == (link.rails,)
            assert block.samples.dtype == code_dtype(link.bits)
            assert block.samples.max(initial=0) < 2**link.bits
            assert block.index >= end
            json.dumps(dict(block.status), allow_nan=False)
            end = block.end

    def test_codes_carry_the_test_signal_on_the_stated_clock(self, backend):
        info = backend.open()
        link = info.link
        blocks = [block for block in read_blocks(backend, 20_000) if len(block.samples)]
        codes = np.concatenate([block.samples for block in blocks])[: 500 * link.oversampling]
        first = (info.first_symbol_at - blocks[0].index) % link.oversampling
        found = rxapp.detect(codes if link.iq else codes[:, 0], link, first_symbol_at=first)
        decided = found.indices.reshape(-1, link.rails)[:256]
        sent = np.tile(standard_pattern(link).indices, (2, 1))
        windows = np.lib.stride_tricks.sliding_window_view(sent, 256, axis=0)
        assert (windows == decided.T).all(axis=1).sum(axis=1).max() >= 250

    def test_closing_is_safe_at_any_time(self, backend):
        backend.close()
        backend.open()
        assert backend.read() is not None
        backend.close()
        backend.close()
