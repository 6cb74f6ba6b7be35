"""The soak, with the raw I/Q folded first and a blocker beside the signal."""

from collections.abc import Iterator

from scripts.benchmarks.row import Row
from scripts.benchmarks.soak import FAULTS, soak


def rows(quick: bool) -> Iterator[Row]:
    """Ten minutes with a fault every five seconds or so; or each fault once."""
    faults, calm_s = (len(FAULTS), 1.0) if quick else (120, 5.0)
    return soak(faults, calm_s, fold_first=True)
