"""`rxapp acquire`, `detect` and `monitor`, one stage each, and `rxapp keys`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from rxapp.cli.options import with_settings
from rxapp.cli.outputs import check_outputs
from rxapp.cli.watch import ViewSettings, watch
from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.registry import BackendSettings
from rxapp.monitor.views import show, tell
from rxapp.pipeline.address import SAMPLES_ADDRESS, SYMBOLS_ADDRESS, full_address, is_loopback
from rxapp.pipeline.detector_job import DetectorJob
from rxapp.pipeline.settings import AcquisitionJob, Limits, MonitorJob, ScoreSettings
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.options import option
from rxapp.sim.core.text import counted

_BIND_HELP = "Where to listen for {}: PORT or HOST:PORT. Port 0 takes a free one."
_JSON_HELP = "Print the address, and at the end the totals, as JSON lines."


@dataclass(frozen=True)
class _Sockets:
    """Sockets"""

    keys: Path | None = option(
        None, "A file from `rxapp keys`: encrypt, and let in only its holders."
    )


@dataclass(frozen=True)
class AcquireSockets(_Sockets):
    """Sockets"""

    bind: str = option(SAMPLES_ADDRESS, _BIND_HELP.format("the detector"))
    unfolded: str | None = option(
        None, "Where to listen for a monitor that wants unfolded samples for a conventional ADC."
    )
    json: bool = option(False, _JSON_HELP)


@dataclass(frozen=True)
class DetectSockets(_Sockets):
    """Sockets"""

    connect: str = option(SAMPLES_ADDRESS, "Where `rxapp acquire` listens.")
    bind: str = option(SYMBOLS_ADDRESS, _BIND_HELP.format("monitors"))
    json: bool = option(False, _JSON_HELP)


@dataclass(frozen=True)
class MonitorSockets(_Sockets):
    """Sockets"""

    connect: str = option(SYMBOLS_ADDRESS, "Where `rxapp detect` listens.")
    unfolded: str | None = option(
        None, "Where `rxapp acquire --unfolded` listens: compare with a conventional ADC."
    )


@dataclass(frozen=True)
class _Overwrite:
    """Scoring"""

    overwrite: bool = option(False, "Replace an existing --output file.")


@with_settings
def acquire(sockets: AcquireSockets, limits: Limits, backend: BackendSettings) -> None:
    """Run acquisition alone, and send its samples to `rxapp detect`.

    The stages start in any order. The run begins once a detector and a monitor are ready.
    """
    bind = _bind_address("--bind", sockets.bind, sockets.keys)
    unfolded = sockets.unfolded and _bind_address("--unfolded", sockets.unfolded, sockets.keys)
    job = AcquisitionJob(backend, limits, bind=bind, keys=sockets.keys, unfolded=unfolded)
    _serve("acquisition", job, "a detector", sockets.json)


@with_settings
def detect(sockets: DetectSockets, detector: DetectorSettings) -> None:
    """Run the detector alone, between `rxapp acquire` and one or more of `rxapp monitor`.

    The link's settings come with the samples. The stages start in any order.
    """
    connect = full_address("--connect", sockets.connect)
    job = DetectorJob(
        detector, connect, _bind_address("--bind", sockets.bind, sockets.keys), sockets.keys
    )
    _serve("detector", job, f"samples from {connect} and a monitor", sockets.json)


@with_settings
def monitor(
    sockets: MonitorSockets, view: ViewSettings, score: ScoreSettings, output: _Overwrite
) -> None:
    """Run a monitor alone, and show the symbol error rate (SER) of an `rxapp detect`.

    The first monitor counts every symbol. Later ones observe, and never slow the run.
    """
    connect = full_address("--connect", sockets.connect)
    unfolded = sockets.unfolded and full_address("--unfolded", sockets.unfolded)
    watch([MonitorJob(score, output.overwrite, connect, sockets.keys, unfolded)], view)


def keys(file: Annotated[Path, typer.Argument(help="The key file to create.")]) -> None:
    """Make a CURVE key file, for running the stages on separate hosts.

    Copy it to each host in secret, and give it to every stage with --keys.
    """
    from rxapp.pipeline.keys import write_keys

    write_keys(file)
    show(f"Wrote {file}. Copy it to each host in secret, and give each stage --keys {file}.")


def _bind_address(flag: str, text: str, keys: Path | None) -> str:
    address = full_address(flag, text)
    if not (is_loopback(address) or keys):
        tell(
            f"Warning: anyone who can reach {address} can read the stream or take it over. "
            "Make a key file with `rxapp keys FILE`, and give each stage --keys FILE."
        )
    return address


def _serve(stage: str, job: AcquisitionJob | DetectorJob, awaited: str, as_json: bool) -> None:
    """Run a stage that has no monitor of its own, and say what it is doing."""
    check_outputs([job])
    supervisor = Supervisor([job])

    stall = ""

    def tick() -> None:
        nonlocal stall
        if supervisor.stall != stall and (stall := supervisor.stall):
            tell(f"Warning: {stall}.")
        if address := supervisor.news(stage, "address"):
            tell(f"Listening on {address}, and waiting for {awaited}.")
            if as_json:
                show(json.dumps({"type": "listening", "address": address}))
        if source := supervisor.news(stage, "source"):
            tell(f"Source: {source}.")
        if notice := supervisor.news(stage, "compiling"):
            tell(notice)
        if supervisor.news(stage, "flowing"):
            tell("Running. Ctrl-C ends the run.")

    with supervisor.stopping_on_signals():
        fault = supervisor.run(tick)
    totals = supervisor.reported(stage, "totals") or {}
    if as_json:
        show(json.dumps({"type": "summary", **totals, "error": str(fault) if fault else None}))
    elif totals.get("samples") or totals.get("refused_messages"):
        refused = counted(totals["refused_messages"], "message")
        show(f"{counted(totals['samples'], 'sample')}; {refused} refused.")
    if fault:
        raise fault
