"""What lies between transmitter and converter. Time is in symbols, frequency in their rate."""

import dataclasses
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number, whole_number
from rxapp.sim.core.text import quoted

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

NEIGHBOUR_ROLL_OFF = 0.35
_MAX_ITEMS = 32
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"


class Blocker(NamedTuple):
    """A tone, or with a `rate` a QPSK neighbour. Its level is over the wanted signal's power."""

    frequency: float
    level_db: float
    rate: float = 0.0
    start: float = -math.inf
    length: float = math.inf
    ramp: float = 0.0
    """Its amplitude rises in a straight line from `start`, and falls so from `start + length`."""

    def __str__(self) -> str:
        """
        >>> str(Blocker(-1.5, 40, 1, start=5000, ramp=200))
        '-1.5:40:1@5000~200'
        """
        parts = zip(("", ":", ":", "@", "+", "~"), self, Blocker(math.nan, math.nan), strict=True)
        return "".join(f"{mark}{value:.15g}" for mark, value, unset in parts if value != unset)

    @property
    def edge(self) -> float:
        """How far from the carrier its spectrum reaches."""
        return abs(self.frequency) + self.rate * (1 + NEIGHBOUR_ROLL_OFF) / 2


class Echo(NamedTuple):
    """A copy of the wanted signal, beside the direct path."""

    delay: float
    level_db: float
    phase_deg: float = 0.0


Item = TypeVar("Item", Blocker, Echo)


@dataclass(frozen=True)
class Channel:
    """Channel

    The wanted signal has power 1. In order: the transmitter's clock, echoes, carrier offset and
    phase noise; blockers and white noise; the anti-alias filter; I/Q imbalance and DC.

    >>> Channel(esn0_db=18, blocker="1.5:40, -2:20:1").blockers[1].rate
    1.0
    """

    esn0_db: float | None = option(None, "Es/N0 of the wanted signal. Default: no noise.")
    blocker: tuple[str, ...] | str = option(
        (),
        "Such as 1.5:40; repeat it for several. F and RATE are in symbol rates, and DB is over the "
        "wanted signal. With RATE it is a QPSK neighbour, else a tone. Add @START[+LENGTH][~RAMP], "
        "in symbols, to switch or fade it.",
        metavar="F:DB[:RATE]",
    )
    echo: tuple[str, ...] | str = option(
        (),
        "Such as 0.7:-10:45; repeat it for several. DELAY is in symbols.",
        metavar="DELAY:DB[:DEGREES]",
    )
    carrier_offset: float = option(0.0, "How far the signal's carrier is high, in symbol rates.")
    clock_ppm: float = option(0.0, "How far the transmitter's symbol clock is fast.")
    phase_noise_deg: float = option(0.0, "RMS phase noise in degrees.", flag="--phase-noise")
    phase_noise_bandwidth: float = option(0.001, "Its one-sided width, in symbol rates.")
    dc_db: float | None = option(None, "A DC offset, over the wanted signal's power.")
    iq_gain_db: float = option(0.0, "I/Q imbalance: the gain of Q over that of I.")
    iq_phase_deg: float = option(0.0, "I/Q imbalance: how far Q is from a right angle to I.")
    anti_alias: float = option(2.5, "The Butterworth filter's corner in symbol rates; 0 for none.")
    anti_alias_order: int = option(5, "That filter's order.")

    def __post_init__(self) -> None:
        if self.esn0_db is not None:
            real_number("--esn0-db", self.esn0_db, -50, 200)
        if self.dc_db is not None:
            real_number("--dc-db", self.dc_db, -200, 100)
        real_number("--carrier-offset", self.carrier_offset, -1000, 1000)
        real_number("--clock-ppm", self.clock_ppm, -50_000, 50_000)
        real_number("--phase-noise", self.phase_noise_deg, 0, 3600)
        real_number("--phase-noise-bandwidth", self.phase_noise_bandwidth, 1e-6, 0.25)
        real_number("--iq-gain-db", self.iq_gain_db, -6, 6)
        real_number("--iq-phase-deg", self.iq_phase_deg, -90, 90)
        if self.anti_alias != 0:
            real_number("--anti-alias", self.anti_alias, 0.1, 1000)
        whole_number("--anti-alias-order", self.anti_alias_order, 1, 12)
        vars(self).update(
            blocker=_items("--blocker", self.blocker), echo=_items("--echo", self.echo)
        )
        _ = self.blockers, self.echoes

    @property
    def blockers(self) -> list[Blocker]:
        """`blocker`, parsed."""
        usage = "--blocker takes F:DB[:RATE][@START[+LENGTH][~RAMP]], such as 1.5:40 or -2:20:1@500"
        found = _parse(Blocker, self.blocker, r"#:#(?::#)?(?:@#(?:\+#)?(?:~#)?)?", usage)
        for one in found:
            real_number("The frequency of --blocker", one.frequency, -1000, 1000)
            real_number("The level of --blocker", one.level_db, -100, 100)
            if one.rate:
                real_number("The rate of --blocker", one.rate, 1e-4, 1000)
            real_number("The start of --blocker", max(one.start, -1e15), -1e15, 1e15)
            real_number("The length of --blocker", min(one.length, 1e15), 0, 1e15)
            real_number("The ramp of --blocker", one.ramp, 0, 1e15)
        return found

    @property
    def echoes(self) -> list[Echo]:
        """`echo`, parsed."""
        usage = "--echo takes DELAY:DB[:DEGREES], such as 0.7:-10"
        found = _parse(Echo, self.echo, "#:#(?::#)?", usage)
        for one in found:
            real_number("The delay of --echo", one.delay, -100, 100)
            real_number("The level of --echo", one.level_db, -200, 20)
            real_number("The phase of --echo", one.phase_deg, -360, 360)
        return found

    def apply(
        self, samples: "ArrayLike", samples_per_symbol: float, seed: int = 0
    ) -> "NDArray[np.complex64]":
        """What reaches the converter when these samples are sent, with silence around them.

        They are taken to have power 1. For a signal with no symbols, `samples_per_symbol` is the
        sample rate over its bandwidth. The result is as long as `samples`.
        """
        from rxapp.sim.channel_model import record_through_channel  # slow to import

        return record_through_channel(samples, self, samples_per_symbol, seed)

    def with_blocker_db(self, level_db: float) -> "Channel":
        """This channel with its strongest blocker at `level_db`, and the others moved with it.

        >>> Channel(blocker="1.5:40,-2:30:1").with_blocker_db(20).blocker
        ('1.5:20', '-2:10:1')
        """
        if not (blockers := self.blockers):
            raise InputError("A blocker's level needs a blocker: give --blocker, such as 1.5:40.")
        change = level_db - max(one.level_db for one in blockers)
        moved = (one._replace(level_db=one.level_db + change) for one in blockers)
        return dataclasses.replace(self, blocker=tuple(map(str, moved)))

    def check_rate(self, samples_per_symbol: float) -> None:
        """Refuse what does not fit below half the sample rate: the model does not alias."""
        edges = {f"--blocker {one}": one.edge for one in self.blockers}
        edges[f"--carrier-offset {self.carrier_offset:g}"] = abs(self.carrier_offset)
        for name, edge in edges.items():
            if edge >= samples_per_symbol / 2:
                raise InputError(
                    f"{name} reaches {edge:g} symbol rates from the carrier, beyond half the "
                    f"sample rate; raise --oversampling to {math.floor(2 * edge) + 1} or more."
                )


def _items(flag: str, given: object) -> tuple[str, ...]:
    """The items of a text or of several, which commas or ampersands separate."""
    texts: Any = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{flag} takes text such as '1.5:-10', not {quoted(given)}.")
    items = [item.strip().lower() for item in re.split("[,&]", ",".join(texts))]
    whole_number(f"The number of items in {flag}", len(items), 0, _MAX_ITEMS)
    return tuple(item for item in items if item not in ("", "none"))


def _parse(kind: type[Item], items: Iterable[str], pattern: str, usage: str) -> list[Item]:
    """An object from each item's numbers, for which `#` stands in the pattern."""
    found = []
    for item in items:
        if len(item) > 200 or not (match := re.fullmatch(pattern.replace("#", _NUMBER), item)):
            raise InputError(f"{usage}; not {quoted(item)}.")
        given = zip(kind._fields, match.groups(), strict=True)
        found.append(kind(**{field: float(number) for field, number in given if number}))
    return found
