"""The backends by name. This module is light: a backend is imported only when it is made."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from rxapp.hw.backend import Backend, RecordSettings, SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.iio.settings import IioSettings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, one_of, option
from rxapp.sim.link_options import LinkOptions

BACKENDS = ("emulated", "pluto", "replay", "zmq", "iio")

# Flags that go to other backends than the rest of their group does.
_TAKEN_BY = {
    "--uri": ("pluto", "zmq", "iio"),
    "--input": ("replay",),
    "--channel": ("replay", "zmq", "iio"),
    "--carrier": ("pluto", "replay", "zmq", "iio"),
    "--esn0-db": BACKENDS,
    "--blocker": ("emulated", "pluto"),
    "--fold": ("replay", "zmq", "iio"),
    "--values": ("replay", "zmq", "iio"),
    "--first-symbol-at": ("replay", "zmq", "iio"),
    "--reconnects": ("pluto", "iio"),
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
    channel: Channel = field(default_factory=Channel)
    record: RecordSettings = field(default_factory=RecordSettings)
    pluto: PlutoSettings = field(default_factory=PlutoSettings)
    iio: IioSettings = field(default_factory=IioSettings)
    files: FileSettings = field(default_factory=FileSettings)

    def __post_init__(self) -> None:
        one_of("--backend", self.backend, BACKENDS)
        source = self.source
        if source.fold and self.link.fold_threshold == math.inf:
            raise InputError("--fold needs a finite --lambda; inf means that there is no fold.")
        if source.modulation:
            self.link.converter(iq=False)
        elif self.backend != "replay":  # else a recording may supply the rest
            source.refuse_carrier()
            if given := changed_flags(self.channel):
                raise InputError(f"{given[0]} needs --modulation, such as qam16.")
            if not self.converter:
                self.link.resolve()
        for group, usually in (
            (self.source, BACKENDS),
            (self.record, BACKENDS),
            (self.channel, ("emulated",)),
            (self.pluto, ("pluto",)),
            (self.iio, ("iio",)),
            (self.files, ("replay", "zmq")),
        ):
            for flag in changed_flags(group):
                if self.backend not in (backends := _TAKEN_BY.get(flag, usually)):
                    raise InputError(
                        f"{flag} does not apply to --backend {self.backend}. Leave it out, or use "
                        f"--backend {' or '.join(backends)}."
                    )


def make_backend(settings: BackendSettings) -> Backend:
    """The chosen backend, not yet open."""
    link, source = settings.link, settings.source
    if settings.converter:
        from rxapp.hw.files.profile import apply_profile

        link = apply_profile(settings.converter, link)
    if settings.backend == "emulated":
        from rxapp.hw.emulated import EmulatedBackend

        return EmulatedBackend(link, source, settings.channel)
    if settings.backend == "pluto":
        from rxapp.hw.pluto.backend import PlutoBackend

        return PlutoBackend(link, source, settings.pluto, settings.record, settings.channel)
    if settings.backend == "zmq":
        from rxapp.hw.stream import ZmqBackend

        return ZmqBackend(link, source, settings.files)
    if settings.backend == "replay":
        from rxapp.hw.replay import ReplayBackend

        return ReplayBackend(link, source, settings.files)
    from rxapp.hw.iio.backend import IioBackend

    return IioBackend(link, source, settings.iio, settings.files, settings.pluto.reconnects)
