import contextlib

import pytest

from rxapp.hw.backend import SourceSettings
from rxapp.hw.iio.backend import IioBackend
from rxapp.hw.iio.settings import IioSettings
from rxapp.hw.virtual.iiod.model import Context
from rxapp.hw.virtual.iiod.server import IiodServer
from rxapp.sim.link_options import LinkOptions


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(libiio, stack):
    """Serves these devices on loopback."""
    return lambda *devices: stack.enter_context(IiodServer(Context("test", {}, list(devices))))


@pytest.fixture
def connect(stack):
    """Makes an unopened backend for a server, from the fields of its settings."""

    def make(server, link=None, device=None, files=None, trigger=None, reconnects=0, **source):
        source = SourceSettings(**{"uri": server.uri, "symbol_rate_hz": 1} | source)
        iio = IioSettings(device, trigger)
        backend = IioBackend(link or LinkOptions(), source, iio, files, reconnects)
        return stack.enter_context(contextlib.closing(backend))

    return make
