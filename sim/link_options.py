"""The link as a user states it: in part, over defaults or over what a recording says."""

import math
from dataclasses import dataclass, field

from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option
from rxapp.sim.core.signal import DEFAULT_PULSE, DEFAULT_SAMPLES_PER_SYMBOL
from rxapp.sim.link import Link

MEASURED = "measured"


@dataclass(frozen=True)
class LinkOptions:
    """Link

    None stands for a setting that was not given.
    """

    fold_threshold: float | None = option(
        None,
        "The converter folds into [-λ, λ). Default: 1. With --modulation it is found or "
        "chosen, and inf means no fold.",
        flag="--lambda",
    )
    bits: int | None = option(None, "The quantiser's resolution, 1 to 16. Default: 5.")
    oversampling: int | None = option(
        None,
        "Samples a symbol (OF), 1 to 64. Default: 4. With --modulation, rxapp's own signal has "
        f"{DEFAULT_SAMPLES_PER_SYMBOL}.",
    )
    sigma: str | None = option(
        None,
        "Standard deviation of the noise before the fold, such as 0.5 or 1/3; on a radio, "
        "'measured' adds none. Default: λ/3.",
        metavar="<float>",
    )
    snr_db: float | None = option(None, "The signal-to-noise ratio, instead of --sigma.")
    alphabet: str | None = option(
        None,
        "paper, paper1 to paper3, pamN, designed, designedN, or levels: -3,-1,1,3. Default: paper.",
    )
    pulse: str | None = option(
        None,
        "sinc or rrc:ROLL_OFF. Default: sinc. With --modulation also rc:ROLL_OFF or rect, "
        f"and the default is {DEFAULT_PULSE}.",
    )
    iq: bool | None = option(None, "Square QAM, with one converter a rail.")
    flaws: Flaws = field(default_factory=Flaws)

    def __post_init__(self) -> None:
        if self.sigma is not None and self.snr_db is not None:
            raise InputError("--sigma and --snr-db both set the noise; give one of them.")

    @property
    def measures_sigma(self) -> bool:
        """Whether the backend is to report the noise that it finds, and add none."""
        return self.sigma == MEASURED

    @property
    def states_noise(self) -> bool:
        """Whether the user has said how much noise there is."""
        return self.snr_db is not None or self.sigma not in (None, MEASURED)

    def converter(self, iq: bool, base: Link | None = None) -> Link:
        """The link for the adaptive receiver, which describes only the converter."""
        if self.alphabet is not None:
            raise InputError("--alphabet and --modulation both set the symbols; give one of them.")
        if self.states_noise:
            raise InputError("With --modulation, state the noise with --esn0-db.")
        threshold = None if self.fold_threshold == math.inf else self.fold_threshold
        own = LinkOptions(threshold, self.bits, sigma="0", alphabet="pam2", iq=iq, flaws=self.flaws)
        return own.resolve(base)

    def resolve(self, base: Link | None = None) -> Link:
        """The link with the given settings, and the rest from `base` or the defaults."""
        if self.fold_threshold == math.inf:
            raise InputError("--lambda inf, for samples that never fold, needs --modulation.")
        values = dict(vars(base)) if base else {}
        for name in ("fold_threshold", "bits", "oversampling", "alphabet", "pulse", "iq"):
            if getattr(self, name) is not None:
                values[name] = getattr(self, name)
        if self.flaws != Flaws():
            values["flaws"] = self.flaws
        if self.sigma is not None and not self.measures_sigma:
            values["sigma"] = _parse_sigma(self.sigma)
        if self.snr_db is not None:
            values |= {"sigma": None, "snr_db": self.snr_db}
        return Link(**values)


def _parse_sigma(text: str) -> float:
    numerator, slash, denominator = str(text).partition("/")
    try:
        return float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"--sigma must be a number, a fraction such as 1/3, or '{MEASURED}'; not {text!r}."
        ) from None
