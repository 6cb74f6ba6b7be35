"""The kinds of text that people save, each in several spellings, with invented values."""

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.hw.files.read import read
from rxapp.hw.files.timing import Axis
from rxapp.sim.core.errors import InputError

RNG = np.random.default_rng(3)
A, B = RNG.normal(size=(2, 120)).round(3)
BOTH, Z = np.c_[A, B], A + 1j * B
WORDS = RNG.integers(0, 4096, 120)
N = np.arange(120)
T = N * 4e-6


def table(header, form, *columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return "".join(
        f"{line}\n" for line in [*[header] * bool(header), *(form.format(*r) for r in rows)]
    )


def ila(radix, form, values=WORDS, window=N):
    header = "Sample in Buffer,Sample in Window,TRIGGER,top/adc[11:0]"
    header += f"\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,{radix}" * bool(radix)
    return table(header, "{},{},{:d}," + form, N, window, window == 7, values)


def signal_tap(with_word):
    names = ["d[11..0]"] * with_word + [f"d[{bit}]" for bit in range(11, -1, -1)]
    rows = [[f"{word:03X}"] * with_word + list(f"{word:012b}") for word in WORDS]
    rows = [["X"] * len(names), *rows, ["X"] * len(names)]
    lines = [f"{10 * n}, {', '.join(row)}, " for n, row in enumerate(rows)]
    return "\n".join(["Groups:", "", "Data:", f"time unit: ns, {', '.join(names)}, ", *lines, ""])


def stamps(form):
    start = datetime(2024, 12, 31, 23, 59, 59, 900_000)
    return [(start + timedelta(milliseconds=4 * int(n))).strftime(form) for n in N]


def labview(columns, names, form, *values):
    rows = [["Samples", "120"], ["Date", "2024/01/15"], ["Time", "08:00:00.25"], ["X0", "0.0E+0"]]
    lines = [
        "\t".join([key, *[value] * columns, ""]) for key, value in [*rows, ["Delta_X", "4E-6"]]
    ]
    top = ["LabVIEW Measurement\t", "Writer_Version\t2", "***End_of_Header***\t", "\t"]
    header = "\n".join([*top, *lines, "***End_of_Header***\t", f"X_Value\t{names}\tComment"])
    return table(header, form, *values)


def row(values, separator=","):
    return separator.join(map(str, np.asarray(values).tolist()))


def padded(filler, before, after):
    times = np.arange(before + 120 + after) * 4e-6
    cells = [filler] * before + [f"{a},{b}" for a, b in BOTH] + [filler] * after
    return table("x-axis,1,2\nsecond,Volt,Volt", "{:.5e},{}", times, cells)


# The text, its samples and its rate.
KINDS = {
    "blank rows at both ends": (padded(",", 3, 5), BOTH, 250e3),
    "more blank rows than samples": (padded(",", 300, 200), BOTH, 250e3),
    "NaN at the ends": (padded("NaN,NaN", 2, 2), BOTH, 250e3),
    "ILA, hex": (ila("HEX", "{:03x}"), WORDS, None),
    "ILA, hex with no letter": (ila("HEX", "{:03x}", WORDS & 0x777), WORDS & 0x777, None),
    "ILA, binary": (ila("BINARY", "{:012b}"), WORDS, None),
    "ILA, octal": (ila("OCTAL", "{:04o}"), WORDS, None),
    "ILA, signed": (ila("SIGNED", "{}", WORDS - 2048), WORDS - 2048, None),
    "ILA, no radix row": (ila("", "{:03x}"), WORDS, None),
    "ILA, no radix row, binary": (ila("", "{:012b}"), WORDS, None),
    "ILA, no radix row, decimal": (ila("", "{}"), WORDS, None),
    "ILA, two windows": (ila("HEX", "{:03x}", window=N % 60), WORDS, None),
    "ILA, semicolons": (ila("HEX", "{:03X}").replace(",", ";"), WORDS, None),
    "Signal Tap, a word and its bits": (signal_tap(True), WORDS, 1e8),
    "Signal Tap, bits alone": (signal_tap(False), WORDS, 1e8),
    "a memory dump": (table("", "{:03x}", WORDS), WORDS, None),
    "hex under a heading that is hex": (table("adc", "{:03X}", WORDS), WORDS, None),
    "ILA, a ramp of codes": (ila("UNSIGNED", "{}", N + 7), N + 7, None),
    "WaveForms, hex": (table("Bus", "h{:03X}", WORDS), WORDS, None),
    "WaveForms, binary": (table("Bus", "b{:012b}", WORDS), WORDS, None),
    "a list of strings": (str([str(a) for a in A]), A, None),
    "a spreadsheet's dates": (table("Date,a", "{},{}", 45306.5 + N / 864e2, A), A, 1),
    "0x": (table("n,code", "{},0x{:X}", N, WORDS), WORDS, None),
    "0b": (table("", "0b{:b}", WORDS), WORDS, None),
    "Verilog": (table("", "12'h{:03x}", WORDS), WORDS, None),
    "a counter last": (table("a,b,index", "{},{},{}", A, B, N), BOTH, None),
    "ISO times": (table("when,a", "{},{}", stamps("%Y-%m-%dT%H:%M:%S.%fZ"), A), A, 250),
    "US times": (table("", "{},{}", stamps("%m/%d/%Y %I:%M:%S.%f %p"), A), A, 250),
    "German times": (
        table(
            "Zeit;U", "{};{}", stamps("%d.%m.%Y %H:%M:%S,%f"), [str(a).replace(".", ",") for a in A]
        ),
        A,
        250,
    ),
    "a date and a time": (table("Date,Time,a", "{},{}", stamps("%Y/%m/%d,%H:%M:%S.%f"), A), A, 250),
    "times between blanks": (table("", "{} {}", stamps("%Y-%m-%d %H:%M:%S.%f"), A), A, 250),
    "minutes and seconds": (table("t,a", "{},{}", stamps("%M:%S.%f"), A), A, 250),
    "Unix milliseconds": (table("timestamp,a", "{},{}", 1705305659800 + 4 * N, A), A, 250),
    "a date as the title": (table("2024-01-15 08:00:59", "{}", A), A, None),
    "a time a channel": (
        table("X1,Y1,X2,Y2", "{:.6f},{},{:.7f},{}", T, A, T + 5e-7, B),
        BOTH,
        250e3,
    ),
    "LabVIEW": (labview(2, "a\tb", "\t{}\t{}", A, B), BOTH, 250e3),
    "LabVIEW, one channel": (labview(1, "a", "\t{}", A), A, 250e3),
    "LabVIEW, commas": (labview(1, "a", "\t{}", A).replace(".", ","), A, 250e3),
    "LabVIEW, times": (labview(2, "a\tb", "{:.6f}\t{}\t{}", T, A, B), BOTH, 250e3),
    "LabVIEW, two times": (
        labview(3, "a\tX_Value\tb", "{:.6f}\t{}\t{:.6f}\t{}", T, A, T, B),
        BOTH,
        250e3,
    ),
    "complex, Python": (table("", "{}", Z), Z, None),
    "complex, MATLAB": (table("", "{}{:+}i", A, B), Z, None),
    "complex, spaced": (table("z", "{} {} {}i", A, np.where(B < 0, "-", "+"), abs(B)), Z, None),
    "complex, with times": (table("t,z", "{:.6f},{}", T, Z), Z, 250e3),
    "complex, two columns": (table("", " {} {}", Z, -Z), np.c_[Z, -Z], None),
    "complex, in a row": (row(Z), Z, None),
    "rows": (f"{row(A)}\n{row(B)}\n", BOTH, None),
    "rows with names": (f"# fs = 1k\nCH1\t{row(A, chr(9))}\nCH2\t{row(B, chr(9))}", BOTH, 1e3),
    "rows with times": (f"{row(T.round(6), ' ')}\n{row(A, ' ')}\n", A, 250e3),
    "rows, decimal commas": (f"{row(A, ';')};\n{row(B, ';')};\n".replace(".", ","), BOTH, None),
    "rows, pandas": (pd.DataFrame(BOTH.T).to_csv(), BOTH, None),
    "long rows": (f"{row(np.tile(A, 500))}\n" * 2, np.tile(A, (2, 500)).T, None),
    "a list": (str(A.tolist()), A, None),
    "a list of complex": (str(Z.tolist()), Z, None),
    "two replies": (f"{{{row(A)}}}\r\n{{{row(B)}}}\r\n", BOTH, None),
    "a list of pairs": (json.dumps(BOTH.tolist(), indent=1), BOTH, None),
    "a pair a line": (table("", "({},{})", A, B), BOTH, None),
    "NumPy's print": (str(BOTH), BOTH, None),
    "NumPy's repr": (repr(Z), Z, None),
    "MATLAB source": (f"fs = 2e6;\nx = [{row(A, ' ')}; {row(B, ' ')}];\n", BOTH, 2e6),
    "C source": (f"const int16_t adc[120] = {{\n{row(WORDS, ', ')},\n}};", WORDS, None),
    "JSON": (json.dumps({"sample_rate": 48000, "a": A.tolist(), "b": B.tolist()}), BOTH, 48e3),
    "JSON with a short list": (json.dumps({"range": [-1, 1], "a": A.tolist()}), A, None),
    "a list of NumPy's scalars": (str(list(A)), A, None),
    "an SCPI block": (f"#9000000720{row(A)}\n", A, None),
    "a CURVE reply": (f":CURVE {row(WORDS)}\n", WORDS, None),
    "complex, plus a negative": (table("", "{} + {}im", A, B), Z, None),
    "complex, j first": (table("", "{}+j{}", A, B), Z, None),
    "times with a year last": (table("t,a", "{},{}", stamps("%a %b %d %X.%f %Y"), A), A, 250),
    "times with no marks": (table("t,a", "{},{}", stamps("%Y%m%d_%H%M%S.%f"), A), A, 250),
    "times rounded at ties": (table("t,a", "{:.4f},1", np.arange(600) * 25e-6), 1, 40e3),
    "times with prefixes": (table("Time\ta", "{}u\t{}", 4 * N, A), A, 250e3),
    "times last": (table("", "{},{:.6f}", A, T), A, 250e3),
    "LabVIEW, two segments": (labview(1, "a", "\t{}", A) * 2, np.r_[A, A], 250e3),
    "a terminal's colours": (table("\x1b[31mt,a\x1b[0m", "{:.6f},{}", T, A), A, 250e3),
    "a heading that looks like hex": ("A0\n512\n498\n17\n", [512, 498, 17], None),
    "brackets in the metadata": (table("Range: [0, 5]\na", "{}", A), A, None),
}
RATES = [
    *("Time interval  :,4.00uS", "Sampling Period,4e-6", "HInterval,4e-6", "delta t\t0.000004"),
    *("# SampleRateHz = 250000", "rx_sample_rate: 250k", "ADC clock,0.25 MHz", "fs_kHz=250"),
    *("Sampling Frequency [kHz];250", "Ts = 4 us", "Ts = 1 ms\nFs = 250 kS/s", "XINCR 4.0E-6"),
    *("Sampling Rate: 250,000 Hz", "Sample rate,250 000 S/s", "Throughput: 250 kSPS", "Δt = 4 µs"),
    *("sampled at 250 kHz", "The_sample rate is 250 kHz", "Fsamp = 250e3", "ODR,250000"),
    "#CLOCK=4.00uS",
]
KINDS |= {line: (table(f"{line}\na,b", "{},{}", A, B), BOTH, 250e3) for line in RATES}
NO_RATES = ["Symbol rate: 1200", "Frequency,1kHz", "Period,1ms", "Baud rate = 9600", "sps = 8"]
NO_RATES += ["Max rate: 1 GSa/s", "Data rate: 9600", "Trigger: 1 ms"]
KINDS |= {line: (table(f"{line}\na,b", "{},{}", A, B), BOTH, None) for line in NO_RATES}


def opened(folder, text, *channel, **flags):
    (folder / "a.txt").write_bytes(text.encode())
    return read(folder / "a.txt", *channel, **flags)


@pytest.mark.parametrize("kind", KINDS)
def test_kinds(tmp_path, kind):
    text, samples, rate_hz = KINDS[kind]
    found = opened(tmp_path, text)
    np.testing.assert_array_equal(found.samples, samples)
    assert found.sample_rate == (rate_hz and pytest.approx(rate_hz, rel=1e-6))


FAULTS = {
    "a blank row among the samples": (padded(",", 0, 1) + "4.84e-04,1,2\n", "Line 123"),
    "a blank value with no time": (table("a,b\n0.5,", "{},{}", A, B), "Line 2"),
    "a channel that starts late": (padded(",0.5", 3, 0), "Line 3.*--salvage"),
    "a word that is no hex": (ila("HEX", "{:03x}").replace("\n50,50,0,", "\n50,50,0,g"), "Line 53"),
    "a typo among decimals": (table("", "{}", [*WORDS, "12a", *WORDS]), "Line 121"),
    "an accountant's minus": (table("t,a", "{},{}", N, ["0.5", "(0.25)"] * 60), "Line 3"),
    "a row that lacks its first": (f",{row(A[1:])}\n{row(B)}", "same length"),
    "a list cut short": (str(A.tolist())[:-9], "truncated"),
    "a row cut short": (f"{row(A)}\n{row(B[:70])}", "truncated"),
    "an array printed in part": (str(np.arange(5000) / 7), "print the whole array"),
    "NaN in a list": (str([1.5, 2.5, float("nan"), 3.5]), "Value 3"),
    "a gap in rounded times": (table("t,a", "{:.2e},1", np.r_[400:700, 706:999] * 25e-6), "uneven"),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_faults(tmp_path, kind):
    with pytest.raises(InputError, match=FAULTS[kind][1]):
        opened(tmp_path, FAULTS[kind][0])


def test_salvage_skips_rows_in_which_a_channel_has_not_begun_or_has_ended(tmp_path):
    assert np.array_equal(opened(tmp_path, padded(",0.5", 3, 4), salvage=True).samples, BOTH)


def test_a_later_segment_does_not_hide_what_was_salvaged(tmp_path):
    first = labview(2, "a\tb", "{:.6f}\t{}\t{}", T, ["", *A[1:]], B)
    second = labview(2, "a\tb", "{:.6f}\t{}\t{}", T + 480e-6, A, B)
    notes = " ".join(opened(tmp_path, first + second, salvage=True).notes)
    assert (notes.count("first whole one"), notes.count("Joined its segments")) == (1, 1)


def test_words_may_be_signed_and_their_radix_given(tmp_path):
    signed = (WORDS + 2048) % 4096 - 2048
    for text in (ila("HEX", "{:03x}"), signal_tap(False), table("", "{:03x}", WORDS)):
        assert np.array_equal(opened(tmp_path, text, signed=True).samples, signed)
    digits = table("index,code", "{},{:x}", N, WORDS & 0x777)
    assert np.array_equal(opened(tmp_path, digits, radix="hex").samples, WORDS & 0x777)
    assert np.array_equal(opened(tmp_path, ila("HEX", "{:x}"), "top/adc[11:0]").samples, WORDS)


def test_trigger_windows_are_not_joined_unsaid(tmp_path):
    assert opened(tmp_path, KINDS["ILA, two windows"][0]).gaps == ((60, 0),)


def test_stamps_of_arrival_give_no_rate(tmp_path):
    arrivals = np.sort(np.random.default_rng(0).choice(stamps("%X.%f")[:20], 120))
    found = opened(tmp_path, table("", "{},{}", arrivals, A))
    assert found.sample_rate is None
    assert "unevenly spaced" in found.notes[-1]


@given(st.floats(1.2, 30), st.floats(-1, 1), st.sampled_from([7, 1000]))
def test_times_rounded_until_they_repeat_keep_their_step(repeats, start, piece):
    step, axis = 1e-3 / repeats, Axis()
    times = np.round(start + step * np.arange(1000), 3)
    for at in range(0, len(times), piece):
        axis.add(times[at : at + piece])
    assert axis.unevenness() is None
    assert axis.step == pytest.approx(step, rel=1e-3)
