import socket

import pytest

from rxapp.hw.virtual.iiod.server import IiodServer
from rxapp.sim.core.errors import DeviceError
from tests.hw.virtual.iiod.test_protocol import small_context


def ask(server, request):
    _, host, port = server.uri.split(":")
    with socket.create_connection((host, int(port)), timeout=30) as client:
        try:
            client.sendall(request)
            return client.recv(100)
        except ConnectionError:
            return b""


def test_it_listens_on_loopback_and_names_a_port_in_use():
    with IiodServer(small_context()) as server:
        assert server.uri.startswith("ip:127.0.0.1:")
        with pytest.raises(DeviceError, match=r"in use.*--port"):
            IiodServer(small_context(), int(server.uri.split(":")[2]))


def test_it_outlives_a_bad_client_and_an_unplugging():
    with IiodServer(small_context()) as server:
        assert ask(server, b"\xff" * 5000) == b""
        server.set_plugged(False)
        assert ask(server, b"TIMEOUT 1\r\n") == b""
        server.set_plugged(True)
        assert ask(server, b"TIMEOUT 1\r\n") == b"0\n"
