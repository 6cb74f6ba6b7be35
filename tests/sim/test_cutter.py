import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rxapp.sim.core.cutter import Cutter

SMALL = st.integers(0, 12)


@given(st.integers(1, 9), SMALL, SMALL, SMALL, st.lists(st.integers(0, 50), max_size=6))
def test_windows_are_the_same_slices_however_the_stream_arrives(hop, before, after, start, cuts):
    stream, cutter = np.arange(50), Cutter(hop, before, after, start)
    for _ in range(2):  # a flush starts afresh
        windows = [w for block in np.split(stream, sorted(cuts)) for w in cutter.push(block)]
        windows += cutter.flush()
        assert np.concatenate([w.samples[w.own] for w in windows]).tolist() == [*range(start, 50)]
        for number, window in enumerate(windows):
            at = start + number * hop
            stop = 50 if window.is_last else at + hop + after
            assert window.position == at
            assert np.array_equal(window.samples, stream[max(at - before, 0) : stop])
