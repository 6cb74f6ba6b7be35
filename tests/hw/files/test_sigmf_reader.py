import contextlib
import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.hw.files import extension, sigmf_meta
from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.summary import summarise
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link

VALUES = np.arange(24).reshape(12, 2)
DATA = VALUES.astype("<i2").tobytes()
GLOBAL = {"core:datatype": "ci16_le", "core:version": "1.0.0", "core:sample_rate": 1e6}
CLEAN = {"global": GLOBAL, "captures": [{"core:sample_start": 0}], "annotations": []}
TEXT = json.dumps(CLEAN, indent=1)
WIDE = [f"{kind}{end}" for kind in "fiu" for end in ("32_le", "32_be")]
WIDE += ["f64_le", "f64_be", "i16_le", "i16_be", "u16_le", "u16_be"]


def save(folder, meta=CLEAN, data=DATA, name="a"):
    meta = json.dumps(meta) if isinstance(meta, dict) else meta
    (folder / f"{name}.sigmf-meta").write_bytes(meta if isinstance(meta, bytes) else meta.encode())
    (folder / f"{name}.sigmf-data").write_bytes(data)
    return folder / name


def with_fields(fields=(), **parts):
    return CLEAN | {"global": GLOBAL | dict(fields)} | parts


@pytest.mark.parametrize("pairing", "rc")
@pytest.mark.parametrize("storage", [*WIDE, "i8", "u8"])
def test_every_core_datatype(tmp_path, pairing, storage):
    kind, _, end = storage.partition("_")
    dtype = np.dtype(f"{'>' if end == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    values = VALUES + (200 if kind[0] == "u" else -12)
    fields = {"core:datatype": pairing + storage, "core:num_channels": 2 if pairing == "r" else 1}
    capture = open_capture(save(tmp_path, with_fields(fields), values.astype(dtype).tobytes()))
    np.testing.assert_array_equal(capture.head(99), values)
    assert (len(capture.channels), capture.notes) == (fields["core:num_channels"], ())


SLOPPY = {
    "global alone": {"global": GLOBAL},
    "no sample_start": with_fields(captures=[{"core:frequency": 1e9}]),
    "one capture, not a list": with_fields(captures={"core:sample_start": 0}),
    "v before the version": with_fields({"core:version": "v1.0.0"}),
    "capitals": TEXT.upper(),
    "no byte order": with_fields({"core:datatype": "ci16"}),
    "no namespace": TEXT.replace("core:", ""),
    "numbers in quotes": with_fields({"core:sample_rate": "1e6", "core:num_channels": "1"}),
    "nulls": with_fields({"core:num_channels": None}, captures=None),
    "extensions as an object": with_fields({"core:extensions": {"antenna": "optional"}}),
    "offset counted in": with_fields({"core:offset": 500}, captures=[{"core:sample_start": 500}]),
    "offset left out": with_fields({"core:offset": 500}),
    "comments and commas": "// see http://a\n" + TEXT.replace("[]", '["//,]"], /* b */'),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "code page": TEXT.replace("1.0.0", "é").encode("cp1252"),
}


@pytest.mark.parametrize("name", SLOPPY)
def test_sloppy_metadata_gives_the_clean_result(tmp_path, name):
    capture = open_capture(save(tmp_path, SLOPPY[name]))
    (block,) = capture.blocks(99)
    np.testing.assert_array_equal(block.samples, VALUES)
    assert (capture.sample_rate_hz, block.index) == (1e6, 0)


def test_global_indices_mark_gaps(tmp_path):
    starts = [(8, 130), (0, 100), (4, 104)]
    captures = [{"core:sample_start": a, "core:global_index": b} for a, b in starts]
    capture = open_capture(save(tmp_path, with_fields(captures=captures)))
    assert [(b.index, b.end) for b in capture.blocks(5)] == [(100, 105), (105, 108), (130, 134)]
    assert summarise(capture)["dropped_samples"] == 22


def test_a_foreign_dataset_with_headers_and_a_trailer(tmp_path):
    (tmp_path / "dump.bin").write_bytes(b"HEAD!" + DATA[:16] + b"MID" + DATA[16:] + b"END")
    captures = [{"core:sample_start": a, "core:header_bytes": b} for a, b in [(0, 5), (4, 3)]]
    fields = {"core:dataset": "dump.bin", "core:trailing_bytes": 3}
    capture = open_capture(save(tmp_path, with_fields(fields, captures=captures), b""))
    np.testing.assert_array_equal(capture.head(99), VALUES)


def test_an_archive_by_the_sigmf_package(tmp_path):
    sigmf.fromfile(str(save(tmp_path))).archive(str(tmp_path / "packed"))
    capture = open_capture(tmp_path / "packed.sigmf")
    np.testing.assert_array_equal(capture.head(99), VALUES)
    assert capture.notes == ()


@pytest.mark.parametrize("kind", ["tar", "gztar", "zip"])
def test_an_archive_of_several_needs_a_choice(tmp_path, kind):
    (tmp_path / "in").mkdir()
    save(tmp_path / "in", name="first")
    save(tmp_path / "in", data=DATA[:8], name="second")
    archive = shutil.make_archive(tmp_path / "both", kind, tmp_path, "in")
    with pytest.raises(InputError, match="--member"):
        open_capture(archive)
    assert open_capture(archive, FormatSettings(member="second")).head(9).tolist() == [
        [0, 1],
        [2, 3],
    ]
    with Path(archive).open("r+b") as file:
        file.truncate(150)
    with pytest.raises(InputError, match="truncated"):
        open_capture(archive)


def declaring(version):
    return with_fields({"core:extensions": [extension.DECLARATION | {"version": version}]})


BACKWARDS = [{"core:global_index": 9}, {"core:sample_start": 4, "core:global_index": 10}]


@pytest.mark.parametrize(
    ("meta", "data", "message"),
    [
        (TEXT[:-9], DATA, "truncated or not JSON"),
        ("[" * 100_000, DATA, "not JSON"),
        ("[]", DATA, "JSON object"),
        (TEXT.replace('"core:version"', '"core:datatype"'), DATA, "two values"),
        (with_fields({"core:datatype": "cf16_le"}), DATA, "core:datatype"),
        (with_fields({"core:sample_rate": -1}), DATA, "core:sample_rate"),
        (with_fields({"core:num_channels": 0}), DATA, "core:num_channels"),
        (with_fields(captures=BACKWARDS), DATA, "backwards"),
        (
            with_fields(captures=[{"core:sample_start": 13, "core:global_index": 50}]),
            DATA,
            "truncated",
        ),
        (CLEAN, DATA[:-1], "truncated.*--salvage"),
        (CLEAN, b"", "no samples"),
        (declaring("2.0.0"), DATA, r"version 2\.0\.0"),
        (declaring("1.9.0"), DATA, r"version 1\.9\.0"),
        (with_fields({"rxapp:pattern_version": 2}), DATA, "version 2"),
    ],
    ids=range(14),
)
def test_faults_are_reported(tmp_path, meta, data, message):
    with pytest.raises(InputError, match=message):
        open_capture(save(tmp_path, meta, data))


def test_a_wrong_checksum_is_noted(tmp_path):
    capture = open_capture(save(tmp_path, with_fields({"core:sha512": "00"})))
    assert "does not match core:sha512" in capture.notes[0]


def test_oversized_metadata_is_refused_unparsed(monkeypatch):
    monkeypatch.setattr(sigmf_meta, "MAX_META_BYTES", len(TEXT) - 1)
    with pytest.raises(InputError, match="too large"):
        sigmf_meta.parse_metadata(TEXT.encode())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


OURS = extension.stream_fields(StreamInfo(Link(iq=True), "test"))
SCALARS = st.none() | st.booleans() | st.integers(-1, 30) | st.integers() | st.floats()
ANY = st.recursive(
    SCALARS | st.text(max_size=6) | st.sampled_from(["ru8", "readings", "7"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)


def entries(*keys):
    return st.dictionaries(st.sampled_from(keys), ANY, max_size=2)


CORE = ["num_channels", "offset", "dataset", "trailing_bytes", "sha512", "extensions"]
SEGMENT = entries("core:sample_start", "core:global_index", "core:header_bytes", "rxapp:overflows")
DOCUMENTS = st.builds(
    lambda link, fields, captures: with_fields(
        OURS | {"rxapp:link": OURS["rxapp:link"] | link} | fields, captures=captures
    ),
    entries(*OURS["rxapp:link"]),
    entries(*(f"core:{key}" for key in CORE), *GLOBAL, *OURS, "rxapp:sample_count"),
    st.lists(SEGMENT, max_size=3),
)
SPLICED = st.builds(
    lambda at, noise: TEXT.encode()[:at] + noise + TEXT.encode()[at + 1 :],
    st.integers(0, len(TEXT)),
    st.binary(max_size=4),
)


@settings(max_examples=150)
@given(DOCUMENTS | SPLICED)
def test_any_metadata_is_read_consistently_or_refused(folder, meta):
    with contextlib.suppress(InputError):
        capture = open_capture(save(folder, meta), FormatSettings(salvage=True))
        blocks = list(capture.blocks(5))
        assert sum(len(block.samples) for block in blocks) == capture.samples
        assert all(a.end <= b.index for a, b in pairwise(blocks))
        json.dumps(summarise(capture), allow_nan=False)
