"""`rxapp info`: describe a capture."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rxapp.cli.options import with_settings
from rxapp.hw.files.settings import FormatSettings


@with_settings
def info(
    file: Annotated[Path, typer.Argument(help="The capture.", show_default=False)],
    files: FormatSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Describe a capture, and say what was assumed in reading it.

    It reads SigMF, oscilloscope CSV, WAV, .npy, .mat and bare samples, as replay does.
    """
    from rxapp.hw.files.capture import open_capture
    from rxapp.hw.files.summary import summarise

    summary = summarise(open_capture(file, files))
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else _as_text(summary))


def _as_text(summary: dict[str, Any]) -> str:
    rate, link = summary["sample_rate"], summary["link"]
    rows = [
        ("File", summary["file"]),
        ("Format", summary["format"]),
        ("Channels", f"{summary['channels']}{', complex' if summary['is_complex'] else ''}"),
        ("Samples", f"{summary['samples']:,} a channel"),
        ("Sample rate", f"{rate:,.10g} S/s" if rate else "not in the file (--sample-rate)"),
    ]
    if rate:
        rows.append(("Duration", f"{summary['duration_s']:.6g} s"))
    if summary["dropped_samples"] or summary["overflows"]:
        lost = f"{summary['dropped_samples']:,} samples lost, {summary['overflows']} overflow(s)"
        rows.append(("Gaps", f"{summary['gaps']}: {lost}"))
    if summary["kind"]:
        rows.append(("Holds", summary["kind"]))
    if link:
        rows += [("Source", summary["source"]), ("Link", _link_text(link))]
    is_whole = summary["surveyed_samples"] == summary["samples"]
    extent = "" if is_whole else f" in the first {summary['surveyed_samples']:,}"
    for column in summary["columns"]:
        first, low, high = (_number(column[key]) for key in ("first", "low", "high"))
        rows.append((f"Column {column['name']}", f"first {first}; from {low} to {high}{extent}"))
    rows += [("Note", note) for note in summary["notes"]]
    width = max(len(name) for name, _ in rows) + 2
    return "\n".join(f"{name:{width}}{text}" for name, text in rows)


def _link_text(link: dict[str, Any]) -> str:
    return (
        f"λ {link['fold_threshold']:g}, {link['bits']} bits, OF {link['oversampling']}, "
        f"σ {link['sigma']:.4g}, {len(link['alphabet'])} levels"
        f"{' a rail on I and Q' if link['iq'] else ''}, {link['pulse']}"
    )


def _number(value: float | None) -> str:
    return "not finite" if value is None else f"{value:.9g}"
