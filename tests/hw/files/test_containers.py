"""Matrices with times, archives, names that tell, and oscilloscopes' own files."""

import bz2
import gc
import gzip
import io
import lzma
import struct
import tarfile
import tempfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.read import read
from rxapp.sim.core.errors import InputError

CODES = np.random.default_rng(4).integers(0, 100, (60, 2))
TIMES = np.arange(60) * 2e-6
CSV = "".join(f"{t:.6f},{a},{b}\n" for t, (a, b) in zip(TIMES, CODES, strict=True)).encode()


def holds(path, samples, rate_hz, **flags):
    found = read(path, **flags)
    np.testing.assert_allclose(found.samples, samples, rtol=1e-6, atol=1e-6)
    assert found.sample_rate == (rate_hz and pytest.approx(rate_hz, rel=1e-9))


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            (file if np.ndim(value) else file.attrs)[name] = value


SAVERS = {"mat": scipy.io.savemat, "npz": lambda p, v: np.savez_compressed(p, **v), "h5": save_hdf5}
VARIABLES = [
    {"data": np.c_[TIMES, CODES]},
    {"data": np.c_[TIMES, CODES].T},
    {"data": np.c_[TIMES, CODES[:, 0], TIMES, CODES[:, 1]]},
    {"s": CODES[:, 0], "v": CODES[:, 1], "t_ms": TIMES * 1e3},
    {"arr_0": TIMES, "arr_1": CODES},
    {"x": CODES, "tvec": TIMES},
    {"x": CODES, "Tinterval": 2e-6, "Length": 60},
    {"x": CODES, "samp_rate": 500_000, "symbol_rate": 1e3, "Ts": 1e-3},
]


@pytest.mark.parametrize("suffix", SAVERS)
@pytest.mark.parametrize("variables", VARIABLES, ids=range(len(VARIABLES)))
def test_named_arrays(tmp_path, suffix, variables):
    SAVERS[suffix](path := tmp_path / f"a.{suffix}", variables)
    holds(path, CODES, 5e5)


def test_times_in_a_npy(tmp_path):
    np.save(path := tmp_path / "a.npy", np.c_[TIMES, CODES])
    holds(path, CODES, 5e5)
    holds(path, np.c_[TIMES, CODES], None, time_column="none")


def test_times_of_another_length_are_not_left_out_unsaid(tmp_path):
    np.savez(tmp_path / "a.npz", x=CODES[:, 0], time=TIMES[1:])
    assert "Left out time" in read(tmp_path / "a.npz").notes[-1]


def test_no_time_column_may_be_asked_for_in_any_case(tmp_path):
    np.savez(tmp_path / "a.npz", x=CODES, time=TIMES)
    for word in ("none", "None"):
        holds(tmp_path / "a.npz", CODES, None, time_column=word)


def test_a_npz_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", x=CODES, settings={"a": 1})
    holds(tmp_path / "a.npz", CODES, None)


def test_dates_in_a_npz_are_its_time(tmp_path):
    dates = np.datetime64("2024-01-15") + np.arange(len(CODES)) * np.timedelta64(2, "us")
    np.savez(tmp_path / "a.npz", x=CODES, time=dates)
    holds(tmp_path / "a.npz", CODES, 500e3)


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("../run/a.csv")).size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


PACKED = {
    "a.csv.gz": gzip.compress(CSV),
    "a.csv.bz2": bz2.compress(CSV),
    "a.csv.xz": lzma.compress(CSV),
    "a.tar.gz": tarred(CSV),
    "a.zip": zipped(**{"a.csv": CSV, "__MACOSX/._a.csv": b"\0"}),
    "a.ila": zipped(**{"waveform.csv": CSV, "probes.ltx": b"{}"}),
}


@pytest.mark.parametrize("name", PACKED)
def test_packed_files_leave_nothing_behind(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (path := tmp_path / name).write_bytes(PACKED[name])
    holds(path, CODES, 5e5)
    path.write_bytes(PACKED[name][:-40])
    with pytest.raises(InputError, match="truncated"):
        read(path)
    gc.collect(1)
    assert list(tmp_path.iterdir()) == [path]


def test_an_archive_of_several_needs_a_choice(tmp_path):
    (path := tmp_path / "a.zip").write_bytes(zipped(**{"x/a.csv": CSV, "b.csv": b"text"}))
    holds(path, CODES, 5e5, member="a.csv")
    with pytest.raises(InputError, match=r"x/a\.csv, b\.csv; pick one with --member"):
        read(path)
    with pytest.raises(InputError, match=r"a\.zip: It has no rows"):
        read(path, member="b.csv")


@pytest.mark.parametrize(
    ("name", "dtype", "rate_hz"),
    [
        ("gqrx_20230301_120000_145800000_2400000_fc.raw", "<f4", 2.4e6),
        ("HackRF-20240115_080000-433_920MHz-2MSps-2MHz.complex16s", "i1", 2e6),
        ("RTL-SDR-20240115_080000-868MHz-1_024MSps-1MHz.complex16u", "u1", 1.024e6),
        ("PlutoSDR-2_4GHz-600KSps.complex32s", "<i2", 6e5),
        ("a.complex32u", "<u2", None),
        ("g001_433.92M_250k.cu8", "u1", 2.5e5),
        ("run3_fs2.5e6.complex", "<f4", 2.5e6),
        ("qpsk_8sps_915MHz.cf32", "<f4", None),
    ],
)
def test_names_give_the_type_and_the_rate(tmp_path, name, dtype, rate_hz):
    CODES.astype(dtype).tofile(tmp_path / name)
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(CODES.astype(dtype).tobytes()))
    holds(tmp_path / name, CODES @ [1, 1j], rate_hz)
    holds(tmp_path / f"{name}.gz", CODES @ [1, 1j], rate_hz)


def keysight(cookie=b"AG10"):
    body = b""
    for number, volts in enumerate(CODES.T.astype("<f4"), 1):
        sizes = struct.pack("<5if3d2i", 140, 1, 1, 60, 1, 1e-4, 0, 2e-6, 0, 2, 1)
        texts = struct.pack("<32x24s16sdI", b"DSO-X:1", b"%d" % number, 0, 0)
        body += sizes + texts + struct.pack("<ihhi", 12, 1, 4, 240) + volts.tobytes()
    return cookie + struct.pack("<2i", 12 + len(body), 2) + body


def lecroy():
    header = bytearray(346)
    struct.pack_into("<16s16shhi", header, 0, b"WAVEDESC", b"LECROY_2_3", 1, 1, 346)
    struct.pack_into("<i", header, 60, 120)
    struct.pack_into("<i", header, 116, 60)
    struct.pack_into("<i", header, 144, 1)
    struct.pack_into("<ff", header, 156, 0.5, 3)
    struct.pack_into("<f", header, 176, 2e-6)
    return b"#9000000466" + header + CODES[:, 0].astype("<i2").tobytes()


def isf(keys, data):
    return f"{keys};:CURVE #3{len(data):03}".encode() + data


LONG_KEYS = ':WFMPRE:BYT_NR 2;BN_FMT RI;BYT_OR MSB;WFID "1; DC";XINCR 2E-6;YMULT 0.5;YOFF 6;YZERO 0'
SHORT_KEYS = ":WFMP:NR_P 61;:WFMP:BYT_N 1;BN_F RP;PT_F Y;XIN 2E-6;YMU 0.5;YOF 128;YZE 1"
SCOPES = {
    "keysight.bin": (keysight(), CODES),
    "rigol.bin": (keysight(b"RG01"), CODES),
    "C1.trc": (lecroy(), CODES[:, 0] / 2 - 3),
    "long.isf": (isf(LONG_KEYS, CODES[:, 0].astype(">i2").tobytes()), CODES[:, 0] / 2 - 3),
    "short.isf": (isf(SHORT_KEYS, bytes([200] * 60 + [10])), [37] * 60 + [-58]),
}


@pytest.mark.parametrize("name", SCOPES)
def test_oscilloscope_files(tmp_path, name):
    content, volts = SCOPES[name]
    (path := tmp_path / name).write_bytes(content)
    holds(path, volts, 5e5)
    for length in (20, len(content) - 8):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            read(path)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.xlsx", zipped(a=b"1"), "spreadsheet.*as CSV"),
        ("a.dat", b"TDSm\x0e\0\0\0", "TDMS.*export"),
        ("a.vcd", b"$date today $end\n#0\n#10\n", "dump.*CSV"),
        ("a.csv", b"\x89PNG\r\n", "picture"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=said):
        open_capture(tmp_path / name)
