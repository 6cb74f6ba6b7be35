"""What the detector stage is asked to do.

It stands apart from the other stages' settings, whose imports reach the test pattern.
"""

from dataclasses import dataclass, field
from pathlib import Path

from rxapp.detectors.settings import METHODS, TAKEN_BY, DetectorSettings
from rxapp.pipeline.address import FREE_PORT
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags


@dataclass(frozen=True)
class DetectorJob:
    """In a whole run the supervisor fills in `connect`."""

    detector: DetectorSettings = field(default_factory=DetectorSettings)
    connect: str = ""
    bind: str = FREE_PORT
    keys: Path | None = None

    def __post_init__(self) -> None:
        for flag in changed_flags(self.detector):
            methods = TAKEN_BY.get(flag, METHODS)
            if self.detector.method not in methods:
                raise InputError(
                    f"{flag} does not apply to --detector {self.detector.method}. Leave it out, "
                    f"or use --detector {' or '.join(methods)}."
                )
