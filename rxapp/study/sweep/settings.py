"""A sweep's settings. This module is light, so the command line starts quickly."""

import dataclasses
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple

from rxapp.detectors.settings import METHODS, DetectorSettings
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import flag_of, one_of, option, whole_number
from rxapp.sim.link_options import LinkOptions

CONVENTIONAL = ("conventional", "conventional-unclipped", "conventional-paper", "ideal")
DETECTORS = (*METHODS, "unfold", *CONVENTIONAL)
ADAPTIVE = ("receive", "conventional", "unconverted", "ideal")
"""The detectors of a sweep with a modulation."""
BACKENDS = ("emulated", "pluto")


@dataclass(frozen=True)
class Framing:
    """What one trial sends."""

    burst: int = option(0, "Symbols a burst, with silence around them. Default: 0, a stream.")
    padding: int = option(0, "Symbol periods recorded on each side, beyond the paper's window.")

    def __post_init__(self) -> None:
        vars(self).update(
            burst=whole_number("--burst", self.burst, 0, 65536),
            padding=whole_number("--padding", self.padding, 0, 256),
        )


@dataclass(frozen=True)
class SignalAxes:
    """The axes of a modulated signal that neither the link nor the channel has."""

    modulation: str | None = option(
        None, "Use the adaptive receiver and the channel: bpsk, qpsk, psk8, qam16, pam4 and so on."
    )
    ebn0_db: float | None = option(None, "Eb/N0, in place of the other ways to set the noise.")
    blocker_db: float | None = option(None, "Moves the strongest --blocker to this level.")


@dataclass(frozen=True)
class Sampling:
    """Trials"""

    max_symbols: int = option(1_000_000, "A point stops after this many symbols.", flag="--symbols")
    max_errors: int = option(
        200, "A point stops sooner at this many errors; 0 never does.", flag="--errors"
    )
    seed: int = option(0, "Seed of the symbols and the noise, which all detectors share.")
    own_shift: bool = option(
        False, "On bursts, keep a baseline's own shift by 2λ, not the one with the fewest errors."
    )

    records: int = 20
    """How many of a user's waveforms a point takes."""

    def __post_init__(self) -> None:
        vars(self).update(
            records=whole_number("records", self.records, 1, 10**9),
            max_symbols=whole_number("--symbols", self.max_symbols, 1, 10**12),
            max_errors=whole_number("--errors", self.max_errors, 0, 10**12),
            seed=whole_number("--seed", self.seed, 0, 2**63 - 1),
        )


@dataclass(frozen=True)
class Workers:
    """Workers"""

    count: int | None = option(None, "Local processes. Default: one a core.", flag="--workers")
    scheduler: str | None = option(
        None, "Use the Dask cluster at this address instead.", metavar="ADDRESS"
    )

    def __post_init__(self) -> None:
        if self.count is not None:
            whole_number("--workers", self.count, 1, 1024)
            if self.scheduler:
                raise InputError("--workers counts local processes; leave it out with --scheduler.")


@dataclass(frozen=True)
class Output:
    """Results"""

    output: Path = option(
        Path("sweep.csv"), "The CSV, with its plot beside it. The same command resumes it."
    )
    overwrite: bool = option(False, "Start afresh, replacing the CSV and the plot.")


@dataclass(frozen=True)
class SweepSource:
    """Source"""

    backend: str = option("emulated", "emulated, or pluto to measure each point on a radio.")
    uri: str | None = option(None, "The Pluto: usb:, ip:HOST or virtual.")
    sample_rate_hz: float | None = option(None, "The Pluto's sample rate.", flag="--sample-rate")

    def __post_init__(self) -> None:
        one_of("--backend", self.backend, BACKENDS)


class SweepAxis(NamedTuple):
    """A setting that a sweep can vary."""

    group: type
    field: dataclasses.Field[Any]
    kind: type


def _axes() -> Iterator[tuple[str, SweepAxis]]:
    for group in (LinkOptions, DetectorSettings, Framing, Flaws, SignalAxes, Channel):
        hints = typing.get_type_hints(group)
        for field in dataclasses.fields(group):
            if field.metadata and field.name != "workers":
                kinds = typing.get_args(hints[field.name]) or [hints[field.name]]
                name = flag_of(field).removeprefix("--").replace("-", "_")
                kind = next(kind for kind in kinds if kind is not NoneType)
                yield name, SweepAxis(group, field, str if typing.get_origin(kind) else kind)


AXES = dict(_axes())
"""By flag name, with underscores, which is also the name of the axis's column."""
KEYWORDS = {
    "fold_threshold": "lambda",
    "samples_per_symbol": "oversampling",
    "method": "detector",
    "phase_noise_deg": "phase_noise",
}
"""The axes that have another name in Python."""
