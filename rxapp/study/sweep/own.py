"""A user's own detector, unfolder or waveform in a sweep."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import quoted

_LEAST_SAMPLES = 16


@dataclass(frozen=True)
class OwnFunction:
    """A plain function that detects, or that only unfolds."""

    name: str
    function: Callable[..., Any]
    unfolds: bool

    def detect(self, **offered: Any) -> Any:
        """Its decisions, as it returns them."""
        return _call(self.name, self.function, offered)

    def unfold(self, readings: NDArray[Any], **offered: Any) -> NDArray[Any]:
        """Its samples. Any that are not finite stay folded, and so count as it left them."""
        found = _call(self.name, self.function, {"readings": readings.copy(), **offered})
        samples = np.asarray(getattr(found, "samples", found))
        kinds = "iufc" if np.iscomplexobj(readings) else "iuf"
        if samples.shape != readings.shape or samples.dtype.kind not in kinds:
            raise InputError(
                f"The unfolder {self.name} must return a sample for each reading: "
                f"{readings.shape} of {readings.dtype}, not {samples.shape} of {samples.dtype}."
            )
        return np.where(np.abs(samples) < 1e30, samples, readings).astype(readings.dtype)


@dataclass(frozen=True, eq=False)
class OwnWaveform:
    """A record to fold and unfold, or a function that draws one from a random generator."""

    source: Any

    @property
    def name(self) -> str:
        """The function's name, or a digest by which a stored sweep knows the record."""
        if callable(self.source):
            return name_of(self.source)
        return hashlib.sha256(self._checked(self.source).tobytes()).hexdigest()[:12]

    def draw(self, generator: np.random.Generator, oversampling: float) -> NDArray[Any]:
        """One record."""
        if not callable(self.source):
            return self._checked(self.source)
        offered = {"generator": generator, "oversampling": oversampling}
        return self._checked(_call(self.name, self.source, offered))

    def _checked(self, values: Any) -> NDArray[Any]:
        record = checked_samples("waveform", values)
        if record.ndim != 1 or len(record) < _LEAST_SAMPLES or not record.any():
            raise InputError(
                f"waveform must be a row of {_LEAST_SAMPLES} or more samples, not all 0."
            )
        return record.astype(complex if record.dtype.kind == "c" else float)


def name_of(function: Any) -> str:
    """What a function is called in the table."""
    inner = getattr(function, "func", function)
    name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    settings = ", ".join(f"{k}={quoted(v)}" for k, v in getattr(function, "keywords", {}).items())
    return f"{name}({settings})" if settings else name


def _call(name: str, function: Callable[..., Any], offered: dict[str, Any]) -> Any:
    """Give each parameter the offer of its name, or else, among the first two, of its place."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in
        return function(next(iter(offered.values())))
    fixed = getattr(function, "keywords", {})
    in_place: list[Any] = []
    by_name: dict[str, Any] = {}
    for place, parameter in enumerate(parameters):
        key, is_needed = parameter.name, parameter.default is parameter.empty
        if parameter.kind is parameter.VAR_POSITIONAL and not place:
            in_place = list(offered.values())[:2]
        elif parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD) or key in fixed:
            continue
        elif key in offered or (is_needed and place < 2):
            value = offered.get(key, list(offered.values())[min(place, 1)])
            if parameter.kind is parameter.POSITIONAL_ONLY:
                in_place.append(value)
            else:
                by_name[key] = value
        elif is_needed:
            raise InputError(f"{name} asks for {key!r}; a sweep offers {', '.join(offered)}.")
    return function(*in_place, **by_name)
