"""`rxapp design`: an alphabet for the fold, and the converter that will carry a signal."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import rxapp
from rxapp.cli.options import with_settings
from rxapp.monitor.wording import ratio
from rxapp.sim.alphabet import MAX_PEAK_OVER_THRESHOLD, MAX_SIZE
from rxapp.sim.alphabet_design import design_levels
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, option, real_number, whole_number
from rxapp.sim.core.text import counted
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions


@dataclass(frozen=True)
class Budget:
    """Alphabet design"""

    size: int | None = option(None, "Levels in the alphabet. Default: 8.")
    power: float | None = option(
        None, "The most mean square. Default, without --peak: that of the paper's alphabet."
    )
    peak: float | None = option(None, "The largest level's most magnitude.")


@dataclass(frozen=True)
class Modulation:
    """Adaptive receiver"""

    modulation: str | None = option(
        None, "Predict for this modulation through the channel: bpsk, qpsk, qam16 and so on."
    )


@with_settings
def design(
    budget: Budget,
    link: LinkOptions,
    signal: Modulation,
    channel: Channel,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Design an alphabet that survives the fold, and predict which bits and OF will work.

    With --alphabet or --modulation it only predicts. For example:

    rxapp design --modulation qam16 --esn0-db 18 --bits 5 --lambda 2 --blocker 1.5:40
    """
    if signal.modulation is None:
        summary, as_text = _for_link(budget, link, channel), _link_lines
    else:
        summary, as_text = _for_signal(budget, link, signal.modulation, channel), _signal_lines
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    lines = as_text(summary) + (["", summary["warning"]] if summary["warning"] else [])
    print("\n".join(line.rstrip() for line in lines))


def _for_link(budget: Budget, link: LinkOptions, channel: Channel) -> dict[str, Any]:
    if unused := changed_flags(channel):
        raise InputError(f"{unused[0]} needs --modulation.")
    if link.measures_sigma:
        raise InputError("A prediction needs the noise: give --sigma or --snr-db as a number.")
    if link.alphabet is None:
        levels = _designed(budget, link.resolve())
        link = dataclasses.replace(link, alphabet=",".join(map(repr, levels)))
    elif unused := changed_flags(budget):
        raise InputError(f"{unused[0]} designs an alphabet, and --alphabet gives one; drop one.")
    return rxapp.design(link.resolve())


def _for_signal(
    budget: Budget, link: LinkOptions, modulation: str, channel: Channel
) -> dict[str, Any]:
    link.converter(iq=True)  # refuses an alphabet, and noise in a link's terms
    if unused := changed_flags(budget) + changed_flags(link.flaws):
        raise InputError(f"{unused[0]} is no part of a prediction with --modulation; leave it out.")
    return rxapp.design(
        modulation=modulation,
        channel=channel,
        bits=link.bits,
        fold_threshold=link.fold_threshold,
        samples_per_symbol=link.oversampling,
        pulse=link.pulse,
    )


def _designed(budget: Budget, paper: Link) -> list[float]:
    size = 8 if budget.size is None else whole_number("--size", budget.size, 2, MAX_SIZE)
    least, most = 1e-3 * paper.fold_threshold, MAX_PEAK_OVER_THRESHOLD * paper.fold_threshold
    power = paper.power if budget.peak is None else math.inf
    if budget.power is not None:
        power = real_number("--power", budget.power, least**2, most**2)
    peak = most if budget.peak is None else real_number("--peak", budget.peak, least, most)
    return design_levels(size, paper.fold_threshold, power=power, peak=peak)


def _link_lines(summary: dict[str, Any]) -> list[str]:
    folded = f"{summary['folded_gap']:.4g} after the fold at λ = {summary['fold_threshold']:g}"
    lines = [
        f"Alphabet      {','.join(f'{level:.10g}' for level in summary['alphabet'])}",
        f"Smallest gap  {summary['smallest_gap']:.4g}, and {folded}",
        f"Power, peak   {summary['power']:.4g}, {summary['peak']:.6g}",
        f"Ideal SER     {ratio(summary['ser_bound'])} at σ = {summary['sigma']:.4g}",
        f"Converter     {counted(summary['bits'], 'bit')} at OF {summary['oversampling']}",
        *_outlook(summary),
        "",
        "Predicted for the block detector on a stream (* no search needed):",
    ]
    rows: dict[int, dict[int, str]] = {}
    for cell in summary["predictions"]:
        verdict = cell["verdict"] + "*" * cell["unfolds"]
        rows.setdefault(cell["bits"], {})[cell["oversampling"]] = verdict
    lines.append("Bits  " + "".join(f"OF {column:<6}" for column in rows[1]))
    lines += [f"{bits:4}  " + "".join(f"{v:9}" for v in row.values()) for bits, row in rows.items()]
    return lines


def _signal_lines(summary: dict[str, Any]) -> list[str]:
    ser = "" if summary["ser"] is None else f"; {ratio(summary['ser'])} with the quantiser's noise"
    lines = [
        f"Converter     {counted(summary['bits'], 'bit')}, λ = {summary['fold_threshold']:g}, "
        f"OF {summary['samples_per_symbol']:g}; the input peaks at {summary['peak']:.3g}",
        *_outlook(summary),
        f"Ideal SER     {ratio(summary['ser_bound'])}{ser}",
        "",
        "With λ chosen for each resolution:",
        "Bits       λ  Clearance  Verdict        SER  Conventional bits",
    ]
    for row in summary["predictions"]:
        ser = "" if row["ser"] is None else ratio(row["ser"])
        lines.append(
            f"{row['bits']:4}{row['fold_threshold']:8g}{row['clearance']:11.1f}  "
            f"{row['verdict']:9}{ser:>9}{row['conventional_bits'] or '':>19}"
        )
    return lines


def _outlook(summary: dict[str, Any]) -> list[str]:
    lines = [f"Clearance     {summary['clearance']:.1f}: {summary['verdict']}"]
    if level := summary["conventional_bits"]:
        lines.append(f"Conventional  needs {counted(level, 'bit')} to draw level")
    return lines
