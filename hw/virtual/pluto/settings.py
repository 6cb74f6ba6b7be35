"""The virtual Pluto's channel and faults."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of, option, real_number, whole_number

EVENTS = ("overflow", "short-read")
STATES = ("stall", "unplug", "busy", "no-signal", "clipping")


@dataclass(frozen=True)
class ChannelSettings:
    """Channel

    The defaults are those of two radios joined by a short cable and an attenuator.
    """

    path_gain_db: float = option(
        -10.0, "From DAC to ADC, with both gains at 0 dB.", flag="--path-gain"
    )
    phase_deg: float | None = option(
        None, "The carrier's phase in degrees. Default: random at each tune.", flag="--phase"
    )
    carrier_ppm: float = option(12.0, "How far the transmitter's carrier is high.")
    clock_ppm: float = option(12.0, "How far the transmitter's sample clock is fast.")
    delay_samples: float = option(37.3, "The delay, in samples.", flag="--delay")
    dc_dbfs: float = option(-45.0, "The receiver's DC offset.")
    image_db: float = option(-40.0, "The I/Q imbalance's image, over the signal.")
    noise_dbfs: float = option(-85.0, "White noise at the ADC, with the receive gain at 0 dB.")
    phase_noise_deg: float = option(0.0, "RMS phase noise in degrees.", flag="--phase-noise")
    phase_noise_bandwidth: float = option(0.001, "Its one-sided width, in symbol rates.")
    echo: tuple[str, ...] | str = option((), "As for `run`.", metavar="DELAY:DB[:DEGREES]")
    blocker: tuple[str, ...] | str = option(
        (),
        "As for `run`, but added by the channel, and DB is over all that is sent.",
        metavar="F:DB[:RATE]",
    )
    oversampling: int = option(
        8, "Samples a symbol, for the units of --phase-noise-bandwidth, --echo and --blocker."
    )
    unpaced: bool = option(False, "Give samples as fast as they are read, and never overflow.")
    seed: int = option(0, "Seed of the noise and the random phases.")

    def __post_init__(self) -> None:
        real_number("--path-gain", self.path_gain_db, -200, 100)
        real_number("--phase", self.phase_deg or 0, -360, 360)
        real_number("--carrier-ppm", self.carrier_ppm, -1000, 1000)
        real_number("--clock-ppm", self.clock_ppm, -1000, 1000)
        whole_number("--oversampling", self.oversampling, 1, 1000)
        real_number("--delay", self.delay_samples, 0, 1e9)
        real_number("--dc-dbfs", self.dc_dbfs, -200, 0)
        real_number("--image-db", self.image_db, -200, 0)
        real_number("--noise-dbfs", self.noise_dbfs, -200, 0)
        whole_number("--seed", self.seed, 0, 2**63 - 1)
        self.air.check_rate(self.oversampling)

    @property
    def air(self) -> Channel:
        """What the channel model does whatever the radio's gains and frequencies are."""
        return Channel(
            blocker=self.blocker,
            echo=self.echo,
            clock_ppm=self.clock_ppm,
            phase_noise_deg=self.phase_noise_deg,
            phase_noise_bandwidth=self.phase_noise_bandwidth,
            iq_phase_deg=2 * math.degrees(math.atan(10 ** (self.image_db / 20))),
            anti_alias=0,
        )


class Fault(NamedTuple):
    """A fault that starts when `at_s` seconds of samples have been read, and lasts `for_s`."""

    kind: str
    at_s: float
    for_s: float


@dataclass(frozen=True)
class FaultSettings:
    """Faults"""

    faults: str = option(
        "",
        f"Such as overflow@2,unplug@5+1.5. KIND@T+D starts after T seconds of samples have been "
        f"read and lasts D seconds (default: for ever). Kinds: {', '.join(EVENTS + STATES)}.",
        metavar="LIST",
    )
    repeat_s: float | None = option(
        None, "Repeat --faults after this many seconds of samples.", flag="--repeat"
    )
    refuse: str = option(
        "", "Attributes that refuse every write, such as frequency.", metavar="LIST"
    )
    without: str = option("", "Attributes to leave out, such as direct_reg_access.", metavar="LIST")
    firmware: str = option("0.32", "Or 0.29, which misreports the range of the transmit gain.")
    two_channels: bool = option(False, "Have a second transmitter, as a Rev. C or a Pluto+ can.")

    def __post_init__(self) -> None:
        one_of("--firmware", self.firmware, ("0.32", "0.29"))
        last_s = max((fault.at_s for fault in self.schedule), default=0)
        if self.repeat_s is not None:
            real_number("--repeat", self.repeat_s, max(last_s, 0.01), 1e9)

    @property
    def schedule(self) -> list[Fault]:
        """The faults in order of time.

        >>> FaultSettings("stall@3+0.5, overflow@1").schedule
        [Fault(kind='overflow', at_s=1.0, for_s=inf), Fault(kind='stall', at_s=3.0, for_s=0.5)]
        """
        return sorted(map(_parse_fault, listed(self.faults)), key=lambda fault: fault.at_s)


def listed(text: str) -> list[str]:
    """The items of a comma-separated list."""
    return [item.strip() for item in text.split(",") if item.strip()]


def _parse_fault(text: str) -> Fault:
    seconds = r"(\d{1,6}(?:\.\d*)?|\.\d+)"
    match = re.fullmatch(rf"([a-z-]+)(?:@{seconds})?(?:\+{seconds})?", text)
    if not match:
        raise InputError(f"--faults takes KIND@T or KIND@T+D, such as unplug@5+1.5; not {text!r}.")
    kind = one_of("A kind of --faults", match[1], EVENTS + STATES)
    if kind in EVENTS and match[3]:
        raise InputError(f"--faults: {kind} has no duration; give {kind}@T.")
    return Fault(kind, float(match[2] or 0), float(match[3] or math.inf))
