import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table import rows
from rxapp.sim.core.errors import InputError

VALUES = np.random.default_rng(1).normal(size=(40, 2)).round(4)
RATE = 2e6
BODY = [f"{n / RATE - 3e-6:.4e},{a:.4f},{b:.4f}" for n, (a, b) in enumerate(VALUES)]
HEADER = "Time (s),CH1 (V),CH2 (V)"
CELLS = [line.split(",", 1)[1] for line in BODY]


def text(*lines):
    return "".join(f"{line}\n" for line in lines)


def timed(header, times):
    return text(header, *(f"{time},{cells}" for time, cells in zip(times, CELLS, strict=True)))


CLEAN = text(HEADER, *BODY)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MICROSECONDS = timed("t [µs],CH1,CH2", np.arange(40) / 2)
SIDE = ["Record Length,40,", "Sample Interval,5e-7,", "Source,CH1,", *[",,"] * 37]

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "no header": text(*BODY),
    "titles": text("Bench 3, run 12", "", "2024", "Operator's notes", HEADER, *BODY),
    "comments": text("# made today", HEADER, *BODY[:9], "# marker", "% x", *BODY[9:], "// end"),
    "comments after rows": text(HEADER, *(f"{line} # ok" for line in BODY)),
    "header in a comment": text(f"# {HEADER}", *BODY),
    "blank lines": text("", HEADER, "", *BODY[:5], "", ",,", *BODY[5:], "", ""),
    "footer": text(HEADER, *BODY, "", "End of data", "Total,1.5,2.5"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "decimal commas and blanks": EUROPEAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"([^;\n]+)", r'"\1"', EUROPEAN).replace(";", ","),
    "separator hint": "sep=;\n" + EUROPEAN,
    "quotes": re.sub(r"([^,\n]+)", r'"\1"', CLEAN),
    "trailing separators": CLEAN.replace("\n", ", \n"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("3", "\uff13"),
    "units in cells": text(HEADER, *(f"{line} V" for line in BODY)),
    "bom": CLEAN.encode("utf-8-sig"),
    "bom and no header": text(*BODY).encode("utf-8-sig"),
    **{name: MICROSECONDS.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "units row": timed("X,CH1,CH2\nms,Volt,Volt", np.arange(40) / 2000),
    "dash in units row": timed("Time (us),CH1,CH2\n-,V,V", np.arange(40) / 2),
    "unit as suffix": timed("time_ns,CH1,CH2", np.arange(40) * 500),
    "numbers as names": text("x-axis,1,2", "second,Volt,Volt", *BODY),
    "mislabelled unit": "Sample Interval,5e-7\n" + CLEAN.replace("(s)", "(us)"),
    "rounded rate": "#Sample rate: 2.001e+06Hz\n\n" + CLEAN,
    "rate in a comment": text("# Sample rate: 2,000,000 Hz", "CH1,CH2", *CELLS),
    "keys and values alone": text("XDelta,5e-7", "FreqValidMax,5", "Y", *CELLS),
    "rate with prefix": text("Sample Rate (MSa/s),2", "CH1,CH2", *CELLS),
    "index and increment": timed("X,CH1,CH2,Start,Increment\nSequence,V,V,0,5e-7", range(22, 62)),
    "index and time": text(f",{HEADER}", *(f"{n},{line}" for n, line in enumerate(BODY))),
    "time last": text("CH1,CH2,Time", *(f"{c},{n / RATE}" for n, c in enumerate(CELLS))),
    "text column": text(f"Date,{HEADER}", *(f"2024-05-01,{line}" for line in BODY)),
    "metadata beside": text(*(f"{a},{b}," for a, b in zip(SIDE, BODY, strict=True))),
    "times beside each channel": text(
        *(f"{t},{a},,{t},{b}" for t, a, b in (line.split(",") for line in BODY))
    ),
}


def read(folder, content, **flags):
    path = folder / "scope.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_capture(path, FormatSettings(**flags))


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_variations_give_the_clean_result(tmp_path, name):
    capture = read(tmp_path, SAME_AS_CLEAN[name])
    np.testing.assert_array_equal(capture.head(100), VALUES)
    assert (capture.samples, len(capture.channels)) == (40, 2)
    assert capture.sample_rate_hz == pytest.approx(RATE, rel=1e-9)


@pytest.mark.parametrize("name", ["clean", "header in a comment", "blanks", "units row"])
def test_columns_are_picked_by_name_or_number(tmp_path, name):
    capture = read(tmp_path, SAME_AS_CLEAN[name])
    for choice in ("CH2", "ch2", "2"):
        assert capture.channels.pick(choice) == [1]
    with pytest.raises(InputError, match="CH1, CH2; pick one with --channel"):
        capture.channels.pick(None)
    with pytest.raises(InputError, match="--folded '3' names no"):
        capture.channels.pick("3", flag="--folded")


def test_names_that_look_like_units_stay_names(tmp_path):
    assert read(tmp_path, text("t,a,s", *BODY)).channels.names == ("a", "s")


def test_a_first_column_that_rises_is_never_dropped_unsaid(tmp_path):
    capture = read(tmp_path, timed("Position (mm),CH1,CH2", np.arange(40) / 4))
    assert (len(capture.channels), capture.sample_rate_hz) == (2, None)
    assert "'Position' only orders the samples (--time-column)" in capture.notes[0]


@pytest.mark.parametrize(
    ("content", "flags", "values"),
    [
        ("0,05\n1,5\n-2\n", {}, [[0.05], [1.5], [-2]]),
        ("a,b\n3,28\n1,15\n", {}, [[3, 28], [1, 15]]),
        ("Run 12\n7,30\n2,5\n9,1\n", {}, [[7, 30], [2, 5], [9, 1]]),
        ("3,28\n1,15\n", {"decimal": "comma"}, [[3.28], [1.15]]),
        ("3,28\n1,15\n", {"decimal": "point"}, [[3, 28], [1, 15]]),
        ("0.5, 4, -1, 2, 7, 3\n", {}, [[0.5], [4], [-1], [2], [7], [3]]),
        ("0\n1\n2\n3\n", {}, [[0], [1], [2], [3]]),
        ("1.5,7\n2.5,3\n3.5,4\n", {"time_column": "none"}, [[1.5, 7], [2.5, 3], [3.5, 4]]),
        (
            "Время;U\n0;1,5\n1;0,5\n2;1\n".encode("cp1251"),
            {"encoding": "cp1251"},
            [[1.5], [0.5], [1]],
        ),
    ],
)
def test_small_tables(tmp_path, content, flags, values):
    capture = read(tmp_path, content, **flags)
    assert capture.head(10).tolist() == values
    assert capture.sample_rate_hz is None


def replaced(row, line):
    return text(HEADER, *BODY[:row], line, *BODY[row + 1 :])


FAULTS = {
    "short row": (replaced(10, "2e-6,0.5"), "Line 12 is not a whole row"),
    "long row": (replaced(10, BODY[10] + ",3"), "Line 12 has more"),
    "empty cell": (replaced(10, "2e-6,,0.5"), "Line 12"),
    "text among rows": (replaced(10, HEADER), "Line 12"),
    "spreadsheet error": (replaced(10, "#DIV/0!,0.1,0.5"), "Line 12"),
    "nan": (replaced(10, "2e-6,NaN,0.5"), "Line 12 has a value that is not finite"),
    "first row lacks a value": (replaced(0, "-3.0000e-06,,0.5"), "Line 2"),
    "first row lacks its time": (replaced(0, "n/a,0.1,0.5"), "Line 2"),
    "first value of one column": (text("volts", "#N/A", 0.5, 0.25), "Line 2"),
    "mixed units": (text("v", "1.5 mV", "1.5 V", "2.5 V"), "Line 2"),
    "cut row": (CLEAN[:-12], "truncated.*--salvage"),
    "cut number": (CLEAN[:-3], "truncated.*--salvage"),
    "fewer than stated": ("Record Length,50\n" + CLEAN, "states 50 samples but has 40"),
    "missing row": (text(HEADER, *BODY[:20], *BODY[21:]), "unevenly spaced.*sample 20"),
    "missing row, no header": (text(*BODY[:20], *BODY[21:]), "unevenly spaced"),
    "missing index": (timed("X,CH1,CH2", [*range(20), *range(21, 41)]), "unevenly spaced"),
    "repeated row": (text(HEADER, *BODY[:21], *BODY[20:]), "unevenly spaced"),
    "rate changes": (timed(HEADER, np.cumsum([1.01] * 20 + [1.31] * 20)), "unevenly spaced"),
    "one number or two": ("3,28\n1,15\n", "--decimal point"),
    "comma in both roles": ("0,05,1,5\n1,25,0,5\n", "decimal mark as well"),
    "grouped thousands": ("a;b\n1,234;12\n876;2,500\n", "group thousands"),
    "spectrum": (timed("Frequency (Hz),CH1,CH2", range(40)), "spectrum"),
    "a lone fraction": ("-,0", "--decimal"),
    "header alone": (text(HEADER), "no rows of numbers"),
    "times alone": (text("Time,CH1", "0.1,low", "0.2,high", "0.3,low"), "0 columns"),
    "binary": (bytes(range(256)) * 4, "not text.*--format"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_are_reported(tmp_path, name):
    content, message = FAULTS[name]
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_LINE", 1000)
    with pytest.raises(InputError, match="line of over"):
        read(tmp_path, "1," * 2**18)


def test_salvage_keeps_the_whole_rows_and_says_so(tmp_path):
    capture = read(tmp_path, CLEAN[:-3], salvage=True)
    np.testing.assert_array_equal(capture.head(100), VALUES[:-1])
    assert any("truncated" in note for note in capture.notes)


def test_assumptions_are_noted(tmp_path):
    content = ("Prüfstand\n" + EUROPEAN.replace(" (s)", "")).encode("cp1252")
    notes = " ".join(read(tmp_path, content).notes)
    for assumption in ("lines 1 to 2", "decimal mark", "taken to be in seconds", "cp1252"):
        assert assumption in notes


def test_coarsely_rounded_times_give_the_rate_of_the_whole_span(tmp_path):
    times = 0.2 + np.arange(3000) / 3e6  # six digits cannot tell neighbours apart
    capture = read(tmp_path, text("t,v", *(f"{time:.6g},0.5" for time in times)))
    assert capture.sample_rate_hz == pytest.approx(3e6, rel=1e-3)


def test_a_long_file_streams_and_its_faults_keep_their_line(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "PIECE_CHARACTERS", 300)
    capture = read(tmp_path, SAME_AS_CLEAN["comments"])
    assert max(map(len, capture.chunks())) < 15
    np.testing.assert_array_equal(capture.head(100), VALUES)
    with pytest.raises(InputError, match="Line 35 "):
        read(tmp_path, replaced(33, "1e-5,x,1"))


def test_plain_rows_never_take_the_slow_path(tmp_path, monkeypatch):
    monkeypatch.delattr(rows.Rows, "_parse_each")
    for name in ("clean", "decimal commas", "blanks", "quotes", "trailing separators"):
        assert read(tmp_path, SAME_AS_CLEAN[name]).samples == 40


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


TOKENS = [*'019.,;-e \t\n\n\n"#|', "nan", "1e308", "1e-320", "Time", "(ms)", "V", "fs=", "0.5\n"]
SOUP = st.lists(st.sampled_from(TOKENS), max_size=40).map("".join)
SPLICED = st.builds(
    lambda start, length, soup: CLEAN[:start] + soup + CLEAN[start + length : 300],
    st.integers(0, 300),
    st.integers(0, 20),
    SOUP,
)


@hypothesis_settings(max_examples=200)
@given(SOUP | SPLICED | st.binary(max_size=60), st.booleans())
def test_any_bytes_are_read_consistently_or_refused(folder, content, salvage):
    with contextlib.suppress(InputError):
        capture = read(folder, content, salvage=salvage)
        values = np.concatenate(list(capture.chunks()))
        assert values.shape == (capture.samples, len(capture.channels))
        assert np.isfinite(values).all()
        assert capture.sample_rate_hz is None or 0 < capture.sample_rate_hz < np.inf


@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_survive_any_dialect(folder, table, dialect, encoding):
    separator, mark = dialect
    lines = (separator.join(repr(value).replace(".", mark) for value in row) for row in table)
    capture = read(folder, text("Mesure à 5 µs", f"CH1{separator}CH2", *lines).encode(encoding))
    assert list(map(tuple, capture.head(10))) == table


@pytest.mark.parametrize(
    ("heading", "row", "named"),
    [
        ("time,CH1,CH2", "{},0.5,", "CH2"),
        ("time,CH1,CH2", "{},0.5", "CH2"),
        ("time,CH1,CH2\ns,V,V", "{},,0.5", "CH1"),
        ("time,CH1,", "{},0.5,", ""),
        ("X,CH1,Start,Increment,\nSequence,Volt,0,1e-6", "{},0.5,", ""),
    ],
)
def test_a_heading_with_no_values_is_noted(tmp_path, heading, row, named):
    (tmp_path / "a.csv").write_text("\n".join([heading, *map(row.format, range(20)), ""]))
    notes = " ".join(open_capture(tmp_path / "a.csv").notes)
    assert notes.partition("a heading but no values: ")[2].partition(".")[0] == named
