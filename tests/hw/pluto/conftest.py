import contextlib

import pytest

from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.hw.virtual.pluto.settings import ChannelSettings, FaultSettings
from tests.hw.pluto.bench import make_backend


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(libiio, cleanup):
    """Starts a virtual Pluto. It is unpaced by default, so a busy machine cannot overflow it."""

    def start(faults="", refuse="", without="", unpaced=True, **channel):
        settings = ChannelSettings(unpaced=unpaced, **channel)
        fault_settings = FaultSettings(faults, refuse=refuse, without=without)
        return cleanup.enter_context(VirtualPluto(settings, fault_settings))

    return start


@pytest.fixture
def connect(cleanup):
    """Makes an unopened backend for a device, from the fields of its settings."""
    return lambda pluto, **settings: cleanup.enter_context(
        contextlib.closing(make_backend(pluto.uri, **settings))
    )
