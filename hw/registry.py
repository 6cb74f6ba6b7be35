"""The backends by name. This module is light: a backend is imported only when it is made."""

from dataclasses import dataclass, field
from pathlib import Path

from hw.backend import Backend, RecordSettings, SourceSettings
from hw.files.settings import FileSettings
from hw.pluto.settings import PlutoSettings
from sim.link_options import LinkOptions
from sim.settings import InputError, changed_flags, one_of, option

BACKENDS = ("emulated", "pluto", "replay", "zmq", "iio")

# Flags that only some backends take.
_TAKEN_BY = {
    "--seed": ("emulated", "pluto", "replay"),
    "--uri": ("pluto", "zmq", "iio"),
    "--input": ("replay",),
    "--channel": ("replay", "zmq", "iio"),
    "--symbol-rate": ("replay", "zmq", "iio"),
    "--record-raw": ("pluto",),
}


@dataclass(frozen=True)
class BackendSettings:
    """Source"""

    backend: str = option("emulated", f"Where the samples come from: {', '.join(BACKENDS)}.")
    source: SourceSettings = field(default_factory=SourceSettings)
    converter: Path | None = option(
        None, "A profile from `rxapp calibrate`: detect for that converter, or emulate it."
    )
    link: LinkOptions = field(default_factory=LinkOptions)
    record: RecordSettings = field(default_factory=RecordSettings)
    pluto: PlutoSettings = field(default_factory=PlutoSettings)
    files: FileSettings = field(default_factory=FileSettings)

    def __post_init__(self) -> None:
        one_of("--backend", self.backend, BACKENDS)
        if self.backend != "replay" and not self.converter:  # else a file supplies the rest
            self.link.resolve()
        taken_by = {
            **dict.fromkeys(changed_flags(self.pluto), ("pluto",)),
            **dict.fromkeys(changed_flags(self.files), ("replay", "zmq")),
            **{
                flag: _TAKEN_BY.get(flag, BACKENDS)
                for flag in changed_flags(self.source) + changed_flags(self.record)
            },
        }
        for flag, backends in taken_by.items():
            if self.backend not in backends:
                raise InputError(
                    f"{flag} does not apply to --backend {self.backend}. Leave it out, or use "
                    f"--backend {' or '.join(backends)}."
                )


def make_backend(settings: BackendSettings) -> Backend:
    """The chosen backend, not yet open."""
    link, source = settings.link, settings.source
    if settings.converter:
        from hw.files.profile import apply_profile

        link = apply_profile(settings.converter, link)
    if settings.backend == "emulated":
        from hw.emulated import EmulatedBackend

        return EmulatedBackend(link, source)
    if settings.backend == "pluto":
        from hw.pluto.backend import PlutoBackend

        return PlutoBackend(link, source, settings.pluto, settings.record)
    if settings.backend == "zmq":
        from hw.stream import ZmqBackend

        return ZmqBackend(link, source, settings.files)
    if settings.backend == "replay":
        from hw.replay import ReplayBackend

        return ReplayBackend(link, source, settings.files)
    raise InputError("--backend iio is not wired in yet.")
