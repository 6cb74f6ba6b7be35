"""From lists of values to the points of a sweep."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from rxapp.detectors.settings import BASELINES, DetectorSettings
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.study.sweep.settings import AXES, DETECTORS, Framing, Sampling

MAX_POINTS = 10_000
FAVOUR = "On bursts, the unfolding baselines get the shift by 2λ with the fewest errors."

_SYMBOLS = {"oversampling": "OF", "lambda": "λ", "sigma": "σ", "snr_db": "SNR (dB)"}


@dataclass(frozen=True)
class Point:
    """Everything that one SER depends on."""

    link: Link
    detector: str
    options: DetectorSettings
    """All but its method, which `detector` replaces."""
    framing: Framing
    sampling: Sampling
    given: Mapping[str, Any] = field(compare=False)
    """The values of the axes that were given, as they were given."""

    @property
    def favours_shift(self) -> bool:
        """Whether the scoring gives the detector the shift by 2λ with the fewest errors."""
        is_baseline = self.detector in BASELINES
        return is_baseline and self.framing.burst > 0 and not self.sampling.own_shift


def make_grid(axes: Mapping[str, Sequence[Any]], sampling: Sampling) -> list[Point]:
    """Every combination of the axes' values, once, with the detectors side by side.

    >>> [(p.link.bits, p.detector) for p in make_grid({"bits": [3, 5]}, Sampling())]
    [(3, 'block'), (5, 'block')]
    """
    names = sorted((one_of("An axis", name, AXES) for name in axes), key="detector".__eq__)
    if (size := math.prod(len(values) for values in axes.values())) > MAX_POINTS:
        raise InputError(f"The grid has {size} points; a sweep takes at most {MAX_POINTS}.")
    combinations = itertools.product(*(axes[name] for name in names))
    points = (_point(dict(zip(names, values, strict=True)), sampling) for values in combinations)
    return list(dict.fromkeys(points))


def varied_axes(points: Sequence[Point]) -> dict[str, list[Any]]:
    """The values of each axis on which the points of one grid differ."""
    values = {name: list(dict.fromkeys(p.given[name] for p in points)) for name in points[0].given}
    return {name: values[name] for name in values if len(values[name]) > 1}


def setting_text(name: str, value: Any) -> str:
    """An axis and its value, for a title or a legend.

    >>> setting_text("transient_rate", 0.005)
    'transient rate 0.005'
    """
    label = _SYMBOLS.get(name, name.replace("_", " "))
    return f"{label} {value:g}" if isinstance(value, float) else f"{label} {value}"


def describe(points: Sequence[Point]) -> str:
    """What the points of one grid have in common, and how they are scored.

    >>> describe(make_grid({"bits": [3, 5], "sigma": ["0.5"]}, Sampling(1000, 0)))
    'detector block, OF 4, λ 1, alphabet paper, pulse sinc, σ 0.5; up to 1,000 symbols.'
    """
    first, varied = points[0], varied_axes(points)
    link = first.link
    stated: dict[str, Any] = {
        "detector": first.detector,
        "bits": link.bits,
        "oversampling": link.oversampling,
        "lambda": link.fold_threshold,
        "alphabet": "paper",
        "pulse": link.pulse,
        **({} if "snr_db" in first.given else {"sigma": "λ/3"}),
        **first.given,
    }
    shared = ", ".join(setting_text(name, stated[name]) for name in stated if name not in varied)
    errors = f" or {first.sampling.max_errors:,} errors" if first.sampling.max_errors else ""
    text = f"{shared}; up to {first.sampling.max_symbols:,} symbols{errors}."
    return f"{text} {FAVOUR}" if any(point.favours_shift for point in points) else text


def parse_axis(name: str, text: str) -> list[Any]:
    """The values in a comma-separated list, whose numbers may be ranges FIRST:LAST[:STEP].

    Alphabets that are given by their levels hold commas, so semicolons separate those.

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
            f"of at most {MAX_POINTS} values; not {text!r}."
        ) from None


def _range(first: str, last: str | None = None, step: str = "1") -> list[Decimal]:
    """Decimals, so that 0:0.3:0.1 ends at exactly 0.3."""
    start, stride = Decimal(first), Decimal(step)
    count = 1 if last is None else math.floor((Decimal(last) - start) / stride) + 1
    if not (0 < count <= MAX_POINTS and math.isfinite(start)):
        raise ValueError(first)
    return [start + index * stride for index in range(count)]


def _point(given: dict[str, Any], sampling: Sampling) -> Point:
    def values_of(group: type) -> dict[str, Any]:
        return {AXES[name].field.name: given[name] for name in given if AXES[name].group is group}

    link_options = LinkOptions(**values_of(LinkOptions), flaws=Flaws(**values_of(Flaws)))
    if link_options.measures_sigma:
        raise InputError("A sweep needs each point's noise: give --sigma or --snr-db as numbers.")
    framing = Framing(**values_of(Framing))
    if framing.burst > sampling.max_symbols:
        raise InputError(f"--symbols must cover at least one --burst of {framing.burst}.")
    if framing.padding and not framing.burst:
        if "burst" not in given:
            raise InputError("--padding surrounds a burst; give --burst as well.")
        framing = dataclasses.replace(framing, padding=0)
    options = values_of(DetectorSettings)
    detector = one_of("--detector", options.pop("method", DetectorSettings.method), DETECTORS)
    return Point(
        link_options.resolve(), detector, DetectorSettings(**options), framing, sampling, given
    )
