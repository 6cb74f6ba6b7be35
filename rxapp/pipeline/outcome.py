"""What a supervised run came to."""

import dataclasses
from dataclasses import dataclass

from rxapp.metrics.statistics import Figures
from rxapp.pipeline.faults import Fault
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.errors import DeviceError, InputError


@dataclass(frozen=True)
class Outcome:
    """The totals, as far as they got, and the error that the run ends with, if any."""

    figures: Figures
    fault: Fault | None


def outcome_of(supervisor: Supervisor, fault: Fault | None) -> Outcome:
    """The outcome of a run that had a monitor. A run that compared no symbol has failed."""
    reported = supervisor.reported("monitor", "figures")
    figures = Figures.from_json(reported) if reported else Figures()
    acquired = supervisor.reported("acquisition", "totals") or {}
    in_flight = acquired.get("samples", 0) - figures.samples
    if in_flight > 0:
        warning = f"The run was cut short, so {in_flight:,} samples on their way count as dropped."
        figures = dataclasses.replace(
            figures,
            dropped_samples=figures.dropped_samples + in_flight,
            warnings=[*figures.warnings, warning],
        )
    refused = figures.refused_messages + acquired.get("refused_messages", 0)
    figures = dataclasses.replace(figures, refused_messages=refused)
    return Outcome(figures, fault or (None if figures.symbols else _why_nothing(figures)))


def _why_nothing(figures: Figures) -> Fault:
    if figures.decided_symbols and not figures.has_reference:
        return InputError("No symbol was compared; an SER needs --reference FILE.")
    said = [str(figures.readings[key]) for key in ("state", "warning") if key in figures.readings]
    cause = ". ".join(" ".join(text.split()).rstrip(".") for text in said)
    if figures.is_file:
        return InputError(f"No symbol was compared: {cause or 'the capture is too short'}.")
    return DeviceError(f"No symbol was compared: {cause or 'the run ended before any came'}.")
