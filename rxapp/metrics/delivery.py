"""What the detector tells a monitor."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rxapp.detectors.result import Decided


@dataclass
class Totals:
    """What the detector has taken in so far."""

    samples: int = 0
    dropped_samples: int = 0
    overflows: int = 0
    refused_messages: int = 0
    elapsed_s: float = 0.0
    samples_per_second: float = 0.0
    """Since the first sample, so that a radio's search for lock is left out."""


@dataclass(frozen=True, eq=False)
class Delivery:
    """Decisions, with their time and the totals up to them."""

    decided: Decided
    captured_at: float
    totals: Totals
    scope: Mapping[str, list[float]] = field(default_factory=dict)
    """Now and then, recent samples and spectra for the plot."""
