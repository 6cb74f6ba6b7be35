"""`rxapp sweep`: SER over a grid of settings."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxapp.cli.options import with_settings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.monitor.views import tell
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, flag_of, option
from rxapp.study.sweep.grid import describe, make_grid, parse_axis
from rxapp.study.sweep.settings import AXES, DETECTORS, Output, Sampling, Source, Workers

if TYPE_CHECKING:
    from rxapp.study.sweep.run import Meter

_INTERRUPTED = 130
_HELP = {
    "detector": f"Any of {', '.join(DETECTORS)}. Default: block.",
    "sigma": "Standard deviation of the noise before the fold, such as 0.5 or 1/3. Default: λ/3.",
    "alphabet": "Names, as paper,designed,pam4; or levels, as '-3,-1,1,3;-5,5'. Default: paper.",
}


def _lists(panel: str, of_flaws: bool) -> type:
    """A group of settings with a flag for each axis, which takes a list in place of one value."""
    fields = []
    for name, (group, field, kind) in AXES.items():
        if (group is Flaws) == of_flaws:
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
else:
    LinkAxes = _lists("Axes: each takes a list, as 3,5, or a range, as 10:20:2", of_flaws=False)
    FlawAxes = _lists("Converter flaws, which are axes too", of_flaws=True)


@with_settings
def sweep(
    link: LinkAxes,
    flaws: FlawAxes,
    sampling: Sampling,
    output: Output,
    workers: Workers,
    source: Source,
    pluto: PlutoSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
) -> None:
    """Measure the SER at every combination of the given settings; write a CSV and a plot.

    For example: rxapp sweep --bits 3,5 --oversampling 4,8 --detector block,prediction
    """
    given = {name.removesuffix("_"): text for name, text in (vars(link) | vars(flaws)).items()}
    axes = {
        name: parse_axis(name, text) if isinstance(text, str) else [text]
        for name, text in given.items()
        if text is not None
    }
    points = make_grid(axes, sampling)
    image = _plot_path(output)
    meter = _meter(source, pluto, workers)

    from rxapp.study.sweep.plot import plot_sweep, save
    from rxapp.study.sweep.progress import follow
    from rxapp.study.sweep.run import Sweep

    job = Sweep(points, meter, output.output, output.overwrite)
    title = f"{meter.description}: {describe(points)}"
    tell(f"{len(points)} point(s), {title}")
    with resumable():
        follow(job, as_json)
    save(plot_sweep(job.results, title), image)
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
        raise typer.Exit(_INTERRUPTED) from None


def _plot_path(output: Output) -> Path:
    if output.output.is_dir() or output.output.suffix.lower() == ".png":
        raise InputError(f"--output names the CSV, as in sweep.csv; not {str(output.output)!r}.")
    image = output.output.with_suffix(".png")
    if image.exists() and not (output.overwrite or output.output.exists()):
        raise InputError(f"{image} exists. Give another --output, or --overwrite to replace it.")
    return image


def _meter(source: Source, pluto: PlutoSettings, workers: Workers) -> "Meter":
    is_radio = source.backend == "pluto"
    unused = changed_flags(workers) if is_radio else changed_flags(source) + changed_flags(pluto)
    if unused:
        raise InputError(f"{unused[0]} does not apply to --backend {source.backend}; leave it out.")
    if is_radio:
        from rxapp.study.sweep.radio import Radio

        return Radio(source, pluto, tell)
    from rxapp.study.sweep.simulate import Simulation

    return Simulation(workers)
