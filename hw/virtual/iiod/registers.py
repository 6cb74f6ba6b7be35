"""The register window of Analog Devices' streaming cores."""

from collections.abc import Callable

from rxapp.hw.libiio import OVERFLOW_BIT, STATUS_REGISTER
from rxapp.hw.virtual.iiod.kernel_queue import KernelQueue
from rxapp.hw.virtual.iiod.model import Attribute


def register_access(current_queue: Callable[[], KernelQueue | None]) -> Attribute:
    """A core's `direct_reg_access`, whose status register shows the queue's overflow flag.

    Writing `ADDRESS` selects a register for reading. `ADDRESS VALUE` clears the bits that are set.
    """
    selected = 0

    def read() -> str:
        queue = current_queue()
        overflowed = selected == STATUS_REGISTER and queue is not None and queue.overflowed
        return hex(OVERFLOW_BIT if overflowed else 0)

    def accept(text: str) -> None:
        nonlocal selected
        selected, *values = (int(word, 0) for word in text.split())
        queue = current_queue()
        if queue and selected == STATUS_REGISTER and values and values[0] & OVERFLOW_BIT:
            queue.clear_overflow()

    return Attribute(read, accept)
