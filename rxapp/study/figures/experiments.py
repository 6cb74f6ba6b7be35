"""The points of each figure. The grids of OF and the bits are those of the authors' code."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rxapp.detectors.settings import BASELINES
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.settings import Sampling

Axes = dict[str, list[Any]]

_PADDING = 8

_SHORT: Axes = {"burst": [4], "padding": [0, _PADDING], "oversampling": [2, 5, 10, 15, 20, 25, 30]}
_LONG = {"burst": [64], "oversampling": [1, 5, 10, 15, 20, 25]}
_MAP = {"bits": [1, 2, 3, 4, 5], "oversampling": [2, 3, 4, 6, 8, 12]}
_ORACLES = ["conventional-paper", "conventional-unclipped"]
_BLOCKER_SYMBOLS_A_TRIAL = 200
_MAP_SYMBOLS_A_TRIAL = 1000
_MAP_PAPER_SYMBOLS_A_TRIAL = 8  # it errs on a tenth of the symbols or more, and is slow


def _bursts(axes: Axes, trials: int, seed: int) -> list[Point]:
    return make_grid(axes, Sampling(trials * axes["burst"][0], max_errors=0, seed=seed))


def _quantisation(trials: int, seed: int) -> list[Point]:
    detectors = ["block", "exhaustive", *BASELINES, "conventional-paper"]
    return _bursts(
        _SHORT | {"sigma": ["0"], "bits": [1, 2, 3], "detector": detectors}, trials, seed
    )


def _with_noise(link: Axes, trials: int, seed: int) -> list[Point]:
    modulo: Axes = {"bits": [3], "detector": ["block", "exhaustive", *BASELINES]}
    grids: tuple[Axes, Axes] = (modulo, {"bits": [6], "detector": _ORACLES})
    return [point for grid in grids for point in _bursts(_SHORT | link | grid, trials, seed)]


def _long_burst(trials: int, seed: int) -> list[Point]:
    modulo: Axes = {"bits": [5], "detector": ["block", "paper", *BASELINES]}
    grids: tuple[Axes, Axes] = (modulo, {"bits": [8], "detector": _ORACLES})
    return [point for grid in grids for point in _bursts(_LONG | grid, trials, seed)]


def _bits_map(trials: int, seed: int) -> list[Point]:
    caps = {
        "block": _MAP_SYMBOLS_A_TRIAL,
        "paper": _MAP_PAPER_SYMBOLS_A_TRIAL,
        "prediction": _MAP_SYMBOLS_A_TRIAL,
        "conventional": _MAP_SYMBOLS_A_TRIAL,
    }
    return [
        point
        for detector, cap in caps.items()
        for point in make_grid({**_MAP, "detector": [detector]}, Sampling(trials * cap, seed=seed))
    ]


def _blockers(trials: int, seed: int) -> list[Point]:
    signal: Axes = {"modulation": ["qam16"], "esn0_db": [18], "blocker_db": list(range(0, 61, 5))}
    sampling = Sampling(trials * _BLOCKER_SYMBOLS_A_TRIAL, max_errors=2000, seed=seed)
    grids: list[Axes] = []
    for blocker, threshold, bits in ("1.5:0", 2.0, 5), ("1.5:0:1", 8.0, 7):
        both = signal | {"blocker": [blocker]}
        grids.append(both | {"lambda": [threshold], "bits": [bits]})
        grids.append(both | {"detector": ["conventional"], "bits": [bits, (bits + 11) // 2, 11]})
    return [point for grid in grids for point in make_grid(grid, sampling)]


EXPERIMENTS: dict[str, Callable[[int, int], list[Point]]] = {
    "blockers": _blockers,
    "quantisation": _quantisation,
    "lambda-1": partial(_with_noise, {"lambda": [1.0]}),
    "lambda-2": partial(_with_noise, {"lambda": [2.0]}),
    "lambda-3": partial(_with_noise, {"lambda": [3.0]}),
    "low-snr": partial(_with_noise, {"sigma": ["1/2"]}),
    "long-burst": _long_burst,
    "bits-map": _bits_map,
}
"""By name: the points for a number of trials and a seed."""
