"""What a file's name and first bytes say: its format, and perhaps its sample rate."""

import re
from pathlib import Path

from rxapp.hw.files.datatype import parse_datatype
from rxapp.sim.core.errors import InputError

_AS_CSV = "export the samples from it as CSV"
# A format, its suffixes, and a pattern of its first bytes.
_READ = (
    ("wav", "wav", rb"RIFF|RF64|BW64"),
    ("npy", "npy", rb"\x93NUMPY"),
    ("npz", "npz", None),
    ("mat", "mat h5 hdf5", rb"MATLAB|\x89HDF"),
    ("isf", "isf", rb":WFM(?:PRE?|P|OUTPRE|O):"),
    ("scope", "wfm trc", rb"[AR]G\d\d.{0,7}\0|.{0,40}WAVEDESC\0|..:WFM#|<\?xml.*<Database"),
)
# What it is, how to get the samples out, its suffixes, and a pattern of its first bytes.
_NOT_READ = (
    ("a spreadsheet", "save the sheet as CSV", "xlsx xlsm xls ods", rb"\xd0\xcf\x11\xe0"),
    ("a LabVIEW TDMS file", "export it as .lvm or CSV", "tdms", rb"TDSm"),
    ("a PicoScope session", "save it as .mat or CSV in PicoScope", "psdata", None),
    ("a Saleae Logic file", _AS_CSV, "sal logicdata", rb"<SALEAE>"),
    ("a sigrok session", _AS_CSV, "sr", None),
    ("a Signal Tap session", "use File > Export, as CSV", "stp", None),
    ("a logic simulator's dump", _AS_CSV, "vcd wdb fst", rb"\s*\$(?:date|version|timescale)\s"),
    ("a compressed URH signal", "save it from URH as .complex", "coco", None),
    ("an SDRangel recording", "record or convert it as SigMF or WAV", "sdriq", None),
    ("compressed audio", "convert it to WAV", "flac mp3 ogg opus m4a", rb"fLaC|OggS|ID3[\2-\4]"),
    ("a Parquet or Feather table", _AS_CSV, "parquet feather", rb"PAR1\x15|ARROW1"),
    ("a Python pickle", "save the array with numpy.save", "pkl pickle pt", None),
    ("a MATLAB figure", "save its data as .mat", "fig", None),
    (
        "a picture",
        "save the waveform as CSV",
        "png jpg bmp pdf",
        rb"\x89PNG|%PDF-|\xff\xd8\xff\xe0",
    ),
    ("compressed with gzip", "end its name in .gz", "", rb"\x1f\x8b\x08"),
    ("a 7z, RAR or Zstandard archive", "unpack it first", "7z rar zst", None),
)
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(?P<number>\d+)(?P<prefix>)_fc")
_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e\d)?)(?P<prefix>[kmg]?)"
_RATES = [
    _GQRX,
    re.compile(r"-(?P<number>\d{1,3}_\d{1,3})(?P<prefix>[kmg])sps"),  # URH's point is a _
    re.compile(rf"{_NUMBER}sps"),
    re.compile(rf"(?<![a-z])(?:fs|sr|samp(?:le)?_?rate)[_=-]?{_NUMBER}(?:hz)?(?![a-z\d])"),
    re.compile(r"\dm_(?P<number>\d+)(?P<prefix>k)\.c"),  # rtl_433's frequency, then its rate
]


def find_format(path: Path) -> str:
    """A name that --format takes. A format that is known but not read raises `InputError`."""
    suffix = path.suffix.lower()[1:]
    if parse_datatype(suffix):
        return suffix
    if suffix == "raw" and _GQRX.search(path.name.lower()):
        return "cf32"
    with path.open("rb") as file:
        start = file.read(2**10)
    for what, remedy, suffixes, magic in _NOT_READ:
        if suffix in suffixes.split() or (magic and re.match(magic, start)):
            raise InputError(f"{path} is {what}, which rxapp does not read; {remedy}.")
    if suffix in ("csv", "txt"):  # a title may well start with MATLAB
        return "csv"
    by_start = [name for name, _, magic in _READ if magic and re.match(magic, start, re.DOTALL)]
    by_suffix = [name for name, suffixes, _ in _READ if suffix in suffixes.split()]
    is_siglent = suffix == "bin" and path.name.upper().startswith("SDS")  # it has no signature
    return (by_start or by_suffix or ["scope" if is_siglent else "csv"])[0]


def rate_in_name(name: str) -> float | None:
    """The sample rate that GQRX, URH, rtl_433 and many people put in a file's name.

    >>> rate_in_name("RTL-SDR-433_920MHz-2_4MSps-1MHz.complex16s"), rate_in_name("qam_8sps.cf32")
    (2400000.0, None)
    """
    for pattern in _RATES:
        if found := pattern.search(name.lower()):
            number = float(re.sub("[_,]", ".", found["number"]))
            rate_hz = round(number * 1000 ** " kmg".index(found["prefix"] or " "), 3)
            if 1000 <= rate_hz <= 1e12:  # a small number is samples a symbol, or a serial number
                return rate_hz
    return None
