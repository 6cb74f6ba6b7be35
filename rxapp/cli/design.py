"""`rxapp design`: an alphabet for the fold, and the bits and OF that will carry a link."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import typer

from rxapp.cli.options import with_settings
from rxapp.monitor.wording import ratio
from rxapp.sim.alphabet import MAX_PEAK_OVER_THRESHOLD, MAX_SIZE
from rxapp.sim.alphabet_design import design_levels, folded_gap
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, option, real_number, whole_number
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.theory import ideal_ser

_BITS = (1, 2, 3, 4, 5, 6, 8)
_OVERSAMPLING = (1, 2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True)
class Budget:
    """Alphabet design"""

    size: int | None = option(None, "Levels in the alphabet. Default: 8.")
    power: float | None = option(
        None, "The most mean square. Default, without --peak: that of the paper's alphabet."
    )
    peak: float | None = option(None, "The largest level's most magnitude.")


@with_settings
def design(
    budget: Budget,
    link: LinkOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Design an alphabet that survives the fold, and predict which bits and OF will work.

    With --alphabet it designs nothing, and predicts for that alphabet.
    """
    if link.measures_sigma:
        raise InputError("A prediction needs the noise: give --sigma or --snr-db as a number.")
    if link.alphabet is None:
        levels = _designed(budget, link.resolve())
        link = dataclasses.replace(link, alphabet=",".join(map(repr, levels)))
    elif unused := changed_flags(budget):
        raise InputError(f"{unused[0]} designs an alphabet, and --alphabet gives one; drop one.")
    summary = _summary(link.resolve())
    print(json.dumps(summary, allow_nan=False) if as_json else _as_text(summary))


def _designed(budget: Budget, paper: Link) -> list[float]:
    size = 8 if budget.size is None else whole_number("--size", budget.size, 2, MAX_SIZE)
    least, most = 1e-3 * paper.fold_threshold, MAX_PEAK_OVER_THRESHOLD * paper.fold_threshold
    power = paper.power if budget.peak is None else math.inf
    if budget.power is not None:
        power = real_number("--power", budget.power, least**2, most**2)
    peak = most if budget.peak is None else real_number("--peak", budget.peak, least, most)
    return design_levels(size, paper.fold_threshold, power=power, peak=peak)


def _summary(link: Link) -> dict[str, Any]:
    from rxapp.study.feasibility import link_warning, predict

    predictions = []
    for bits in sorted({*_BITS, link.bits}):
        for oversampling in sorted({*_OVERSAMPLING, link.oversampling}):
            found = predict(dataclasses.replace(link, bits=bits, oversampling=oversampling))
            place = {"bits": bits, "oversampling": oversampling}
            predictions.append(
                {**place, "verdict": found.verdict, "unfolds": found.unfolds, **vars(found)}
            )
    return {
        "alphabet": list(link.alphabet),
        "fold_threshold": link.fold_threshold,
        "smallest_gap": float(np.diff(link.alphabet).min()),
        "folded_gap": folded_gap(link.alphabet, link.fold_threshold),
        "power": link.power,
        "peak": max(map(abs, link.alphabet)),
        "sigma": link.sigma,
        "ser_bound": ideal_ser(link),
        "predictions": predictions,
        "warning": link_warning(link),
    }


def _as_text(summary: dict[str, Any]) -> str:
    folded = f"{summary['folded_gap']:.4g} after the fold at λ = {summary['fold_threshold']:g}"
    lines = [
        f"Alphabet      {','.join(f'{level:.10g}' for level in summary['alphabet'])}",
        f"Smallest gap  {summary['smallest_gap']:.4g}, and {folded}",
        f"Power, peak   {summary['power']:.4g}, {summary['peak']:.6g}",
        f"Ideal SER     {ratio(summary['ser_bound'])} at σ = {summary['sigma']:.4g}",
        "",
        "Predicted for the block detector on a stream (* no search needed):",
    ]
    rows: dict[int, dict[int, str]] = {}
    for cell in summary["predictions"]:
        verdict = cell["verdict"] + "*" * cell["unfolds"]
        rows.setdefault(cell["bits"], {})[cell["oversampling"]] = verdict
    lines.append("Bits  " + "".join(f"OF {column:<6}" for column in rows[1]))
    lines += [f"{bits:4}  " + "".join(f"{v:9}" for v in row.values()) for bits, row in rows.items()]
    if summary["warning"]:
        lines += ["", summary["warning"]]
    return "\n".join(line.rstrip() for line in lines)
