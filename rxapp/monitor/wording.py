"""Statistics as words, for every view."""

import math

from rxapp.metrics.statistics import Statistics
from rxapp.sim.core.text import counted, printable

_UNITS = {
    "hz": "Hz",
    "db": "dB",
    "dbfs": "dBFS",
    "dbm": "dBm",
    "ppm": "ppm",
    "deg": "°",
    "rad": "rad",
    "percent": "%",
    "v": "V",
    "s": "s",
    "ms": "ms",
    "input": "input units",
}
_WORDS = {"snr": "SNR", "rx": "RX", "tx": "TX", "dc": "DC", "iq": "I/Q", "adc": "ADC", "rms": "RMS"}
_PREFIXES = ("", "k", "M", "G", "T")
_SENTENCES = ("state", "warning")


def ratio(value: float | None) -> str:
    """An error rate.

    >>> ratio(0.000391), ratio(0.25), ratio(0.0), ratio(None)
    ('3.91e-4', '0.250', '0', '–')
    """
    if not value:
        return "–" if value is None else "0"
    return f"{value:#.3g}" if value >= 0.01 else f"{value:.2e}".replace("e-0", "e-")


def measured_ser(errors: int, symbols: int, high: float | None) -> str:
    """An SER, which with no errors is only an upper limit.

    >>> measured_ser(0, 1000, 0.00368), measured_ser(2, 1000, 0.0072)
    ('< 3.68e-3', '2.00e-3')
    """
    if not symbols:
        return ratio(None)
    return ratio(errors / symbols) if errors else f"< {ratio(high)}"


def simulated_ser(value: float | None) -> str:
    """An SER from a short simulation, in which no errors does not mean none ever."""
    return "≈ 0" if value == 0 else ratio(value)


def interval(errors: int, low: float | None, high: float | None) -> str:
    """What stands beside a measured SER."""
    if high is None:
        return ""
    return f"{ratio(low)} to {ratio(high)}" if errors else "no errors"


def with_prefix(value: float, unit: str) -> str:
    """A quantity with an SI prefix.

    >>> with_prefix(25.31e6, "S/s"), with_prefix(-950.0, "Hz")
    ('25.31 MS/s', '-950 Hz')
    """
    power = min(int(math.log10(max(abs(value), 1))) // 3, len(_PREFIXES) - 1)
    return f"{value / 1000**power:.4g} {_PREFIXES[power]}{unit}"


def reading(key: str, value: float | str) -> tuple[str, str]:
    """The label and the value of a reading whose key ends in its unit.

    >>> reading("carrier_offset_hz", 45750.0), reading("snr_db", 25.66)
    (('Carrier offset', '45.75 kHz'), ('SNR', '25.7 dB'))
    """
    words = key.split("_")
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else ""
    label = " ".join(_WORDS.get(word, word) for word in words)
    label = label[:1].upper() + label[1:]
    if isinstance(value, str):
        return label, printable(value)
    if unit == "Hz":
        return label, with_prefix(value, unit)
    if unit.startswith("dB") or unit == "ppm":
        return label, f"{value:.1f} {unit}"
    number = f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return label, f"{number} {unit}".rstrip()


def readings(statistics: Statistics) -> list[tuple[str, str]]:
    """What the source and the detector have measured."""
    items = statistics.readings.items()
    return [reading(printable(key), value) for key, value in items if key not in _SENTENCES]


def counts(statistics: Statistics) -> list[tuple[str, str]]:
    """The run's totals: first of symbols, then of samples, then the rest."""
    latency, mer = statistics.latency_p99_ms, statistics.mer_db
    scored = [("Symbols", f"{statistics.symbols:,}"), ("Errors", f"{statistics.errors:,}")]
    unscored = [
        ("Decided", f"{statistics.decided_symbols:,}"),
        ("MER", "–" if mer is None else f"{mer:.1f} dB"),
    ]
    rare = {
        "Unplaced": statistics.unplaced_symbols,
        "Refused messages": statistics.refused_messages,
    }
    return [
        *(scored if statistics.has_reference else unscored),
        ("Erased", f"{statistics.erased_symbols:,}"),
        ("Samples", f"{statistics.samples:,}"),
        ("Dropped", f"{statistics.dropped_samples:,}"),
        ("Overflows", f"{statistics.overflows:,}"),
        ("Rate", with_prefix(statistics.samples_per_second, "S/s")),
        ("Latency p99", "–" if latency is None else f"{latency:,.0f} ms"),
        ("Sync losses", f"{statistics.sync_losses:,}"),
        *((label, f"{count:,}") for label, count in rare.items() if count),
    ]


def settings(statistics: Statistics) -> str:
    """The link and the detector in one line."""
    link = statistics.link
    if link is None:
        return ""
    size = len(link.alphabet)
    parts = [f"{size**2}-QAM" if link.iq else f"{size}-PAM", link.pulse]
    if not statistics.has_symbol_clock:
        return " · ".join([*parts, "synchronised from the folded samples"])
    noise = f"σ {link.sigma:.3g}, SNR {link.snr_db:.1f} dB" if link.sigma else "no noise"
    parts += [
        f"λ {link.fold_threshold:g}",
        counted(link.bits, "bit"),
        f"OF {link.oversampling}",
        noise,
    ]
    return " · ".join([*parts, f"{printable(statistics.detector)} detector"])


def state(statistics: Statistics) -> str:
    """What the receiver is doing. The source's own word comes first, such as "no signal"."""
    if "state" in statistics.readings:
        return printable(str(statistics.readings["state"]))
    if not statistics.samples:
        return "waiting for samples"
    if not statistics.decided_symbols:
        return "no symbols yet"
    if not statistics.has_reference:
        return "no reference"
    return {"locked": "locked", "lost": "pattern lost"}.get(statistics.lock, "seeking the pattern")


def source(statistics: Statistics) -> str:
    """Where the samples come from."""
    return printable(statistics.source) + (" (observing)" if statistics.is_observer else "")
