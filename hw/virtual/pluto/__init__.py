"""A virtual Pluto: an iiod server that the unmodified libiio and pyadi-iio talk to."""

import contextlib
from collections.abc import Iterator

from rxapp.hw.libiio import VIRTUAL
from rxapp.hw.virtual.iiod.child import ChildDevice


@contextlib.contextmanager
def reachable(uri: str) -> Iterator[str]:
    """A URI that libiio can open. For `virtual`, a virtual Pluto runs until the block ends."""
    if uri != VIRTUAL:
        yield uri
        return
    with contextlib.closing(ChildDevice(__name__)) as child:
        yield child.wait_for_uri()
