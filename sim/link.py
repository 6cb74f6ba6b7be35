"""The parameters that transmitter, converter and detector agree on."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.alphabet import MAX_PEAK_OVER_THRESHOLD, Alphabet, make_alphabet, mean_square
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.pulse import roll_off_of

MAX_BITS = 16
MAX_OVERSAMPLING = 64


@dataclass(frozen=True, init=False)
class Link:
    """A PAM or square-QAM link that ends in a modulo ADC.

    Args:
        fold_threshold: λ. The converter folds its input into [-λ, λ).
        bits: R, the quantiser's resolution.
        oversampling: OF, samples a symbol.
        sigma: σ, the noise's standard deviation on one rail, after the matched filter and before
            the fold. The default is λ/3.
        alphabet: The levels of one rail, or a name such as `paper` or `pam4`. Kept ascending.
        pulse: `sinc`, or `rrc:β` for a root raised cosine of roll-off β at the transmitter and
            another before the converter. So the samples are already matched-filtered, and each
            symbol is a raised cosine in them. For a waveform as it was sent, use `receive`.
        iq: Whether there are two rails, each with its own converter.
        flaws: How the converter departs from the ideal one.
        snr_db: P/σ², in place of `sigma`, where P is the alphabet's mean square.
        ebn0_db: Eb/N0 = P/(2σ²·log₂ M), in place of `sigma`.

    >>> round(Link().snr_db, 2), round(Link(alphabet=[-1, 1], snr_db=20).sigma, 6)
    (25.66, 0.1)
    """

    fold_threshold: float
    bits: int
    oversampling: int
    sigma: float
    alphabet: Alphabet
    pulse: str
    iq: bool
    flaws: Flaws

    def __init__(
        self,
        fold_threshold: float = 1.0,
        bits: int = 5,
        oversampling: int = 4,
        sigma: float | None = None,
        alphabet: str | Iterable[float] = "paper",
        pulse: str = "sinc",
        iq: bool = False,
        flaws: Flaws | None = None,
        *,
        snr_db: float | None = None,
        ebn0_db: float | None = None,
    ) -> None:
        threshold = real_number("fold_threshold (--lambda)", fold_threshold, 1e-9, 1e9)
        roll_off_of(pulse)
        if iq not in (True, False):
            raise InputError(f"iq (--iq) must be true or false, not {iq!r}.")
        if not isinstance(flaws, Flaws | None):
            raise InputError(f"flaws must be an rxapp.Flaws, not {flaws!r}.")
        levels = make_alphabet(alphabet, threshold)
        if sum(noise is not None for noise in (sigma, snr_db, ebn0_db)) > 1:
            raise InputError("sigma, snr_db and ebn0_db each set the noise; give one of them.")
        if ebn0_db is not None:
            snr_db = real_number("ebn0_db", ebn0_db, -20, 280) + _snr_over_ebn0_db(levels)
        if snr_db is not None:
            snr_db = real_number("snr_db (--snr-db)", snr_db, -20, 300)
            sigma = math.sqrt(mean_square(levels)) * 10 ** (-snr_db / 20)
        vars(self).update(
            fold_threshold=threshold,
            bits=whole_number("bits (--bits)", bits, 1, MAX_BITS),
            oversampling=whole_number(
                "oversampling (--oversampling)", oversampling, 1, MAX_OVERSAMPLING
            ),
            sigma=real_number(
                "sigma (--sigma)",
                threshold / 3 if sigma is None else sigma,
                0,
                MAX_PEAK_OVER_THRESHOLD * threshold,
            ),
            alphabet=levels,
            pulse=pulse,
            iq=bool(iq),
            flaws=flaws or Flaws(),
        )

    @property
    def rails(self) -> int:
        """The number of converters: 1, or 2 for I and Q."""
        return 2 if self.iq else 1

    @property
    def roll_off(self) -> float:
        """The pulse's β; 0 for sinc."""
        return roll_off_of(self.pulse)

    @property
    def step(self) -> float:
        """The quantiser's step Δ = 2λ/2^R."""
        return 2 * self.fold_threshold / 2**self.bits

    @property
    def quantisation_variance(self) -> float:
        """σq² = Δ²/12."""
        return self.step**2 / 12

    @property
    def power(self) -> float:
        """P, the alphabet's mean square."""
        return mean_square(self.alphabet)

    @property
    def snr_db(self) -> float:
        """P/σ² in decibels."""
        return 10 * math.log10(self.power) - 20 * math.log10(self.sigma) if self.sigma else math.inf

    @property
    def ebn0_db(self) -> float:
        """The energy of a bit over the noise's density, in decibels."""
        return self.snr_db - _snr_over_ebn0_db(self.alphabet)

    def to_json(self) -> dict[str, Any]:
        """The link as plain values, for `from_json`."""
        return dataclasses.asdict(self) | {"alphabet": list(self.alphabet)}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Link":
        """Rebuild a link, checking every value as the constructor does."""
        try:
            return cls(**{**values, "flaws": Flaws(**values.get("flaws", {}))})
        except (TypeError, AttributeError) as error:
            raise InputError(f"The link's description is malformed: {error}.") from None


def _snr_over_ebn0_db(alphabet: Alphabet) -> float:
    """On a rail σ² is N0/2, and a symbol carries log₂ M bits."""
    return 10 * math.log10(2 * math.log2(len(alphabet)))
