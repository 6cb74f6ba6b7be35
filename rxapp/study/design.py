"""What a converter will do with a signal, predicted without receiving it."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxapp.receiver.unfold.limits import choose_threshold, clearance
from rxapp.receiver.unfold.predictor import MIN_CLEARANCE
from rxapp.sim.alphabet_design import folded_gap
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import MAX_BITS, Link
from rxapp.sim.theory import awgn_ser, ideal_ser
from rxapp.study.conventional import bits_to_draw_level
from rxapp.study.feasibility import EASY_CLEARANCE, FAILS, MARGINAL, WORKS, link_warning, predict
from rxapp.study.rival import Rival
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.modulated_trials import check, worst_case
from rxapp.study.sweep.point import Modulated
from rxapp.study.sweep.settings import Sampling

COARSE = "coarse"

_STATES = {
    MARGINAL: "is marginal and may lose track",
    COARSE: "unfolds, but its steps are too coarse",
    FAILS: "is predicted to fail",
}
_MOST_OVER_BOUND = 2.5
_NEGLIGIBLE_SER = 1e-6
_BITS = (1, 2, 3, 4, 5, 6, 8)
_OVERSAMPLING = (1, 2, 3, 4, 6, 8, 12, 16)
_MODULATED_BITS = (3, 4, 5, 6, 7, 8)


def design(
    link: Link | None = None,
    *,
    modulation: str | ArrayLike | None = None,
    channel: Channel | None = None,
    bits: int | None = None,
    fold_threshold: float | None = None,
    samples_per_symbol: float | None = None,
    pulse: str | ArrayLike | None = None,
) -> dict[str, Any]:
    """Predict the clearance, and the bits that a conventional ADC needs to draw level.

    Give a `link` for the block detector, or a `modulation` and the rest for the adaptive receiver.
    With no `fold_threshold`, one is chosen. The result is what `rxapp design --json` prints.

    >>> tone = Channel(esn0_db=18, blocker="1.5:40")
    >>> found = design(modulation="qam16", channel=tone, bits=5, fold_threshold=2)
    >>> found["verdict"], round(found["clearance"]), found["conventional_bits"]
    ('works', 9, 11)
    """
    given = {
        "modulation": modulation,
        "bits": bits,
        "lambda": fold_threshold,
        "oversampling": samples_per_symbol,
        "pulse": pulse,
    }
    axes = {name: [value] for name, value in given.items() if value is not None}
    if isinstance(link, Link) and not axes and channel is None:
        return _of_link(link)
    if link is not None or modulation is None or not isinstance(channel, Channel | None):
        raise InputError("design takes an rxapp.Link alone, or a modulation and an rxapp.Channel.")
    (point,) = make_grid(axes, Sampling())
    assert isinstance(point.signal, Modulated)
    signal = dataclasses.replace(point.signal, channel=channel or Channel())
    check(dataclasses.replace(point, signal=signal))
    return _of_signal(signal, point.samples_per_symbol, point.link.bits, point.fold_threshold)


def _of_link(link: Link) -> dict[str, Any]:
    predictions = []
    for bits in sorted({*_BITS, link.bits}):
        for oversampling in sorted({*_OVERSAMPLING, link.oversampling}):
            found = predict(dataclasses.replace(link, bits=bits, oversampling=oversampling))
            place = {"bits": bits, "oversampling": oversampling}
            predictions.append(
                {**place, "verdict": found.verdict, "unfolds": found.unfolds, **vars(found)}
            )
    own = predict(link)
    return {
        "alphabet": list(link.alphabet),
        "fold_threshold": link.fold_threshold,
        "smallest_gap": float(np.diff(link.alphabet).min()),
        "folded_gap": folded_gap(link.alphabet, link.fold_threshold),
        "power": link.power,
        "peak": max(map(abs, link.alphabet)),
        "sigma": link.sigma,
        "ser_bound": ideal_ser(link),
        "bits": link.bits,
        "oversampling": link.oversampling,
        "clearance": own.unfolding_sigmas,
        "verdict": own.verdict,
        "conventional_bits": None if own.verdict == FAILS else bits_to_draw_level(link),
        "predictions": predictions,
        "warning": link_warning(link),
    }


def _of_signal(
    signal: Modulated, samples_per_symbol: float, bits: int, fold_threshold: float | None
) -> dict[str, Any]:
    samples, esn0_db = worst_case(signal, samples_per_symbol), signal.channel.esn0_db
    rival = Rival(samples, samples_per_symbol, signal.pulse)
    bound = awgn_ser(signal.modulation, esn0_db)

    def outlook(bits: int, threshold: float | None = None) -> dict[str, Any]:
        threshold = threshold or choose_threshold(samples, bits)
        found = clearance(samples, threshold, bits)
        # Of the quantiser's noise on both rails, the matched filter passes 1/OF.
        distortion = (2 * threshold / 2**bits) ** 2 / 6 / samples_per_symbol
        mer_db = -10 * math.log10(distortion + (0 if esn0_db is None else 10 ** (-esn0_db / 10)))
        ser, unfolds = awgn_ser(signal.modulation, mer_db), found >= MIN_CLEARANCE
        verdict = WORKS if found >= EASY_CLEARANCE else MARGINAL if unfolds else FAILS
        if unfolds and ser > _MOST_OVER_BOUND * bound + _NEGLIGIBLE_SER:
            verdict = COARSE
        level = rival.bits_to_draw_level(threshold, bits, mer_db) if unfolds else None
        return {
            "bits": bits,
            "fold_threshold": threshold,
            "clearance": found,
            "verdict": verdict,
            "ser": ser if unfolds else None,
            "conventional_bits": level,
        }

    own = outlook(bits, fold_threshold)
    warning = None
    if own["verdict"] != WORKS:
        more = (outlook(each) for each in range(bits, MAX_BITS + 1))
        fit = next((each for each in more if each["verdict"] == WORKS), None)
        remedy = fit and f"--bits {fit['bits']} --lambda {fit['fold_threshold']:g} should work"
        warning = f"This converter {_STATES[own['verdict']]}; {remedy or 'raise --oversampling'}."
    return {
        "samples_per_symbol": samples_per_symbol,
        "peak": float(np.abs(samples.view(np.float32)).max()),
        "ser_bound": bound,
        **own,
        "predictions": [outlook(each) for each in sorted({*_MODULATED_BITS, bits})],
        "warning": warning,
    }
