"""The SER of `rxapp.detect` on streams, over the closed-form bound."""

import os
import time
import warnings
from collections.abc import Iterator
from typing import Any

import rxapp
from scripts.benchmarks.row import Row
from scripts.benchmarks.streams import random_stream

_STREAM_SYMBOLS = 2**20
_WORKERS = min(os.cpu_count() or 1, 64)

# Bits, OF, other settings, the target over the bound, and log₂ of the symbols.
_CASES: tuple[tuple[int, int, dict[str, Any], float | None, int], ...] = (
    (5, 4, {}, 1.15, 24),
    (4, 3, {}, 1.15, 24),
    (3, 4, {}, 1.15, 24),
    (5, 4, {"sigma": 0.5}, 1.15, 22),
    (5, 5, {"pulse": "rrc:0.35"}, 1.15, 24),
    (5, 5, {"iq": True}, 1.15, 23),
    (5, 4, {"alphabet": "pam16"}, 1.15, 23),
    (5, 4, {"fold_threshold": 2}, 1.15, 20),
    (5, 8, {"flaws": rxapp.Flaws(transient_rate=0.005)}, 2e-3 / 3.91e-4, 21),
    (3, 3, {}, 1.5, 22),
    (2, 6, {}, 1.5, 22),
    (2, 4, {}, 1.5, 22),
    (1, 12, {}, 1.5, 21),
    (5, 2, {}, None, 21),
    (4, 2, {}, None, 20),
    (1, 8, {}, None, 16),
    (2, 3, {}, None, 16),
)


def rows(quick: bool) -> Iterator[Row]:
    """Every symbol counts, from the cold start to the last, and an erased one is wrong."""
    warnings.filterwarnings("ignore", "detect erased")  # the rows say so
    for bits, oversampling, others, target, size in _CASES:
        link = rxapp.Link(bits=bits, oversampling=oversampling, **others)
        symbols = 2 ** (size - 4 * quick)
        errors = erased = ideal = 0
        seconds = 0.0
        rxapp.detect(random_stream(link, 1024, seed=0).codes, link)  # loads the kernels
        for seed in range(max(1, symbols // _STREAM_SYMBOLS)):
            stream = random_stream(link, min(symbols, _STREAM_SYMBOLS), seed)
            started = time.process_time()
            found = rxapp.detect(stream.codes, link, workers=_WORKERS)
            seconds += time.process_time() - started
            errors, ideal = errors + stream.errors(found), ideal + stream.ideal_errors
            erased += int(found.erased.any(axis=1).sum())
        over_bound = errors / symbols / rxapp.ideal_ser(link)
        yield Row(
            ", ".join([f"({bits}, {oversampling})", *map(_worded, others, others.values())]),
            f"{over_bound:.2f} × the bound: {errors:,} errors ({erased:,} erased) in {symbols:,}, "
            f"ideal {ideal:,}; {symbols * oversampling / seconds / 1e6:.3g} MS/s a core",
            f"{target:.3g} ×" if target else "",
            over_bound <= target if target else None,
            errors / symbols,
        )


def _worded(name: str, value: Any) -> str:
    return f"{value.transient_rate:.1%} transients" if name == "flaws" else f"{name} {value}"
