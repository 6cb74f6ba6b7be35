"""The single-term Mahalanobis rule over every sequence of symbols: the paper's equation 11."""

from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.reference.paper.record import Record
from rxapp.reference.paper.window import MAX_SAMPLES, most_symbols, window_for
from rxapp.sim.adc.converter import Codes
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link


def detect_exhaustive(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """The sequence a that minimises rᵀΣ⁻¹r, where r = M(y - Ha)."""
    record = Record(codes, link, timing)
    check_exhaustive(link, record.symbols, len(codes))
    start = record.peak_estimate()
    if not record.symbols:
        return record.detection(start)
    window = window_for(
        link, record.symbols, len(codes), record.first_symbol_at, settings.covariance
    )
    return record.detection(window.search(record.values[None], start[None])[0])


def check_exhaustive(link: Link, symbols: int, samples: int) -> None:
    """Refuse a search that is too large."""
    if symbols > most_symbols(link) or samples > MAX_SAMPLES:
        raise InputError(
            f"exhaustive would score {len(link.alphabet)}^{symbols} sequences on {samples} "
            f"samples; it takes at most {most_symbols(link)} symbols and {MAX_SAMPLES} samples. "
            "Use the detector block or paper, or a shorter burst."
        )
