"""How to search a link: worked out once, from the predictor's error variance."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rxapp.detectors.block import greedy
from rxapp.detectors.block.levels import Levels, levels_of
from rxapp.detectors.block.search import Beam
from rxapp.detectors.block.tree import Tree, sample_predictor, samples_tree, stream_tree
from rxapp.detectors.kernel import Floats
from rxapp.detectors.linear import RIDGE, SymbolFilter
from sim.calibrated import calibrated
from sim.link import Link

# A link's clearance is λ/√v: how many deviations of the prediction's error make a wrong wrap.
_GREEDY_CLEARANCE = 3.0  # below it the greedy pass fails too often to pay
_EASY_CLEARANCE = 4.5  # above it the tree needs no help from the symbols
_AMPLE_CLEARANCE = 8.0  # more than this is better spent on tolerance of a flawed converter

_HOPELESS_MARGIN = 0.1
_MAX_MEMORY = 512
_UNDECLARED_OUTLIER_RATE = 1e-3

# Width, spread, the metric test's odds against a false alarm in nats, and symbols to go back.
_RUNGS = ((64, 8.0, 7, 6), (512, 12.0, 10, 24), (4096, 16.0, 14, 48), (16384, 20.0, 18, 96))


@dataclass(frozen=True)
class Rung:
    """One step of the ladder of ever wider searches."""

    beam: Beam
    back: int
    """How many samples before the trouble it starts."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All that the search of a stream needs. Lengths are in samples."""

    oversampling: int
    values: Floats
    """What each code stands for, in fold steps."""
    margin: float
    """By how many nats a symbol the true track outruns the number of its rivals."""
    predictor: greedy.Predictor | None
    tree: Tree
    rungs: tuple[Rung, ...]
    memory: int
    """How far back the tree looks."""
    settling: int
    """How far past a sample the search must go before that sample is final."""
    levels: Levels
    symbol_filter: SymbolFilter

    @property
    def uses_symbols(self) -> bool:
        """Whether the tree holds the symbols too, or only the samples."""
        return self.tree.period > 1

    @property
    def hopeless(self) -> bool:
        """Whether wrong tracks fit as well as the true one, so that no test could tell."""
        return self.margin < _HOPELESS_MARGIN


@lru_cache(maxsize=16)
def plan_for(link: Link) -> Plan:
    """The plan for a link."""
    converter, stride = calibrated(link), link.oversampling
    step = converter.fold_step
    white = _tolerant_white(link, converter.white_variance, step)
    taps, variance = sample_predictor(link, white, greedy.TAPS)
    clearance = step / 2 / math.sqrt(variance)

    if clearance >= _EASY_CLEARANCE:
        tree, memory, settling = samples_tree(link, white, step, greedy.TAPS - 1), greedy.TAPS, 16
    else:
        memory_symbols = min(_MAX_MEMORY, max(128, 16 * (stride + 1))) // (stride + 1)
        tree = stream_tree(link, white, step, memory_symbols)
        memory = memory_symbols * stride
        settling = (4 if clearance >= _GREEDY_CLEARANCE else 16) * stride
    margin = _margin(tree, link, step)
    excess = _excess(_wrap_margin(variance / step**2))
    return Plan(
        oversampling=stride,
        values=(converter.values / step).astype(np.float32),
        margin=margin,
        predictor=greedy.predictor(
            taps, (1 + 2 * max(excess, 0.4)) * variance / step**2, 20 * variance / step**2
        )
        if clearance >= _GREEDY_CLEARANCE
        else None,
        tree=tree,
        rungs=_rungs(tree, margin, stride, math.sqrt(white) / step, converter.outlier_rate),
        memory=memory,
        settling=settling,
        levels=levels_of(link, step, converter.white_variance),
        symbol_filter=SymbolFilter(link, converter.white_variance, gain=step),
    )


def _tolerant_white(link: Link, white: float, step: float) -> float:
    """The white noise to assume: the converter's, or more while the clearance stays ample."""
    white = max(white, RIDGE * (link.power + link.sigma**2))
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


def _excess(margin_per_entry: float) -> float:
    """The cost above its mean of 1/2 that an entry is allowed. A lost path pays the margin."""
    return min(max(0.7 * margin_per_entry, 0.03), 1.0)


def _rungs(
    tree: Tree, margin: float, stride: int, white_deviation: float, outlier_rate: float
) -> tuple[Rung, ...]:
    uses_symbols = tree.period > 1
    entries = stride + uses_symbols
    allowance = 0.5 + _excess(margin / entries)
    grid = 2 * white_deviation
    outlier_cost = -math.log(max(outlier_rate, _UNDECLARED_OUTLIER_RATE) * grid)
    rungs = []
    for number, (width, spread, odds, back) in enumerate(_RUNGS):
        # Among close rivals an outlier branch is dear, so there it must be asked for.
        tolerant = not uses_symbols or outlier_rate > 0
        extra = outlier_cost if tolerant else 0.0
        beam = Beam(
            width=width,
            spread=spread + extra / 2,
            depth=(32 if uses_symbols else 8) * entries,
            allowance=allowance,
            alarm=odds / _false_alarm_exponent(allowance) + extra,
            outlier_cost=outlier_cost if tolerant else 1e9,
            outlier_gate=3.0 if number == 0 else 0.0,
            outlier_grid=grid,
            every_symbol=False,
        )
        rungs.append(Rung(beam, back * stride))
    return tuple(rungs)


def _false_alarm_exponent(allowance: float) -> float:
    """The θ for which the true path's strain passes h with a chance of about exp(-θh).

    A cost is half a χ² variable, so θ is the root of 1 - θ = exp(-2θ·allowance) that is not 0.
    """
    exponent = 1.0
    for _ in range(200):
        exponent = 1 - math.exp(-2 * exponent * allowance)
    return exponent
