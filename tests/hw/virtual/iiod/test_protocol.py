import errno
import io
import threading
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.hw.virtual.iiod.model import Attribute, Context, Device, IioChannel, Stream
from rxapp.hw.virtual.iiod.protocol import Session
from rxapp.hw.virtual.iiod.registers import register_access


class Counting(Stream):
    """Gives at most eight bytes a read, and keeps what is written."""

    def __init__(self, request):
        self.written = []

    def read(self, size):
        return bytes(range(min(size, 8)))

    def write(self, data):
        self.written.append(data)


def small_context():
    def converters(output):
        gain = {"gain": Attribute("1", lambda text: str(int(text)))}
        return [IioChannel(f"voltage{n}", gain, output, format="le:S12/16>>0") for n in range(2)]

    adc = Device("iio:device0", "adc", converters(False), {"fixed": Attribute("7")})
    adc.debug_attributes["direct_reg_access"] = register_access(lambda: None)
    dac = Device("iio:device1", "dac", converters(True))
    adc.open_stream = dac.open_stream = Counting
    return Context("a <small> one", {"hw_model": 'x & "y"'}, [adc, dac])


def replies(requests, context=None):
    sent = []
    reader = io.BytesIO(requests)
    Session(context or small_context(), reader, sent.append, threading.Lock()).serve()
    return b"".join(sent)


@pytest.mark.parametrize(
    ("requests", "expected"),
    [
        (b"\r\nTIMEOUT 2500\r\n", b"0\n"),
        (b"VERSION\r\n", b"0.24.virtual\n"),
        (b"READ iio:device0 fixed\r\n", b"2\n7\0\n"),
        (
            b"WRITE adc INPUT voltage0 gain 3\r\n12\0READ adc INPUT voltage0 gain\r\n",
            b"3\n3\n12\0\n",
        ),
        (b"OPEN adc 1 00000003\r\nREADBUF adc 4\r\n", b"0\n4\n00000003\n\0\1\2\3"),
        (b"OPEN adc 9 00000002\r\nREADBUF adc 10\r\n", b"0\n8\n00000002\n\0\1\2\3\4\5\6\0070\n"),
        (b"OPEN dac 1 00000003 CYCLIC\r\nWRITEBUF dac 4\r\nabcdCLOSE dac\r\n", b"0\n0\n4\n0\n"),
        (b"EXIT\r\nVERSION\r\n", b""),
    ],
)
def test_replies(requests, expected):
    assert replies(requests) == expected


@pytest.mark.parametrize(
    ("requests", "code"),
    [
        (b"ZPRINT\r\n", errno.EINVAL),
        (b"BINARY\r\n", errno.EINVAL),
        (b"READ nothing fixed\r\n", errno.ENODEV),
        (b"READ adc OUTPUT voltage0 gain\r\n", errno.ENXIO),
        (b"READ adc DEBUG fixed\r\n", errno.ENOENT),
        (b"WRITE adc fixed 2\r\n1\0", errno.EACCES),
        (b"WRITE adc INPUT voltage0 gain 2\r\nx\0", errno.EINVAL),
        (b"WRITE adc fixed 999999999999\r\nVERSION\r\n", errno.EFBIG),
        (b"SET adc BUFFERS_COUNT 0\r\n", errno.EINVAL),
        (b"OPEN adc 4194305 00000003\r\n", errno.ENOMEM),
        (b"OPEN adc 4 00000000\r\n", errno.EINVAL),
        (b"OPEN adc 4 00000003\r\nOPEN adc 4 00000003\r\n", errno.EBUSY),
        (b"OPEN adc 4 00000003\r\nREADBUF adc 17\r\n", errno.EINVAL),
        (b"OPEN adc 4 00000003\r\nWRITEBUF adc 4\r\n", errno.EBADF),
        (b"READBUF adc 4\r\n", errno.EBADF),
    ],
)
def test_refusals(requests, code):
    assert replies(requests).splitlines()[-1] == b"-%d" % code


def test_an_endless_line_ends_the_session_unread():
    reader = io.BytesIO(b"A" * 10**6)
    Session(small_context(), reader, pytest.fail, threading.Lock()).serve()
    assert reader.tell() <= 1024


def test_the_description_is_xml_whatever_the_names():
    length, xml = replies(b"PRINT\r\n").split(b"\n", 1)
    assert len(xml) == int(length) + 1
    assert ElementTree.fromstring(xml).find("context-attribute").get("value") == 'x & "y"'


def request_streams(devices, paths):
    """Requests that are nearly right, mixed with bytes that are not."""
    device = st.sampled_from([*devices, "none"])
    number = st.integers(-1, 40).map(str) | st.sampled_from(["9" * 30, "1e3", "²", ""])
    path = st.sampled_from(paths)
    value = st.text(max_size=12) | st.floats().map(str) | st.integers().map(str)
    lines = st.one_of(
        st.builds("READ {}\r\n".format, path),
        st.builds(lambda p, v: f"WRITE {p} {len(v.encode())}\r\n{v}", path, value),
        st.builds(
            "OPEN {} {} {}{}\r\n".format,
            device,
            number,
            st.sampled_from(["00000003", "00000001", "ffffffff", "00000000", "3", "-0000001"]),
            st.sampled_from(["", " CYCLIC"]),
        ),
        st.builds("READBUF {} {}\r\n".format, device, number),
        st.builds(lambda d, n: f"WRITEBUF {d} {n}\r\n" + "x" * n, device, st.integers(0, 40)),
        st.builds("SET {} BUFFERS_COUNT {}\r\n".format, device, number),
        st.builds("{} {}\r\n".format, st.sampled_from(["CLOSE", "GETTRIG", "WRITE"]), device),
    )
    return st.lists(lines.map(str.encode) | st.binary(max_size=20), max_size=12).map(b"".join)


@settings(max_examples=200)
@given(
    request_streams(
        ["adc", "dac"], ["adc fixed", "adc INPUT voltage0 gain", "adc DEBUG direct_reg_access", ""]
    )
)
def test_no_input_crashes_a_session_or_leaves_a_buffer_held(requests):
    context = small_context()
    replies(requests, context)
    assert not any(device.busy for device in context.devices)
