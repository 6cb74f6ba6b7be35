"""How to search a link: worked out once, from the predictor's error variance."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rxapp.block.bins import Bins
from rxapp.block.lanes import ORDER, LanePredictor, lane_predictor
from rxapp.block.levels import Levels, levels_of
from rxapp.block.tree import (
    sample_covariance,
    sample_predictor,
    samples_per_bin,
    samples_tree,
    stream_tree,
)
from rxapp.detectors.linear import RIDGE, SymbolFilter
from rxapp.receiver.unfold import greedy
from rxapp.receiver.unfold.branches import Beam, outlier_cost_of
from rxapp.receiver.unfold.predictor import allowed_excess, false_alarm_exponent
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.jit import Floats
from rxapp.sim.link import Link

# A link's clearance is λ/√v: how many deviations of the prediction's error make a wrong wrap.
_GREEDY_CLEARANCE = 3.0  # below it the greedy pass fails too often to pay
_EASY_CLEARANCE = 4.5  # above it the tree needs no help from the symbols
_AMPLE_CLEARANCE = 8.0  # more than this is better spent on tolerance of a flawed converter

# In cycles a sample. At 1/6 the wraps 1, 1, 0, -1, -1, 0 are in band, and only symbols show them.
_NARROW_BAND = 0.15
_HOPELESS_MARGIN = 0.1
_COSTLY_NOISE = 0.025  # of σ²; at the default link it makes a fifth more errors
# A quantiser's error has lighter tails than a Gaussian. Where it dominates and is white, a model
# with this share of its variance makes fewer errors, with fewer paths.
_UNIFORM_TAILS = 0.85
_WHITE_DWELL = 1.1  # samples in one bin; with more, the errors repeat
_MAX_MEMORY = 512
_UNDECLARED_OUTLIER_RATE = 1e-3  # allowed for on easy links; among close competitors it is too dear

# Width, spread, the metric test's odds against a false alarm in nats, and symbols to go back.
_BEAMS = ((256, 11.0, 7, 8), (2048, 14.0, 10, 24), (8192, 17.0, 14, 48), (16384, 20.0, 18, 96))


@dataclass(frozen=True, eq=False)
class Plan:
    """All that the search of a stream needs. Lengths are in samples."""

    oversampling: int
    values: Floats
    """What each code stands for, in fold steps."""
    margin: float
    """By how many nats a symbol the true path outruns the number of its competitors."""
    predictor: greedy.GreedyStep | None
    lanes: LanePredictor | None
    tree: Tree
    beams: tuple[Beam, ...]
    """Ever wider ones, for each attempt in turn."""
    rewinds: tuple[int, ...]
    """How far before the trouble each attempt starts."""
    cold_attempt: int
    """The one that a cold start begins with."""
    last_repair: int
    """What this attempt cannot repair is a true break in the signal."""
    memory: int
    """How far back the tree looks."""
    settling: int
    """How far past a sample the search must go before that sample is final."""
    levels: Levels
    symbol_filter: SymbolFilter
    bins: Bins | None

    @property
    def uses_symbols(self) -> bool:
        """Whether the tree holds the symbols too, or only the samples."""
        return self.tree.period > 1

    @property
    def hopeless(self) -> bool:
        """Whether wrong paths fit as well as the true one, so that no test could tell."""
        return self.margin < _HOPELESS_MARGIN


@lru_cache(maxsize=16)
def plan_for(link: Link) -> Plan:
    """The plan for a link."""
    converter, oversampling = calibrated(link), link.oversampling
    step = converter.fold_step
    white = _tolerant_white(link, step)
    taps, variance = sample_predictor(link, white, greedy.TAPS)
    clearance = step / 2 / math.sqrt(variance)

    is_easy, band = clearance >= _EASY_CLEARANCE, (1 + link.roll_off) / (2 * oversampling)
    if is_easy and band < _NARROW_BAND:
        tree, memory, settling = samples_tree(link, white, step, greedy.TAPS - 1), greedy.TAPS, 16
    else:
        memory_symbols = min(_MAX_MEMORY, max(128, 16 * (oversampling + 1))) // (oversampling + 1)
        tree = stream_tree(link, white, step, memory_symbols)
        memory = memory_symbols * oversampling
        settling = (4 if clearance >= _GREEDY_CLEARANCE else 16) * oversampling
    margin, bins = _margin(tree, link, step), _bins(link)
    if bins and clearance < _GREEDY_CLEARANCE and samples_per_bin(link) < _WHITE_DWELL:
        tree = stream_tree(link, _UNIFORM_TAILS * white, step, memory // oversampling)
    excess = allowed_excess(_wrap_margin(variance / step**2))
    outlier_rate = max(converter.outlier_rate, _UNDECLARED_OUTLIER_RATE if is_easy else 0)
    return Plan(
        oversampling=oversampling,
        values=(converter.values / step).astype(np.float32),
        margin=margin,
        predictor=greedy.greedy_step(
            taps[None], (1 + 2 * max(excess, 0.4)) * variance / step**2, 20 * variance / step**2
        )
        if clearance >= _GREEDY_CLEARANCE
        else None,
        lanes=_lanes(link) if tree.period == 1 else None,
        tree=tree,
        beams=_beams(tree, _margin(tree, link, step), link, math.sqrt(white) / step, outlier_rate),
        rewinds=tuple(rewind * oversampling for *_, rewind in _BEAMS),
        cold_attempt=0 if tree.period == 1 else 1 if margin > 1 else 2,
        last_repair=1 if is_easy else len(_BEAMS) - 1,
        memory=memory,
        settling=settling,
        levels=levels_of(link, step, converter.white_variance),
        symbol_filter=SymbolFilter(link, converter.white_variance, gain=step),
        bins=bins,
    )


def _lanes(link: Link) -> LanePredictor | None:
    """The lanes bear no transients, and need evenly spaced values."""
    values = calibrated(link).values / calibrated(link).fold_step
    if calibrated(link).outlier_rate or np.ptp(np.diff(values)) > 1e-9:
        return None
    covariance = sample_covariance(link, _least_white(link), ORDER + 1)
    return lane_predictor(covariance / calibrated(link).fold_step ** 2)


def _bins(link: Link) -> Bins | None:
    """The uniform likelihood, where it holds and the quantiser's noise costs symbols."""
    noise = max(link.sigma, float(np.diff(link.alphabet).min()) / 7) ** 2
    in_band = link.quantisation_variance / link.oversampling
    if link.flaws != Flaws() or link.oversampling < 3 or in_band < _COSTLY_NOISE * noise:
        return None
    return Bins(link)


def _least_white(link: Link) -> float:
    return max(calibrated(link).white_variance, RIDGE * (link.power + link.sigma**2))


def _tolerant_white(link: Link, step: float) -> float:
    """The white noise to assume: the converter's, or more while the clearance stays ample."""
    white = _least_white(link)
    ample = (step / 2 / _AMPLE_CLEARANCE) ** 2
    for factor in (256, 16, 2):
        while sample_predictor(link, factor * white, greedy.TAPS)[1] < ample:
            white *= factor
    return white


def _wrap_margin(variance: float) -> float:
    """The entropy of a sample that is uniform over one fold step, less the prediction error's."""
    return -math.log(2 * math.pi * math.e * variance) / 2


def _margin(tree: Tree, link: Link, step: float) -> float:
    """The wraps' margin over one symbol period, plus what knowing the alphabet adds."""
    variances = 1 / (2 * tree.half_precision[-tree.period :].astype(float))
    is_symbol = tree.is_symbol[-tree.period :]
    wraps = link.oversampling * float(np.mean([_wrap_margin(v) for v in variances[~is_symbol]]))
    if not is_symbol.any():
        return wraps
    # At best, a symbol's estimate shrinks from a Gaussian of power P to M separate peaks.
    peaks = len(link.alphabet) ** 2 * variances[is_symbol][0] * step**2
    return wraps + max(0.0, math.log(link.power / peaks) / 2)


def _beams(
    tree: Tree, margin: float, link: Link, white_deviation: float, outlier_rate: float
) -> tuple[Beam, ...]:
    uses_symbols, oversampling = tree.period > 1, link.oversampling
    # Where the quantiser's errors are far from white, the true path can fall well behind.
    slack = 1.3 if uses_symbols and samples_per_bin(link) > 0.6 else 1.0
    entries = oversampling + uses_symbols
    allowance = 0.5 + allowed_excess(margin / entries)
    grid = 2 * white_deviation
    outlier_cost = outlier_cost_of(outlier_rate, grid)
    extra = outlier_cost if outlier_rate else 0.0
    # Where a lost path cannot rejoin the true one unseen, a narrow first try risks only a retry.
    saving = 3.0 if margin > 1 and white_deviation < 0.05 and not outlier_rate else 0.0
    beams = []
    for number, (width, spread, odds, _) in enumerate(_BEAMS):
        beam = Beam(
            width=max(width, 512) if slack > 1 else width,
            spread=spread * slack + extra / 4 - (saving if number == 0 else 0),
            depth=(8 if not uses_symbols else 16 if margin > 2 else 32) * entries,
            allowance=allowance,
            alarm=slack * odds / false_alarm_exponent(allowance) + extra,
            outlier_cost=outlier_cost,
            outlier_gate=3.0 if number == 0 else 0.0,
            outlier_grid=grid,
            every_symbol=False,
        )
        beams.append(beam)
    return tuple(beams)
