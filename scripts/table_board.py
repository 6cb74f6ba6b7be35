"""Prints the table of docs/board.md: how much white noise after the fold a board may add."""

import numpy as np

from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.sim.theory import ideal_ser
from scripts.benchmarks.bench_model import random_bench
from scripts.benchmarks.converters import replay

SAMPLES_PER_SYMBOL = (5.03, 8.2, 20.3, 45.1)
NOISES = (0.05, 0.1, 0.15, 0.2)  # rms, in units of λ
DRAWS, SYMBOLS = 5, 20_000


def cell(per_symbol: float, noise: float) -> str:
    """The mean SER over the bound. A draw that never locks has an SER of 1."""
    sers = np.ones(DRAWS)
    for seed in range(DRAWS):
        fixed = {"per_symbol": per_symbol, "white": noise, "symbols": SYMBOLS, "scope_range": 3}
        try:
            sers[seed] = replay(random_bench(seed, **fixed)).ser
        except InputError:
            continue
    ratio = sers.mean() / ideal_ser(Link())
    return "no lock" if sers.min() == 1 else f"{ratio:.{int(ratio < 10)}f}"


def main() -> None:
    """Print it as Markdown."""
    print("| Samples a symbol |", *(f"{noise:g}λ |" for noise in NOISES))
    print("|---" * (1 + len(NOISES)) + "|")
    for per_symbol in SAMPLES_PER_SYMBOL:
        print(f"| {per_symbol:g} |", *(f"{cell(per_symbol, n)} |" for n in NOISES), flush=True)


if __name__ == "__main__":
    main()
