from pathlib import Path

import pytest

from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BACKENDS, BackendSettings, make_backend

SOURCES = {
    "emulated": SourceSettings(),
    "pluto": SourceSettings(uri="virtual"),
    "replay": SourceSettings(input=Path("capture.npy")),
    "zmq": SourceSettings(uri="tcp://127.0.0.1:5555"),
    "iio": SourceSettings(uri="virtual"),
}


@pytest.mark.parametrize("name", BACKENDS)
def test_each_name_makes_its_own_backend(name):
    backend = make_backend(BackendSettings(name, SOURCES[name]))
    assert type(backend).__name__.lower() == f"{name}backend"
