"""Figures as words, for every view."""

import math

from rxapp.metrics.statistics import Figures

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


def readings(figures: Figures) -> list[tuple[str, str]]:
    """What the source and the detector have measured."""
    items = figures.readings.items()
    return [reading(printable(key), value) for key, value in items if key not in _SENTENCES]


def counts(figures: Figures) -> list[tuple[str, str]]:
    """The run's totals: first of symbols, then of samples, then the rest."""
    latency, mer = figures.latency_p99_ms, figures.mer_db
    scored = [("Symbols", f"{figures.symbols:,}"), ("Errors", f"{figures.errors:,}")]
    unscored = [
        ("Decided", f"{figures.decided_symbols:,}"),
        ("MER", "–" if mer is None else f"{mer:.1f} dB"),
    ]
    rare = {"Unplaced": figures.unplaced_symbols, "Refused messages": figures.refused_messages}
    return [
        *(scored if figures.has_reference else unscored),
        ("Erased", f"{figures.erased_symbols:,}"),
        ("Samples", f"{figures.samples:,}"),
        ("Dropped", f"{figures.dropped_samples:,}"),
        ("Overflows", f"{figures.overflows:,}"),
        ("Rate", with_prefix(figures.samples_per_second, "S/s")),
        ("Latency p99", "–" if latency is None else f"{latency:,.0f} ms"),
        ("Sync losses", f"{figures.sync_losses:,}"),
        *((label, f"{count:,}") for label, count in rare.items() if count),
    ]


def settings(figures: Figures) -> str:
    """The link and the detector in one line."""
    link = figures.link
    if link is None:
        return ""
    size = len(link.alphabet)
    parts = [f"{size**2}-QAM" if link.iq else f"{size}-PAM", link.pulse]
    if not figures.has_symbol_clock:
        return " · ".join([*parts, "synchronised from the folded samples"])
    noise = f"σ {link.sigma:.3g}, SNR {link.snr_db:.1f} dB" if link.sigma else "no noise"
    parts += [f"λ {link.fold_threshold:g}", bits(link.bits), f"OF {link.oversampling}", noise]
    return " · ".join([*parts, f"{printable(figures.detector)} detector"])


def bits(count: int) -> str:
    """A resolution."""
    return "1 bit" if count == 1 else f"{count} bits"


def state(figures: Figures) -> str:
    """What the receiver is doing. The source's own word comes first, such as "no signal"."""
    if "state" in figures.readings:
        return printable(str(figures.readings["state"]))
    if not figures.samples:
        return "waiting for samples"
    if not figures.decided_symbols:
        return "no symbols yet"
    if not figures.has_reference:
        return "no reference"
    return {"locked": "locked", "lost": "pattern lost"}.get(figures.lock, "seeking the pattern")


def source(figures: Figures) -> str:
    """Where the samples come from."""
    return printable(figures.source) + (" (observing)" if figures.is_observer else "")


def printable(text: str) -> str:
    """Text from a file or a socket, with nothing left in it that could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
