"""`rxapp calibrate`: fit a real converter."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxapp.cli.options import with_settings
from rxapp.cli.outputs import check_capture_outputs
from rxapp.hw.files.settings import FormatSettings
from rxapp.sim.core.options import option
from rxapp.study.images import save_figure

if TYPE_CHECKING:
    from rxapp.study.calibration.fit import Calibration

_LABELS = {
    "fold_threshold": "Fold threshold λ",
    "fold_step": "Fold step",
    "offset": "Offset",
    "gain": "Gain",
    "delay_samples": "Delay, samples",
    "hysteresis": "Hysteresis",
    "compression": "Compression, λ",
    "noise_rms": "Noise, rms",
    "residual_rms": "Residual, rms",
    "outlier_rate": "Outlier rate",
}


@dataclass(frozen=True)
class CalibrateSettings:
    """Calibration"""

    folded: str | None = option(None, "The column with the converter's output.", metavar="COLUMN")
    reference: str | None = option(
        None, "The column with its input, if that was captured too.", metavar="COLUMN"
    )
    output: Path | None = option(None, "Save a profile for `rxapp run --converter`.")
    report: Path | None = option(None, "Draw the transfer curve and the residuals in this PNG.")
    unfolded: Path | None = option(None, "Write each sample's wraps and unfolded value as CSV.")
    overwrite: bool = option(False, "Replace existing files.")


@with_settings
def calibrate(
    file: Annotated[Path, typer.Argument(help="The capture.", show_default=False)],
    settings: CalibrateSettings,
    files: FormatSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Fit a real converter's step, offset, gain, noise and outlier rate from a capture.

    Any signal that folds will do. Without --reference it must be oversampled.
    """
    from rxapp.hw.files.capture import open_capture
    from rxapp.hw.files.profile import write_profile
    from rxapp.study.calibration.captures import calibrate_capture, write_unfolded

    outputs = {name: getattr(settings, name) for name in ("output", "report", "unfolded")}
    check_capture_outputs(file, outputs, settings.overwrite)
    result = calibrate_capture(open_capture(file, files), settings.folded, settings.reference)
    summary: dict[str, Any] = {"file": str(file), **result.figures(), "notes": list(result.notes)}
    if settings.output:
        write_profile(settings.output, result.profile(), summary, settings.overwrite)
    if settings.unfolded:
        write_unfolded(settings.unfolded, result, settings.overwrite)
    if settings.report:
        from rxapp.study.calibration.plot import draw

        save_figure(draw(result, file.name), settings.report)
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else _as_text(result, settings))


def _as_text(result: "Calibration", settings: CalibrateSettings) -> str:
    figures = result.figures()
    rows = {
        label: f"{figures[key]:.4g}" for key, label in _LABELS.items() if figures[key] is not None
    }
    rows["Fold step"] += f" ± {result.fold_step_error:.2g}"
    rows["Fitted to"] = f"{figures['samples']:,} samples with {figures['folds']:,} folds"
    rows["Profile"] = str(settings.output or "not saved (--output FILE.json)")
    rows["Plot"] = str(settings.report or "not drawn (--report FILE.png)")
    lines = [*rows.items(), *(("Note", note) for note in result.notes)]
    return "\n".join(f"{label:18}{text}" for label, text in lines)
