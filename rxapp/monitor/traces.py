"""What the plot draws, beyond the statistics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rxapp.metrics.delivery import Delivery
from rxapp.sim.core.stream import StreamInfo

_SOFT_SYMBOLS = 4096


@dataclass(frozen=True)
class Traces:
    """Plain values, as they go from the monitor's process to the one that draws."""

    scope: Mapping[str, list[float]] = field(default_factory=dict)
    """Recent samples and spectra, as `pipeline.scope` describes them."""
    soft: list[list[float]] = field(default_factory=list)
    """Recent soft symbols, a list a rail."""
    mer_db: list[float | None] = field(default_factory=list)
    """Of each equal part of the run."""

    @property
    def decimation(self) -> float:
        """The scope holds one of the stream's samples in this many."""
        return max([1.0, *self.scope.get("decimation", [])])


class TraceKeeper:
    """Keeps the latest of each trace."""

    def __init__(self, info: StreamInfo) -> None:
        self._is_adaptive = info.signal is not None
        self._scope: Mapping[str, list[float]] = {}
        self._soft = np.empty((0, 2 if info.signal else info.link.rails), np.float32)
        peak = 1.0 if info.signal else max(map(abs, info.link.alphabet))
        self._decimals = 4 - math.ceil(math.log10(peak))

    def push(self, delivery: Delivery) -> None:
        """Take the detector's next message."""
        if "folded_db" in delivery.scope or "folded_db" not in self._scope:  # not a short tail
            self._scope = delivery.scope or self._scope
        found = delivery.decided.detection[-_SOFT_SYMBOLS:]
        soft = found.soft[~found.erased[:, 0]] if self._is_adaptive else found.soft
        self._soft = np.concatenate([self._soft, soft])[-_SOFT_SYMBOLS:]

    def traces(self, mer_db: list[float | None]) -> Traces:
        """The traces now, given the MER of each part of the run."""
        soft = self._soft[np.isfinite(self._soft).all(axis=1)].T.astype(float)
        return Traces(self._scope, soft.round(self._decimals).tolist(), mer_db)
