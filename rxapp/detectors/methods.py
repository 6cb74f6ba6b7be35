"""The detectors by name, and the overlapping blocks that a long stream is cut into."""

from collections.abc import Callable
from dataclasses import dataclass

from rxapp.block import lanes
from rxapp.block.detect import detect_block, detect_in_lanes
from rxapp.block.plan import plan_for
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.adc.converter import Codes
from rxapp.sim.link import Link

Method = Callable[[Codes, Link, SymbolTiming, DetectorSettings], Detection]
"""Detects the symbols in one rail's codes."""


def method_named(name: str) -> Method:
    """One of `METHODS`. All but `block` load only when asked for, to keep start-up short."""
    if name == "block":
        return detect_block
    if name == "paper":
        from rxapp.reference.paper.algorithm import detect_paper

        return detect_paper
    if name == "exhaustive":
        from rxapp.reference.paper.exhaustive import detect_exhaustive

        return detect_exhaustive
    from rxapp.reference.baselines.detect import detect_by_unfolding

    return detect_by_unfolding


@dataclass(frozen=True)
class Blocking:
    """A block decides `symbols`, and reads `margin` more on either side."""

    symbols: int
    margin: int


def blocking_for(link: Link, method: str, most_samples: int) -> Blocking:
    """Blocks long enough to make a cold start cheap, and short enough to end soon."""
    if method != "block":
        return Blocking(symbols=512, margin=32)
    symbols = max(1024, most_samples // link.oversampling)
    plan = plan_for(link)
    if plan.predictor is None:
        return Blocking(min(symbols, 16384), margin=48)
    if plan.lanes and most_samples >= lanes.LEAST_SAMPLES:
        symbols = lanes.symbols_covered(link.oversampling, 4 * symbols)  # in the same time
    return Blocking(symbols, margin=32)


def fill_part(
    found: Detection,
    codes: Codes,
    link: Link,
    first_peak: int,
    kept: range,
    margin: int,
    settings: DetectorSettings,
) -> None:
    """`block` on the `kept` symbols, into `found`: in vector lanes, and then what those leave."""
    for rail in range(link.rails):
        own, column = found[:, rail], codes[:, rail]
        done = detect_in_lanes(column, link, first_peak + kept.start * link.oversampling, own)
        for rest in (slice(done.start), slice(done.stop, None)):
            if symbols := kept[rest]:
                part = detect_part(column[:, None], link, first_peak, symbols, margin, settings)
                own[rest].fill(part[:, 0])


def detect_part(
    codes: Codes, link: Link, first_peak: int, kept: range, margin: int, settings: DetectorSettings
) -> Detection:
    """Detect the `kept` symbols of a stream whose codes are shaped (samples, rails)."""
    oversampling = link.oversampling
    start = max(0, first_peak + (kept.start - margin) * oversampling)
    block = codes[start : first_peak + (kept.stop + margin) * oversampling]
    earlier, first = divmod(first_peak + kept.start * oversampling - start, oversampling)
    timing = SymbolTiming(
        first, oversampling, len(range(first, len(block), oversampling)), is_burst=False
    )
    return detect_rails(block, link, timing, settings)[earlier : earlier + len(kept)]


def detect_rails(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """Detect each column of `codes` on its own."""
    method = method_named(settings.method)
    if codes.shape[1] == 1:  # a view spares the copy below
        return method(codes[:, 0], link, timing, settings)[:, None]
    found = Detection.empty(timing.symbols, link.rails)
    for rail in range(link.rails):
        found[:, rail].fill(method(codes[:, rail], link, timing, settings))
    return found
