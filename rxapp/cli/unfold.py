"""`rxapp unfold`: a folded capture to its waveform."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from rxapp.cli.options import with_settings
from rxapp.cli.outputs import check_capture_outputs
from rxapp.hw.files.settings import CaptureSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number
from rxapp.sim.core.text import shortened


@dataclass(frozen=True)
class UnfoldSettings:
    """Unfolding"""

    output: Path | None = option(
        None, "Write the time, waveform and trusted mark: .csv, .npy, .npz."
    )
    report: Path | None = option(None, "Draw the waveform and its spectrum in this PNG.")
    fold_threshold: float | None = option(
        None, "λ, in the readings' unit. It is found if not given.", flag="--lambda"
    )
    channel: str | None = option(
        None, "The column with the folded signal; two, as in CH1,CH2, are I and Q."
    )
    iq: bool = option(False, "Take a file's two columns as I and Q, whatever their names.")
    overwrite: bool = option(False, "Replace an existing file.")

    def __post_init__(self) -> None:
        if self.fold_threshold is not None:
            real_number("--lambda", self.fold_threshold, 1e-30, 1e30)


@with_settings
def unfold(
    file: Annotated[Path, typer.Argument(help="The capture.", show_default=False)],
    settings: UnfoldSettings,
    files: CaptureSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Recover any oversampled signal from a modulo ADC's readings.

    It needs nothing but the readings, and marks the samples that it does not trust.
    """
    from rxapp.hw.files.capture import open_capture
    from rxapp.study.images import save_figure
    from rxapp.study.unfolding.capture import TABLE_SUFFIXES, unfold_capture, write_table

    outputs = {"output": settings.output, "report": settings.report}
    check_capture_outputs(file, outputs, settings.overwrite)
    if settings.output and settings.output.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--output must end in .csv, .npy or .npz, not {settings.output.name!r}.")
    capture = open_capture(file, files).at_rate(files.sample_rate_hz)
    result = unfold_capture(capture, settings.channel, settings.iq, settings.fold_threshold)
    if settings.report:
        from rxapp.study.unfolding.plot import draw

        save_figure(draw(result, file.name), settings.report)
    if not result.found.trusted.any():
        raise InputError(result.found.failure)
    if settings.output:
        write_table(settings.output, result, settings.overwrite)
    summary = {"file": str(file), **result.figures()}
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else _as_text(summary, settings))


def _as_text(summary: dict[str, Any], settings: UnfoldSettings) -> str:
    from rxapp.study.feasibility import EASY_CLEARANCE

    shares = (100 * summary[key] for key in ("trusted_share", "lost_share"))
    rows = [
        ("Samples", f"{summary['samples']:,}{', complex' if summary['is_complex'] else ''}"),
        ("Trusted", "{:.2f} %; {:.2f} % did not unfold".format(*shares)),
        ("Folds", f"{summary['folds']:,}"),
    ]
    if summary["clearance"]:
        rows += [("λ", f"{summary['fold_threshold']:.5g}")]
        rows += [("Clearance", f"{summary['clearance']:.1f} (over {EASY_CLEARANCE:g} is easy)")]
    rows += [("Waveform", str(settings.output or "not saved (--output FILE.csv)"))]
    rows += [("Plot", str(settings.report or "not drawn (--report FILE.png)"))]
    rows += [("Warning", summary["failure"])] if summary["failure"] else []
    rows += [("Note", note) for note in summary["notes"]]
    return "\n".join(f"{label:11}{shortened(text, 600)}" for label, text in rows)
