"""`rxapp probe`: check the radio and its drivers."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ
from rxapp.sim.core.options import hertz, real_number
from rxapp.sim.core.text import counted

_URI_HELP = "The radio: usb:, ip:HOST or virtual. Default: RXAPP_URI, or else usb:."
_RANGE_NAMES = {
    "rx_frequency_hz": ("RX frequency", 1e6, "MHz"),
    "tx_frequency_hz": ("TX frequency", 1e6, "MHz"),
    "sample_rate_hz": ("Sample rate", 1e6, "MS/s"),
    "rf_bandwidth_hz": ("RF bandwidth", 1e6, "MHz"),
    "rx_gain_db": ("RX gain", 1, "dB"),
    "tx_gain_db": ("TX gain", 1, "dB"),
}


def probe(
    uri: Annotated[str | None, typer.Option(help=_URI_HELP)] = None,
    sample_rate: Annotated[
        str, typer.Option(metavar="HZ", help="Samples a second at which to test the stream.")
    ] = f"{DEFAULT_SAMPLE_RATE_HZ / 1e6:g}M",
    duration: Annotated[float, typer.Option(help="Seconds for which to test it.")] = 2.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Check libiio and a Pluto, list its ranges, and measure the rate that it sustains.

    It transmits nothing, and puts the radio's sample rate back afterwards.
    """
    from rxapp.hw.libiio import resolve_uri
    from rxapp.hw.pluto.probe import probe_radio

    rate_hz = real_number("--sample-rate", hertz("--sample-rate", sample_rate), 1, 1e12)
    seconds = real_number("--duration", duration, 0.01, 3600)
    found: dict[str, Any] = {}
    try:
        for findings in probe_radio(resolve_uri(uri), rate_hz, seconds):
            found |= findings
            for name, text in () if as_json else _rows(findings):
                typer.echo(f"{name:14}{text}")
    finally:
        if as_json:
            typer.echo(json.dumps(found))


def _rows(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "libiio" in found:
        yield "libiio", f"{found['libiio']} ({', '.join(found['libiio_backends'])})"
        yield "Binding", f"pylibiio {found['binding']} at {found['binding_path']}"
        yield "pyadi-iio", found["pyadi_iio"]
    if "model" in found:
        yield "Radio", f"{found['model']} at {found['uri']}"
        yield "Firmware", f"{found['firmware']}, serial {found['serial']}"
    for key, limits in found.get("ranges", {}).items():
        name, scale, unit = _RANGE_NAMES[key]
        low, high = limits or (0, 0)
        yield name, f"{low / scale:g} to {high / scale:g} {unit}" if limits else "not reported"
    if "overflows" in found:
        rates = f"{found['samples_per_second'] / 1e6:.2f} of {found['sample_rate_hz'] / 1e6:g} MS/s"
        yield "Sustained", f"{rates}, {_verdict(found['overflows'])}"
        if found["missing_attributes"]:
            yield "Missing", ", ".join(found["missing_attributes"])


def _verdict(overflows: int | None) -> str:
    if overflows is None:
        return "with no overflow flag to check"
    return f"{counted(overflows, 'overflow')}: lower --sample-rate" if overflows else "no overflow"
