import ctypes
import errno
import subprocess
import sys
from types import SimpleNamespace

import pytest

from rxapp.hw import libiio
from rxapp.sim.core.errors import DeviceError, InputError


def fake_binding(monkeypatch, **members):
    binding = SimpleNamespace(__file__="/elsewhere/iio.py", version=(0, 25, ""), **members)
    monkeypatch.setitem(sys.modules, "iio", binding)
    return binding


def test_the_uri_comes_from_the_flag_then_the_environment_then_usb(monkeypatch):
    monkeypatch.delenv("RXAPP_URI", raising=False)
    assert libiio.resolve_uri(None) == "usb:"
    monkeypatch.setenv("RXAPP_URI", "usb:1.2.5")
    assert libiio.resolve_uri(None) == "usb:1.2.5"
    assert libiio.resolve_uri("virtual") == "virtual"


@pytest.mark.parametrize(
    "uri", ["", "ip:", "ip: ", "ip::30431", "pluto", "ip:host:0", "ip:host:70000", "ip:pluto·"]
)
def test_a_uri_that_would_search_or_is_malformed_is_refused(uri):
    with pytest.raises(InputError, match="--uri"):
        libiio.resolve_uri(uri)


@pytest.mark.parametrize(
    ("code", "words"),
    [(errno.ENXIO, "no device is on USB.*--uri virtual"), (errno.EIO, "cable and .* power")],
)
def test_usb_is_opened_by_name_and_its_failure_explained(monkeypatch, code, words):
    opened = []

    def context(uri):
        opened.append(uri)
        raise OSError(code, "")

    fake_binding(monkeypatch, Device=object, Context=context)
    with pytest.raises(DeviceError, match=f"(?s){words}"):
        libiio.open_context("usb:")
    assert opened == ["usb:"]


@pytest.mark.parametrize("failure", [AttributeError, FileNotFoundError, ImportError])
def test_a_missing_library_says_what_to_install(monkeypatch, failure):
    def import_module(name):
        raise failure("undefined symbol")

    monkeypatch.setattr(libiio, "importlib", SimpleNamespace(import_module=import_module))
    with pytest.raises(DeviceError, match=r"(?s)undefined symbol.*Linux.*macOS.*Windows"):
        libiio.load("adi")


def test_another_module_named_iio_is_pointed_at(monkeypatch):
    fake_binding(monkeypatch)
    with pytest.raises(DeviceError, match=r"/elsewhere/iio\.py"):
        libiio.load()


def test_the_next_generation_is_refused(monkeypatch):
    fake_binding(monkeypatch, Device=object).version = (1, 0, "")
    with pytest.raises(DeviceError, match=r"(?s)libiio 1\.0.*0\.x"):
        libiio.load()


def test_hushing_hides_c_output_but_not_python_s():
    script = """
import os, sys
from rxapp.hw.libiio import hushed
with hushed(), hushed():
    os.write(2, b"ERROR: READ LINE: -32")
    print("during", file=sys.stderr)
os.write(2, b"after")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == "during\nafter"


@pytest.mark.parametrize("number", [110, 138])
def test_a_timeout_is_known_by_iiods_number_and_by_that_of_windows(monkeypatch, number):
    monkeypatch.setattr(libiio, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(libiio, "errno", SimpleNamespace(**vars(errno) | {"ETIMEDOUT": 10060}))
    assert libiio.code(OSError(number, "")) == 10060


def test_on_windows_a_busy_usb_radio_does_not_look_absent(monkeypatch):
    def context(uri):
        ctypes.set_errno(errno.EBUSY)
        raise OSError(0, "what GetLastError() held")

    fake_binding(monkeypatch, Device=object, Context=context)
    monkeypatch.setattr(libiio, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(DeviceError, match="Another program"):
        libiio.open_context("usb:")
