"""`rxapp sweep`: SER over a grid of settings."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxapp.__main__ import INTERRUPTED
from rxapp.cli.options import with_settings
from rxapp.detectors.settings import TAKEN_BY, DetectorSettings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.monitor.views import tell
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, flag_of, option
from rxapp.sim.core.text import counted
from rxapp.sim.link_options import LinkOptions
from rxapp.study.images import save_figure
from rxapp.study.sweep.grid import describe, make_grid, parse_axis
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.settings import (
    ADAPTIVE,
    AXES,
    DETECTORS,
    Framing,
    Output,
    Sampling,
    SignalAxes,
    SweepSource,
    Workers,
)

if TYPE_CHECKING:
    from rxapp.study.sweep.run import Meter

_HELP = {
    "detector": f"Any of {', '.join(DETECTORS)}. Default: block. "
    f"With --modulation: {', '.join(ADAPTIVE)}.",
    "blocker": "F:DB[:RATE], as in run. Commas separate points, and & joins blockers that act "
    "together: '1.5:40,1.5:40&-2:30'.",
    "echo": "DELAY:DB[:DEGREES], listed and joined as blockers are.",
    "lambda": "The converter folds into [-λ, λ). Default: 1; with --modulation, chosen.",
    "sigma": "Standard deviation of the noise before the fold, such as 0.5 or 1/3. Default: λ/3.",
    "alphabet": "Names, as paper,designed,pam4; or levels, as '-3,-1,1,3;-5,5'. Default: paper.",
}


def _lists(panel: str, *groups: type) -> type:
    """A group of settings with a flag for each axis, which takes a list in place of one value."""
    fields = []
    for name, (group, field, kind) in AXES.items():
        if group in groups:
            default = f" Default: {field.default}." if field.default else ""
            text = _HELP.get(name, field.metadata["help"] + default)
            declared = option(
                None, text, flag=flag_of(field), metavar=None if kind is bool else "LIST"
            )
            fields.append((name + "_", (bool if kind is bool else str) | None, declared))
    return dataclasses.make_dataclass("Lists", fields, namespace={"__doc__": panel}, frozen=True)


if TYPE_CHECKING:
    LinkAxes = Any
    FlawAxes = Any
    ChannelAxes = Any
else:
    LinkAxes = _lists(
        "Axes: each takes a list, as 3,5, or a range, as 10:20:2",
        LinkOptions,
        DetectorSettings,
        Framing,
    )
    FlawAxes = _lists("Converter flaws, which are axes too", Flaws)
    ChannelAxes = _lists("Modulation and channel, which are axes too", SignalAxes, Channel)


@with_settings
def sweep(
    link: LinkAxes,
    channel: ChannelAxes,
    flaws: FlawAxes,
    sampling: Sampling,
    output: Output,
    workers: Workers,
    source: SweepSource,
    pluto: PlutoSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
) -> None:
    """Measure the SER at every combination of the given settings; write a CSV and a plot.

    For example: rxapp sweep --bits 3,5 --oversampling 4,8 --detector block,prediction

    Or: rxapp sweep --modulation qam16 --esn0-db 18 --lambda 2 --blocker 1.5:0 --blocker-db 0:60:20
    """
    lists = vars(link) | vars(channel) | vars(flaws)
    given = {name.removesuffix("_"): text for name, text in lists.items()}
    axes = {
        name: parse_axis(name, text) if isinstance(text, str) else [text]
        for name, text in given.items()
        if text is not None
    }
    points = make_grid(axes, sampling)
    image = _plot_path(output)
    meter = _meter(source, pluto, workers)

    from rxapp.study.sweep.progress import follow
    from rxapp.study.sweep.run import Sweep

    job = Sweep(points, meter, output.output, output.overwrite)
    title = f"{meter.description}: {describe(points)}"
    tell(f"{counted(len(points), 'point')}, {title}")
    for flag in _unused(points):
        tell(f"Note: {flag} applies to no point of this sweep.")
    with resumable():
        follow(job, as_json)

    from rxapp.study.sweep.plot import DOTS_AN_INCH, plot_sweep

    save_figure(plot_sweep(job.results, title), image, DOTS_AN_INCH)
    if as_json:
        files = {"output": str(output.output), "plot": str(image)}
        print(json.dumps({"type": "summary", "points": len(points), **files}))
    else:
        tell(f"Wrote {output.output} and {image}.")


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Turn Ctrl-C into advice, and a status that does not claim success."""
    try:
        yield
    except KeyboardInterrupt:
        tell("Interrupted. The finished points are kept; run the same command to resume.")
        raise typer.Exit(INTERRUPTED) from None


def _unused(points: Sequence[Point]) -> list[str]:
    """The flags that are for other detectors than those of these points."""
    detectors = {point.detector for point in points}
    given = {flag for point in points for flag in changed_flags(point.options)}
    unused = [flag for flag in sorted(given) if detectors.isdisjoint(TAKEN_BY[flag])]
    if points[0].sampling.own_shift and not any(p.unfolds and p.framing.burst for p in points):
        unused.append("--own-shift")
    return unused


def _plot_path(output: Output) -> Path:
    if output.output.is_dir() or output.output.suffix.lower() == ".png":
        raise InputError(f"--output names the CSV, as in sweep.csv; not {str(output.output)!r}.")
    image = output.output.with_suffix(".png")
    if image.exists() and not (output.overwrite or output.output.exists()):
        raise InputError(f"{image} exists. Give another --output, or --overwrite to replace it.")
    return image


def _meter(source: SweepSource, pluto: PlutoSettings, workers: Workers) -> "Meter":
    is_radio = source.backend == "pluto"
    unused = changed_flags(workers) if is_radio else changed_flags(source) + changed_flags(pluto)
    if unused:
        raise InputError(f"{unused[0]} does not apply to --backend {source.backend}; leave it out.")
    if is_radio:
        from rxapp.study.sweep.radio import RadioMeter

        return RadioMeter(source, pluto, tell)
    from rxapp.study.sweep.simulate import Simulation

    return Simulation(workers)
