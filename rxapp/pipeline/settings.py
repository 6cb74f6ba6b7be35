"""What a run and each of its stages are asked to do. This module is light."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.libiio import VIRTUAL
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.address import FREE_PORT
from rxapp.pipeline.detector_job import DetectorJob
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number, whole_number

DEFAULT_SECONDS = 10.0


@dataclass(frozen=True)
class Limits:
    """Length of the run

    With no limit, a live run ends after 10 s and a file at its end.
    """

    symbols: int | None = option(None, "End after this many payload symbols.")
    duration_s: float | None = option(
        None,
        "End after this many seconds. Default: 10 for a live run; a file runs to its end.",
        flag="--duration",
    )
    forever: bool = option(False, "Run until Ctrl-C.")

    def __post_init__(self) -> None:
        if self.symbols is not None:
            whole_number("--symbols", self.symbols, 1, 10**15)
        if self.duration_s is not None:
            real_number("--duration", self.duration_s, 0.001, 1e9)
        if self.forever and (self.symbols or self.duration_s):
            raise InputError("--forever sets no limit; leave out --symbols and --duration.")


@dataclass(frozen=True)
class ScoreSettings:
    """Scoring"""

    reference: Path | None = option(
        None,
        "What was sent, if not the test signal: a file, or prbs7, prbs9, prbs15, prbs23 or prbs31.",
    )
    output: Path | None = option(None, "Save the decided symbols in this file.")


@dataclass(frozen=True)
class AcquisitionJob:
    """The only job that holds the seed and the backend's settings."""

    backend: BackendSettings = field(default_factory=BackendSettings)
    limits: Limits = field(default_factory=Limits)
    has_preambles: bool = True
    """False when every symbol is payload, as against a reference."""
    bind: str = FREE_PORT
    keys: Path | None = None
    unfolded: str | None = None
    """Where to offer the monitor excerpts of the unfolded samples."""


@dataclass(frozen=True)
class MonitorJob:
    """In a whole run the supervisor fills in `connect` and `unfolded`."""

    score: ScoreSettings = field(default_factory=ScoreSettings)
    overwrite: bool = False
    connect: str = ""
    keys: Path | None = None
    unfolded: str | None = None
    draws: bool = False
    """Whether there is a plot to keep traces for."""


Job = AcquisitionJob | DetectorJob | MonitorJob
STAGE_NAMES = {AcquisitionJob: "acquisition", DetectorJob: "detector", MonitorJob: "monitor"}


def whole_run(
    backend: BackendSettings, limits: Limits, detector: DetectorSettings, score: ScoreSettings
) -> tuple[AcquisitionJob, DetectorJob, MonitorJob]:
    """The three stages of a run on one computer."""
    if backend.source.modulation:
        detector.refuse_with_modulation()
    return (
        AcquisitionJob(backend, limits, has_preambles=score.reference is None, unfolded=FREE_PORT),
        DetectorJob(detector),
        MonitorJob(score, backend.record.overwrite),
    )


def connected(job: Job, reported: Callable[[str, str], Any]) -> Job | None:
    """The job with its addresses, once the stages before it have `reported` them."""
    if isinstance(job, DetectorJob) and (address := reported("acquisition", "address")):
        return replace(job, connect=address)
    if isinstance(job, MonitorJob) and (address := reported("detector", "address")):
        return replace(job, connect=address, unfolded=reported("acquisition", "unfolded_address"))
    return None


def has_transmitter(job: Job) -> bool:
    """Whether the stage must be given time to mute a radio."""
    if not isinstance(job, AcquisitionJob) or job.backend.source.uri == VIRTUAL:
        return False
    return job.backend.backend == "pluto"


def abort_seconds(job: Job) -> float:
    """How long a stage may take to release everything, once it is told to."""
    return 10.0 if has_transmitter(job) else 1.5
