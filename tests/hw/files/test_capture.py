"""Bare samples, WAV, .npy and .mat, each written by another library."""

import struct
import sys
import wave

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.text import decode_text
from rxapp.sim.core.errors import InputError

PAIRS = np.random.default_rng(2).integers(0, 100, (50, 2))
COMPLEX = PAIRS[:, 0] + 1j * PAIRS[:, 1]


def read(path, **flags):
    return open_capture(path, FormatSettings(**flags))


def assert_holds(capture, values):
    assert capture.samples == len(values)
    np.testing.assert_array_equal(capture.head(1000), np.reshape(values, (len(values), -1)))


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [
        ("cf32", "<f4"),
        ("cfile", "<f4"),
        ("cs16", "<i2"),
        ("sc16", "<i2"),
        ("cs8", "i1"),
        ("CU8", "u1"),
    ],
)
def test_bare_pairs_are_known_by_their_name(tmp_path, suffix, dtype):
    values = PAIRS + (100 if dtype == "u1" else -50)
    values.astype(dtype).tofile(tmp_path / f"a.{suffix}")
    capture = read(tmp_path / f"a.{suffix}")
    assert_holds(capture, values)
    assert (capture.channels.columns, capture.sample_rate_hz) == (("I", "Q"), None)
    assert "from its name" in capture.notes[0]


def test_iio_readdev_output(tmp_path):
    path = tmp_path / "dump.bin"
    np.array([-2048, 2047, 0, -1], "<i2").tofile(path)
    with pytest.raises(InputError, match="--format"):
        read(path)
    assert_holds(read(path, format="iio"), [[-2048, 2047], [0, -1]])
    np.array([0x800F, 0x7FF0, 0x0010, 0xFFF3], ">u2").tofile(path)
    assert_holds(read(path, format="be:s12/16>>4", channel_count=2), [[-2048, 2047], [1, -1]])


def save_wav(path):
    scipy.io.wavfile.write(path, 48000, PAIRS.astype("i2"))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.cs16", PAIRS.astype("<i2").tofile),
        ("a.wav", save_wav),
        ("a.npy", lambda p: np.save(p, PAIRS)),
    ],
)
def test_a_truncated_file_is_refused_or_salvaged(tmp_path, name, save):
    save(tmp_path / name)
    cut(tmp_path / name, 3)
    with pytest.raises(InputError, match=r"truncated.*--salvage"):
        read(tmp_path / name)
    assert_holds(read(tmp_path / name, salvage=True), PAIRS[:-1])


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_wav(tmp_path, dtype):
    scipy.io.wavfile.write(tmp_path / "a.wav", 48000, PAIRS.astype(dtype))
    capture = read(tmp_path / "a.wav")
    assert_holds(capture, PAIRS)
    assert capture.sample_rate_hz == 48000


def test_wav_of_24_bits(tmp_path):
    values = [-(2**23), -1, 0, 2**23 - 1]
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in values))
    assert_holds(read(tmp_path / "a.wav"), values)


@pytest.mark.parametrize("style", ["extra chunks", "rf64", "unset length"])
def test_wav_as_recorders_write_it(tmp_path, style):
    def chunk(name, body, size=None):
        return name + struct.pack("<I", len(body) if size is None else size) + body

    data = PAIRS.astype("<i2").tobytes()
    extensible = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 8000, 32000, 4, 16, 22, 16, 3, 1)
    form, after = chunk(b"fmt ", extensible), chunk(b"LIST", b"info")
    chunks = {
        "extra chunks": form + chunk(b"auxi", b"odd") + b"\0" + chunk(b"data", data) + after,
        "rf64": chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 50, 0))
        + (form + chunk(b"data", data, 0xFFFFFFFF) + after),
        "unset length": form + chunk(b"data", data, 0),
    }
    magic = b"RF64" if style == "rf64" else b"RIFF"
    (tmp_path / "a").write_bytes(chunk(magic, b"WAVE" + chunks[style]))
    assert_holds(read(tmp_path / "a"), PAIRS)


@pytest.mark.parametrize(
    "array",
    [
        PAIRS,
        PAIRS.T.copy(),
        np.asfortranarray(PAIRS),
        PAIRS.astype(">f4")[None],
        COMPLEX.astype(np.complex64),
        np.rec.fromarrays(PAIRS.T, names="a,b"),
    ],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_holds(read(tmp_path / "a.npy"), PAIRS)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, []], object), "pickled"),
        (np.array(["a", "b"]), "plain array of numbers"),
        (np.zeros((3, 4, 5)), "shaped"),
        (np.zeros(0), "no samples"),
    ],
)
def test_npy_that_is_no_capture(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy")


def save_mat_73(path, variables):
    """As MATLAB does it: behind a text block, with axes reversed and complex as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value).T
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[scipy.io.savemat, save_mat_73], ids=["v5", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


def test_mat_variables_are_channels(mat):
    path = mat(x=PAIRS[:, 0], y=PAIRS[:, 1:], Fs=1e5, taps=np.ones(5))
    capture = read(path)
    assert_holds(capture, PAIRS)
    assert (capture.channels.names, capture.sample_rate_hz) == (("x", "y"), 1e5)
    assert "Left out taps" in capture.notes[-1]
    assert_holds(read(path, member="taps"), np.ones(5))
    with pytest.raises(InputError, match="Did you mean 'taps'"):
        read(path, member="tap")


def test_mat_with_complex_samples_and_times(mat):
    capture = read(mat(iq=COMPLEX, t=np.arange(50) / 1e3))
    assert_holds(capture, PAIRS)
    assert (len(capture.channels), capture.sample_rate_hz) == (1, 1e3)
    with pytest.raises(InputError, match="unevenly"):
        read(mat(iq=COMPLEX, t=np.arange(50) ** 2))


def test_mat_with_a_matrix_or_cut_short(mat):
    path = mat(data=PAIRS)
    assert_holds(read(path), PAIRS)
    cut(path, 100)
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_mat_with_a_struct(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"scope": {"v": PAIRS[:, 0], "dt": 1e-3, "unit": "V"}})
    capture = read(tmp_path / "a.mat")
    assert (capture.channels.names, capture.sample_rate_hz) == (("scope.v",), 1e3)


def test_mat_73_without_h5py_names_the_extra(tmp_path, monkeypatch):
    save_mat_73(tmp_path / "a.mat", {"x": PAIRS})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="hdf5"):
        read(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("name", "content", "flags", "message"),
    [
        ("a.csv", None, {}, "No such file"),
        ("a.sigmf-meta", None, {}, "No such file"),
        ("", None, {}, "folder"),
        ("a.csv", b"", {}, "empty"),
        ("a.wav", b"RIFF", {}, "no WAV"),
        ("a.npy", b"\x93NUMPY\x01\x00\xff", {}, r"no \.npy"),
        ("a.mat", b"not this", {}, "no MATLAB"),
        ("a.sigmf", b"not this", {}, "no SigMF archive"),
        ("a.sigmf-data", b"1234", {}, "sigmf-meta is missing"),
        ("a.csv", b"1\n", {"format": "xlsx"}, "--format must be"),
        ("a.csv", b"1\n", {"channel_count": 2}, "--channel-count does not apply"),
        ("a.csv", b"1\n", {"encoding": "rot13"}, "--encoding must be"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, content, flags, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, **flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_decodes_alike(encoding):
    assert decode_text("a = 'µs'\r\nb\r".encode(encoding)) == "a = 'µs'\nb\n"
