"""How many bits a conventional ADC needs to do as well as the modulo ADC has done."""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

from rxapp.sim.core.signal import Signal
from rxapp.sim.link import Link
from rxapp.sim.theory import awgn_ser, ideal_ser

if TYPE_CHECKING:
    from rxapp.study.rival import Rival


class Achieved(NamedTuple):
    """What the modulo ADC's receiver has shown so far."""

    mer_db: float
    least_ser: float = 0.0
    """The low end of the SER's interval."""
    trusted_share: float = 1.0


def implied_ser(mer_db: float, link: Link, signal: Signal | None) -> float:
    """The SER that Gaussian noise would cause at this MER. It is no bound."""
    if signal:
        return awgn_ser(signal.modulation, mer_db)
    sigma = math.sqrt(link.power) * 10 ** (-max(mer_db, 0) / 20)
    return ideal_ser(dataclasses.replace(link, sigma=sigma))


def bits_to_draw_level(
    rival: "Rival", noise: float, achieved: Achieved, link: Link, signal: Signal | None = None
) -> int:
    """The bits that match a faultless modulo ADC, or fewer if they match what this one did.

    `noise` is what a receiver meets with no converter at all, over the symbols' power.
    """
    bits = rival.bits_to_draw_level(link.fold_threshold, link.bits, achieved.mer_db)
    while bits > 1:
        mer_db = -10 * math.log10(noise + rival.distortion(bits - 1))
        if mer_db < achieved.mer_db and implied_ser(mer_db, link, signal) >= achieved.least_ser:
            break
        bits -= 1
    return bits
