from rxapp.hw.virtual.iiod.kernel_queue import KernelQueue
from rxapp.hw.virtual.iiod.model import BufferRequest

REQUEST = BufferRequest(samples=100, channels=(0,), cyclic=False, kernel_buffers=4)


def test_a_full_queue_loses_the_new_samples_so_the_gap_lies_behind_it():
    now = [0.0]
    queue = KernelQueue(REQUEST, rate_hz=1000, now=lambda: now[0])
    now[0] = 0.399
    assert not queue.overflowed
    now[0] = 1.0
    assert queue.overflowed
    assert [queue.take() for _ in range(4)] == [0, 100, 200, 300]
    now[0] = 1.25
    assert [queue.take(), queue.take()] == [1000, 1100]
    assert queue.overflowed
    queue.clear_overflow()
    assert not queue.overflowed


def test_a_buffer_is_not_given_before_its_last_sample():
    queue = KernelQueue(REQUEST, rate_hz=5000, first=7)
    assert queue.take() == 7
    assert queue.clock >= 107


def test_an_unpaced_clock_loses_only_what_it_is_told_to():
    queue = KernelQueue(REQUEST, rate_hz=None)
    assert [queue.take(), queue.take(), queue.overflowed] == [0, 100, False]
    queue.lose(30)
    assert [queue.take(), queue.overflowed] == [230, True]
