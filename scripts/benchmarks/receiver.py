"""`rxapp.receive`: its errors beside a trained receiver's, and its speed beside liquid-dsp's."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rxapp
from scripts.benchmarks import liquid
from scripts.benchmarks.link_model import RadioLink, fold, random_link
from scripts.benchmarks.row import Row

_MOST_OVER_TRAINED = 2
_CLEARANCE = 7
_ROLL_OFF = 0.25
_QUIET = RadioLink(
    esn0_db=18, pulse=f"rrc:{_ROLL_OFF}", rate_error=5e-5, carrier_error=1e-3, cutoff=0.9
)
_BLOCKED = replace(_QUIET, blockers=((1.63, 40, False),), cutoff=2.5)
_COLD_SAMPLES = 2**16


def rows(quick: bool) -> Iterator[Row]:
    """Accuracy, then speed."""
    yield from _accuracy(18 if quick else 90)
    if liquid.library():
        yield from _speed(2**22 if quick else 2**24, rounds=3 if quick else 21)
    else:
        yield Row("Speed against liquid-dsp", "not measured: install libliquid-dev", met=False)


def _accuracy(count: int) -> Iterator[Row]:
    errors, symbols = [], 20_000  # about 60 errors a link, so that chance does not double them
    for seed in range(count):
        link, bits = random_link(seed, symbols=symbols), 4 + seed // 9 % 3
        readings, threshold = link.folded(bits, _CLEARANCE)
        while threshold > 3:  # so few bits leave that clearance at no useful λ
            readings, threshold = link.folded(bits := bits + 1, _CLEARANCE)
        heard = rxapp.receive(readings, fold_threshold=threshold, **link.settings())
        errors.append((link.errors(heard.indices, heard.erased), link.trained_errors()))
    ours, trained = np.transpose(errors)
    worst = float(np.max(ours / trained))
    yield Row(
        f"`receive` on {count} random folded links",
        f"{ours.sum() / trained.sum():.2f} × the trained receiver's errors; {worst:.2f} at worst",
        f"≤ {_MOST_OVER_TRAINED} ×",
        worst <= _MOST_OVER_TRAINED,
        float(ours.sum() / (count * symbols)),
    )


def _speed(samples: int, rounds: int) -> Iterator[Row]:
    floats, quiet, quiet_ser = _prepared(_QUIET, samples, threshold=0.5, bits=4)
    blocked, blocked_ser = _prepared(_BLOCKED, samples, threshold=2, bits=5)[1:]
    control = partial(liquid.symtrack, floats[: samples // 8], 8, _ROLL_OFF)
    works: list[Callable[[], object]] = [
        control,
        partial(_on_two_threads, control),
        partial(blocked, slice(None)),
        partial(blocked, slice(_COLD_SAMPLES)),
        *(partial(quiet, slice(n), workers) for n in (samples, samples // 4) for workers in (1, 2)),
    ]
    rival, twice, whole, cold, one, two, one_early, two_early = np.transpose(
        [[_seconds(w) for w in works] for _ in range(rounds)]
    )
    ceiling = 2 * np.median(rival / twice)
    rival *= 8
    alone = f"one worker; two liquid-dsps side by side make {ceiling:.2f} ×"
    what = f"16-QAM, 8 samples a symbol, 2^{samples.bit_length() - 1} samples"
    beside = f"liquid-dsp's {samples / np.median(rival) / 1e6:.1f} MS/s"
    late = (two - two_early) * 4 / 3, (one - one_early) * 4 / 3
    for name, seconds, others, other, target, ser in (
        (f"`receive`: {what}, 4 bits, cold start included", one, rival, beside, 5, quiet_ser),
        ("With a +40 dB tone at 5 bits, once locked", whole - cold, rival, beside, 4, blocked_ser),
        ("The first with two workers", two, one, alone, 1.6, quiet_ser),
        ("That, after the first quarter", *late, "one worker", 1.6, quiet_ser),
    ):
        ratio = float(np.median(others / seconds))
        measured = f"{samples / np.median(seconds) / 1e6:.1f} MS/s, {ratio:.2f} × {other}"
        yield Row(name, measured, f"{target} ×", ratio >= target, ser)
    share = float(np.median(cold / (rival * 2**23 / samples)))
    measured = f"{np.median(cold):.2f} s, {share:.2f} × liquid-dsp's time for 2^23 samples"
    yield Row("A cold start with that tone", measured, "≤ 1 ×", share <= 1)


def _prepared(
    link: RadioLink, samples: int, threshold: float, bits: int
) -> tuple[NDArray[np.complex64], Callable[..., rxapp.Reception], float]:
    """The link's unfolded samples, a function that receives a part of its readings, and the SER."""
    link = replace(link, symbols=samples // 8)
    floats = link.samples.astype(np.complex64)
    readings, settings = fold(floats, threshold, bits), link.settings()

    def receive(part: slice, workers: int = 1) -> rxapp.Reception:
        return rxapp.receive(readings[part], fold_threshold=threshold, workers=workers, **settings)

    heard = receive(slice(None))
    if not np.array_equal(heard.soft, receive(slice(None), workers=2).soft):
        raise RuntimeError("Two workers do not decide as one does.")
    return floats, receive, link.errors(heard.indices, heard.erased) / link.symbols


def _on_two_threads(work: Callable[[], object]) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work)
        work()
        other.result()


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
