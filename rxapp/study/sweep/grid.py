"""From lists of values to the points of a sweep."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from rxapp.detectors.settings import BASELINES, DetectorSettings
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel_settings import Channel
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of, real_number
from rxapp.sim.core.signal import DEFAULT_PULSE, DEFAULT_SAMPLES_PER_SYMBOL
from rxapp.sim.core.text import counted, quoted, shortened
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pulse import make_pulse
from rxapp.sim.theory import esn0_from_ebn0
from rxapp.study.sweep.own import OwnFunction, OwnWaveform
from rxapp.study.sweep.point import Modulated, Point
from rxapp.study.sweep.settings import ADAPTIVE, AXES, DETECTORS, Framing, Sampling

MAX_POINTS = 10_000
FAVOUR = "On bursts, the unfolding baselines get the shift by 2λ with the fewest errors."

_LABELS = {
    "oversampling": "OF",
    "lambda": "λ",
    "sigma": "σ",
    "snr_db": "SNR (dB)",
    "esn0_db": "Es/N0 (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "blocker_db": "blocker (dB)",
}
_CONVERTER_AXES = {"detector", "bits", "lambda", "oversampling", *vars(Flaws())}
_CHANNEL_AXES = {name for name in AXES if AXES[name].group is Channel} | {"blocker_db"}


def make_grid(
    axes: Mapping[str, Sequence[Any]], sampling: Sampling, waveform: OwnWaveform | None = None
) -> list[Point]:
    """Every combination of the axes' values, once, with the detectors side by side.

    >>> [(p.link.bits, p.detector) for p in make_grid({"bits": [3, 5]}, Sampling())]
    [(3, 'block'), (5, 'block')]
    """
    names = sorted((one_of("An axis", name, AXES) for name in axes), key="detector".__eq__)
    if (size := math.prod(len(values) for values in axes.values())) > MAX_POINTS:
        raise InputError(f"The grid has {size} points; a sweep takes at most {MAX_POINTS}.")
    combinations = itertools.product(*(axes[name] for name in names))
    points = (
        _point(dict(zip(names, row, strict=True)), sampling, waveform) for row in combinations
    )
    return list(dict.fromkeys(points))


def varied_axes(points: Sequence[Point]) -> dict[str, list[Any]]:
    """The values of each axis on which the points of one grid differ."""
    names = [name for name in points[0].given if all(name in point.given for point in points)]
    values = {name: list(dict.fromkeys(p.given[name] for p in points)) for name in names}
    return {name: values[name] for name in values if len(values[name]) > 1}


def setting_text(name: str, value: Any) -> str:
    """An axis and its value, for a title or a legend.

    >>> setting_text("transient_rate", 0.005)
    'transient rate 0.005'
    """
    label = _LABELS.get(name, name.replace("_", " "))
    return f"{label} {value:g}" if isinstance(value, float) else f"{label} {value}"


def describe(points: Sequence[Point]) -> str:
    """What the points of one grid have in common, and how they are scored.

    >>> describe(make_grid({"bits": [3, 5], "sigma": ["0.5"]}, Sampling(1000, 0)))
    'detector block, OF 4, λ 1, alphabet paper, pulse sinc, σ 0.5; up to 1,000 symbols.'
    """
    first, varied = points[0], varied_axes(points)
    stated: dict[str, Any] = {
        "detector": first.detector,
        "bits": first.link.bits,
        "oversampling": first.samples_per_symbol,
        "lambda": first.fold_threshold or "chosen",
    }
    errors = f" or {first.sampling.max_errors:,} errors" if first.sampling.max_errors else ""
    length = f"up to {first.sampling.max_symbols:,} symbols{errors}"
    if isinstance(first.signal, OwnWaveform):
        length = f"{counted(first.sampling.records, 'record')} of waveform {first.signal.name}"
    elif first.signal:
        stated["pulse"] = DEFAULT_PULSE
    else:
        stated |= {"alphabet": "paper", "pulse": first.link.pulse}
        stated |= {} if first.given.keys() & {"snr_db", "ebn0_db"} else {"sigma": "λ/3"}
    stated |= first.given
    shared = (shortened(setting_text(name, stated[name])) for name in stated if name not in varied)
    text = f"{', '.join(shared)}; {length}."
    return f"{text} {FAVOUR}" if any(point.favours_shift for point in points) else text


def parse_axis(name: str, text: str) -> list[Any]:
    """The values in a comma-separated list, whose numbers may be ranges FIRST:LAST[:STEP].

    Alphabets that are given by their levels hold commas, so semicolons separate those.
    Blockers or echoes that act together are joined by &.

    >>> parse_axis("snr_db", "10,20:21:0.5")
    [10.0, 20.0, 20.5, 21.0]
    >>> parse_axis("alphabet", "paper,pam4;-3,-1,1,3")
    ['paper', 'pam4', '-3,-1,1,3']
    """
    if name == "alphabet":
        parts = [part.strip() for part in text.split(";")]
        return [
            one for part in parts for one in (part.split(",") if part[:1].isalpha() else [part])
        ]
    items, kind = [item.strip() for item in text.split(",")], AXES[name].kind
    if kind is str:
        return items
    try:
        numbers = [number for item in items for number in _range(*item.split(":"))]
        return [int(n) if kind is int and n == n.to_integral_value() else float(n) for n in numbers]
    except (ArithmeticError, ValueError, TypeError):
        raise InputError(
            f"--{name.replace('_', '-')} takes numbers such as 3,5 or a range such as 2:10:2, "
            f"of at most {MAX_POINTS} values; not {quoted(text)}."
        ) from None


def _range(first: str, last: str | None = None, step: str = "1") -> list[Decimal]:
    """Decimals, so that 0:0.3:0.1 ends at exactly 0.3."""
    start, stride = Decimal(first), Decimal(step)
    count = 1 if last is None else math.floor((Decimal(last) - start) / stride) + 1
    if not (0 < count <= MAX_POINTS and math.isfinite(start)):
        raise ValueError(first)
    return [start + index * stride for index in range(count)]


def _point(given: dict[str, Any], sampling: Sampling, waveform: OwnWaveform | None) -> Point:
    def values_of(group: type) -> dict[str, Any]:
        return {AXES[name].field.name: given[name] for name in given if AXES[name].group is group}

    options = LinkOptions(**values_of(LinkOptions), flaws=Flaws(**values_of(Flaws)))
    if options.measures_sigma:
        raise InputError("A sweep needs each point's noise: give --sigma or --snr-db as numbers.")
    if "ebn0_db" in given and given.keys() & {"sigma", "snr_db", "esn0_db"}:
        raise InputError("--ebn0-db sets the noise; leave out --sigma, --snr-db and --esn0-db.")
    signal: Modulated | OwnWaveform | None = waveform
    threshold = options.fold_threshold
    detectors: tuple[str, ...]
    if waveform:
        _refuse(
            given.keys() - _CONVERTER_AXES - {"sigma", "snr_db"}, "does not apply to a waveform"
        )
        noise = {} if options.states_noise else {"sigma": "0"}
        link = dataclasses.replace(options, oversampling=None, **noise).resolve()  # type: ignore[arg-type]
        detectors, rate = ("unfold", *BASELINES), given.get("oversampling", link.oversampling)
    elif "modulation" in given:
        link = options.converter(iq=True)
        allowed = _CONVERTER_AXES | _CHANNEL_AXES | {"modulation", "pulse", "ebn0_db"}
        _refuse(given.keys() - allowed, "does not apply with --modulation")
        if threshold == math.inf:
            raise InputError("For samples that never fold, give --detector unconverted.")
        signal = _modulated(given, Channel(**values_of(Channel)))
        detectors, rate = ADAPTIVE, given.get("oversampling", DEFAULT_SAMPLES_PER_SYMBOL)
    else:
        _refuse(given.keys() & _CHANNEL_AXES, "needs --modulation")
        link = options.resolve()
        if "ebn0_db" in given:
            noisy = Link(link.fold_threshold, alphabet=link.alphabet, ebn0_db=given["ebn0_db"])
            link = dataclasses.replace(link, sigma=noisy.sigma)
        detectors, rate = DETECTORS, link.oversampling
    settings = values_of(DetectorSettings)
    detector = settings.pop("method", detectors[0])
    own = detector if isinstance(detector, OwnFunction) else None
    if own and waveform and not own.unfolds:
        raise InputError(f"A waveform has no symbols to detect; give {own.name} as an unfolder.")
    return Point(
        link,
        own.name if own else one_of("--detector", detector, detectors),
        DetectorSettings(**settings),
        _framing(Framing(**values_of(Framing)), "burst" in given, sampling),
        sampling,
        real_number("oversampling (--oversampling)", rate, 1, 1000),
        threshold if isinstance(signal, Modulated) else link.fold_threshold,
        signal,
        own,
        {name: _plain(value) for name, value in given.items()},
    )


def _refuse(names: set[str], why: str) -> None:
    if names:
        raise InputError(f"--{min(names).replace('_', '-')} {why}.")


def _framing(framing: Framing, has_bursts: bool, sampling: Sampling) -> Framing:
    if framing.burst > sampling.max_symbols:
        raise InputError(f"--symbols must cover at least one --burst of {framing.burst}.")
    if framing.padding and not has_bursts:
        raise InputError("--padding surrounds a burst; give --burst as well.")
    return framing if framing.burst else Framing()


def _modulated(given: dict[str, Any], channel: Channel) -> Modulated:
    points, pulse = constellation(given["modulation"]), given.get("pulse", DEFAULT_PULSE)
    if "ebn0_db" in given:
        ebn0_db = real_number("--ebn0-db", given["ebn0_db"], -50, 150)
        channel = dataclasses.replace(channel, esn0_db=esn0_from_ebn0(ebn0_db, points))
    if "blocker_db" in given:
        level_db = real_number("--blocker-db", given["blocker_db"], -100, 100)
        channel = channel.with_blocker_db(level_db)
    taps = make_pulse(pulse, 1).taps
    return Modulated(
        tuple(points.points.tolist()) if points.name == "custom" else points.name,
        pulse if taps is None else tuple(taps.tolist()),
        channel,
    )


def _plain(value: Any) -> Any:
    """An axis's value as a number or as text."""
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(item if isinstance(item, str) else f"{item:.6g}" for item in value)
    return getattr(value, "name", value)
