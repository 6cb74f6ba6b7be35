"""The verdicts of `rxapp design`, against links that its thresholds were not fitted to."""

from collections import Counter
from collections.abc import Iterator

import rxapp
from rxapp.study.feasibility import FAILS, MARGINAL, WORKS, predict
from scripts.benchmarks.row import Row

_OUTCOMES = ("within twice the bound plus 0.002", "in between", "over 50 %")


def rows(quick: bool) -> Iterator[Row]:
    """For each verdict, how its links fared."""
    table = rxapp.sweep(
        bits=range(1, 6),
        oversampling=[2, 6] if quick else [1, 2, 3, 4, 6, 8],
        sigma=[0.4] if quick else [0.2, 0.4],
        alphabet=["paper"] if quick else ["paper", "pam2", "designed6"],
        pulse=["sinc", "rrc:0.2"],
        symbols=4096,
        seed=1,
    )
    counts: Counter[tuple[str, int]] = Counter()
    for row in table:
        settings = {name: row[name] for name in ("bits", "oversampling", "sigma", "pulse")}
        link = rxapp.Link(alphabet=map(float, row["alphabet"].split()), **settings)
        outcome = 0 if row["ser"] <= 2 * row["ser_bound"] + 0.002 else 1 + (row["ser"] > 0.5)
        counts[predict(link).verdict, outcome] += 1
    for verdict in WORKS, MARGINAL, FAILS:
        measured = ", ".join(f"{counts[verdict, n]} {text}" for n, text in enumerate(_OUTCOMES))
        yield Row(f"SER of the links with the verdict `{verdict}`", measured)
