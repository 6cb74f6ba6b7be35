import contextlib
import os
import socket
import subprocess

import pytest

from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.hw.virtual.pluto.settings import ChannelSettings, FaultSettings
from tests.hw.pluto.bench import make_backend
from tests.rxapp.pipeline.threads import wait_for


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(libiio, cleanup, request):
    """Starts a virtual Pluto. It is unpaced by default, so a busy machine cannot overflow it."""

    def start(faults="", refuse="", without="", unpaced=True, unit=None, **channel):
        settings = ChannelSettings(unpaced=unpaced, **channel)
        fault_settings = FaultSettings(faults, refuse=refuse, without=without, **unit or {})
        pluto = cleanup.enter_context(VirtualPluto(settings, fault_settings))
        if iiod := request.config.getoption("--iiod"):
            pluto.uri = cleanup.enter_context(behind_iiod(iiod, pluto.uri))
        return pluto

    return start


@contextlib.contextmanager
def behind_iiod(program, uri):
    """The address of Analog Devices' own server, with the device at `uri` as its hardware."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.exit("iiod listens on every interface. Use scripts/check-iiod, which confines it.")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    no_avahi = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={os.devnull}"}
    command = [program, "--uri", uri, "--port", str(port)]
    with subprocess.Popen(command, env=no_avahi, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(lambda: server.poll() is not None or _listens(port))
            yield f"ip:127.0.0.1:{port}"
        finally:
            server.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def connect(cleanup):
    """Makes an unopened backend for a device, from the fields of its settings."""
    return lambda pluto, **settings: cleanup.enter_context(
        contextlib.closing(make_backend(pluto.uri, **settings))
    )
