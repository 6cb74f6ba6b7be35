"""Statistics as words, for every view."""

import math

from rxapp.metrics.statistics import Statistics
from rxapp.sim.core.stream import CODES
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
    "rs": "Rs",
}
_WORDS = {"snr": "SNR", "rx": "RX", "tx": "TX", "dc": "DC", "iq": "I/Q", "adc": "ADC", "rms": "RMS"}
_PREFIXES = ("", "k", "M", "G", "T")
_LEAST_SER = 1e-15
_SHOWN_APART = ("state", "warning", "failure", "unlocked_symbols")


def ratio(value: float | None) -> str:
    """An error rate.

    >>> ratio(0.000391), ratio(0.25), ratio(0.0), ratio(None)
    ('3.91e-4', '0.250', '0', '–')
    """
    if not value:
        return "–" if value is None else "0"
    return f"{value:#.3g}" if value >= 0.01 else f"{value:.2e}".replace("e-0", "e-")


def predicted_ser(value: float | None) -> str:
    """An SER from a formula. Far below what any run can count, its digits mean nothing.

    >>> predicted_ser(1.4e-191), predicted_ser(5.726e-4)
    ('< 1e-15', '5.73e-4')
    """
    return f"< {_LEAST_SER:g}" if value is not None and value < _LEAST_SER else ratio(value)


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


def decibels(value: float | None) -> str:
    """A level."""
    return "–" if value is None else f"{value:.1f} dB"


def readings(statistics: Statistics) -> list[tuple[str, str]]:
    """What the source, the detector and the counter have measured."""
    items = {**statistics.readings, "orientation": statistics.orientation or ""}.items()
    return [reading(printable(k), v) for k, v in items if k not in _SHOWN_APART and v != ""]


def bound(statistics: Statistics) -> tuple[str, float | None]:
    """The ideal bound; or where the noise is unknown, what the MER implies, under that name."""
    if statistics.ser_bound is None and statistics.ser_from_mer is not None:
        return "SER implied by MER", statistics.ser_from_mer
    return "Ideal bound", statistics.ser_bound


def conventional(statistics: Statistics) -> tuple[str, str] | None:
    """The conventional ADC's SER or MER, and what that converter is; None if there is none."""
    link, ser = statistics.link, statistics.ser_conventional
    if link is None or not (statistics.conventional_symbols or ser is not None):
        return None
    value = simulated_ser(ser)
    if ser is None:
        mer_db = statistics.conventional_mer_db
        value = "no lock" if mer_db is None else f"MER {decibels(mer_db)}"
    return value, f"{counted(link.bits, 'bit')}, best gain"


def comparisons(statistics: Statistics, brief: bool = False) -> list[tuple[str, str]]:
    """What the SER is held against."""
    label, value = bound(statistics)
    pairs = [(label, predicted_ser(value))]
    if rival := conventional(statistics):
        pairs.append(("Conventional ADC", rival[0] if brief else f"{rival[0]} ({rival[1]})"))
    if statistics.conventional_bits:
        pairs.append(("It draws level at", counted(statistics.conventional_bits, "bit")))
    return pairs


def counts(statistics: Statistics) -> list[tuple[str, str]]:
    """The run's totals: first of symbols, then of samples, then the rest."""
    latency, share = statistics.latency_p99_ms, statistics.availability
    scored = [
        ("Symbols", f"{statistics.symbols:,}"),
        ("Errors", f"{statistics.errors:,}"),
        ("BER", ratio(statistics.ber)),
    ]
    rare = {
        "Unplaced": statistics.unplaced_symbols,
        "Without lock": statistics.unlocked_symbols,
        "Refused": statistics.refused_messages,
    }
    return [
        *(scored if statistics.has_reference else [("Decided", f"{statistics.decided_symbols:,}")]),
        ("MER", decibels(statistics.mer_db)),
        ("Erased", f"{statistics.erased_symbols:,}"),
        ("Available", "–" if share is None else f"{math.floor(1e4 * share) / 100:g} %"),
        ("Samples", f"{statistics.samples:,}"),
        ("Dropped", f"{statistics.dropped_samples:,}"),
        ("Overflows", f"{statistics.overflows:,}"),
        ("Rate", with_prefix(statistics.samples_per_second, "S/s")),
        ("Latency p99", "–" if latency is None else f"{latency:,.0f} ms"),
        *([("Sync losses", f"{statistics.sync_losses:,}")] if statistics.has_reference else []),
        *((label, f"{count:,}") for label, count in rare.items() if count),
    ]


def settings(statistics: Statistics) -> str:
    """The link and the detector in one line."""
    link, signal = statistics.link, statistics.signal
    if link is None:
        return ""
    converter = [f"λ {link.fold_threshold:.4g}", counted(link.bits, "bit")]
    if signal:
        if statistics.kind != CODES:
            stated = {None: "λ from the samples", math.inf: "never folded"}
            converter = [stated.get(signal.fold_threshold, converter[0])]
        noise = [] if signal.esn0_db is None else [f"Es/N0 {signal.esn0_db:g} dB"]
        parts = [signal.modulation, printable(signal.pulse), *converter, *noise]
        return " · ".join([*parts, "adaptive receiver"])
    size = len(link.alphabet)
    parts = [f"{size**2}-QAM" if link.iq else f"{size}-PAM", link.pulse]
    if not statistics.has_symbol_clock:
        return " · ".join([*parts, "synchronised from the folded samples"])
    parts += [*converter, f"OF {link.oversampling}"]
    parts += [f"σ {link.sigma:.3g}, SNR {link.snr_db:.1f} dB" if link.sigma else "no noise"]
    return " · ".join([*parts, f"{printable(statistics.detector)} detector"])


def headline(statistics: Statistics) -> str:
    """The run's result."""
    errors, symbols = statistics.errors, statistics.symbols
    if symbols:
        ser = measured_ser(errors, symbols, statistics.ser_high)
        return f"SER {ser}: {counted(errors, 'error')} in {counted(symbols, 'symbol')}"
    if statistics.mer_db is not None:
        trusted = statistics.decided_symbols - statistics.erased_symbols
        return f"MER {decibels(statistics.mer_db)} on {counted(trusted, 'symbol')}"
    return f"No symbol compared: {state(statistics)}"


def one_line(statistics: Statistics) -> str:
    """A count that has ended, to stand above the next."""
    rival = conventional(statistics)
    beside = f"; conventional {rival[0]}" if rival else ""
    return f"{headline(statistics)}{beside} ({source(statistics)} · {settings(statistics)})"


def state(statistics: Statistics) -> str:
    """What the receiver is doing. The source's own word comes first, such as "no signal"."""
    if "state" in statistics.readings:
        return printable(str(statistics.readings["state"]))
    if not statistics.samples:
        return "waiting for samples"
    no_lock = "no lock" if statistics.mer_db is None else "lock lost"
    if statistics.failure:
        return no_lock
    if not statistics.decided_symbols:
        return "no symbols yet"
    if not statistics.has_reference:
        adaptive = "locked" if statistics.lock == "locked" else no_lock
        return adaptive if statistics.signal else "no reference"
    return {"locked": "locked", "lost": "pattern lost"}.get(statistics.lock, "seeking the pattern")


def source(statistics: Statistics) -> str:
    """Where the samples come from."""
    return printable(statistics.source) + (" (observing)" if statistics.is_observer else "")
