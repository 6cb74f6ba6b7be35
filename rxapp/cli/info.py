"""`rxapp info`: describe a capture."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rxapp.cli.options import with_settings
from rxapp.hw.files.settings import CaptureSettings
from rxapp.sim.core.text import counted, shortened

_RADIO = {
    "frequency_hz": "{:,.12g} Hz",
    "rx_gain_db": "RX gain {:g} dB",
    "tx_gain_db": "TX gain {:g} dB",
}


@with_settings
def info(
    file: Annotated[Path, typer.Argument(help="The capture.", show_default=False)],
    files: CaptureSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Describe a capture, and say what was assumed in reading it.

    It reads SigMF, text tables, WAV, NumPy, MATLAB, oscilloscope files and bare samples.
    """
    from rxapp.hw.files.capture import open_capture
    from rxapp.hw.files.summary import summarise

    summary = summarise(open_capture(file, files).at_rate(files.sample_rate_hz))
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
        lost = counted(summary["dropped_samples"], "sample")
        unknown = counted(summary["overflows"], "break")
        rows.append(("Gaps", f"{summary['gaps']}: {lost} lost, {unknown} of unknown length"))
    if summary["kind"]:
        rows.append(("Holds", summary["kind"]))
    if link:
        rows += [("Source", summary["source"]), ("Link", _link_text(link, summary["signal"]))]
    if radio := summary["radio"]:
        rows.append(("Radio", ", ".join(_RADIO[key].format(radio[key]) for key in radio)))
    is_whole = summary["surveyed_samples"] == summary["samples"]
    extent = "" if is_whole else f" in the first {summary['surveyed_samples']:,}"
    for column in summary["columns"]:
        first, low, high = (_number(column[key]) for key in ("first", "low", "high"))
        rows.append(
            (
                f"Column {shortened(column['name'], 40)}",
                f"first {first}; from {low} to {high}{extent}",
            )
        )
    rows += [("Note", note) for note in summary["notes"]]
    width = max(len(name) for name, _ in rows) + 2
    return "\n".join(f"{name:{width}}{shortened(text, 600)}" for name, text in rows)


def _link_text(link: dict[str, Any], signal: dict[str, Any] | None) -> str:
    if signal:
        threshold, noise = signal["fold_threshold"], signal["esn0_db"]
        stated = {None: "λ unknown", "inf": "never folded"}.get(threshold)
        converter = stated or f"λ {threshold:g}, {counted(link['bits'], 'bit')}"
        text = f"{signal['modulation']}, {signal['pulse']}, {converter}"
        return text if noise is None else f"{text}, Es/N0 {noise:g} dB"
    return (
        f"λ {link['fold_threshold']:g}, {counted(link['bits'], 'bit')}, "
        f"OF {link['oversampling']}, σ {link['sigma']:.4g}, {len(link['alphabet'])} levels"
        f"{' a rail on I and Q' if link['iq'] else ''}, {link['pulse']}"
    )


def _number(value: float | None) -> str:
    return "not finite" if value is None else f"{value:.9g}"
