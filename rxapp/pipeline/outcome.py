"""What a supervised run came to."""

import dataclasses
from dataclasses import dataclass

from rxapp.metrics.statistics import Statistics
from rxapp.pipeline.faults import Fault
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.errors import DeviceError, InputError


@dataclass(frozen=True)
class RunOutcome:
    """The totals, as far as they got, and the error that the run ends with, if any."""

    statistics: Statistics
    fault: Fault | None


def outcome_of(supervisor: Supervisor, fault: Fault | None) -> RunOutcome:
    """The outcome of a run that had a monitor. A run that compared no symbol has failed."""
    reported = supervisor.reported("monitor", "statistics")
    statistics = Statistics.from_json(reported) if reported else Statistics()
    acquired = supervisor.reported("acquisition", "totals") or {}
    in_flight = acquired.get("samples", 0) - statistics.samples
    if in_flight > 0:
        warning = f"The run was cut short, so {in_flight:,} samples on their way count as dropped."
        statistics = dataclasses.replace(
            statistics,
            dropped_samples=statistics.dropped_samples + in_flight,
            warnings=[*statistics.warnings, warning],
        )
    refused = statistics.refused_messages + acquired.get("refused_messages", 0)
    statistics = dataclasses.replace(statistics, refused_messages=refused)
    return RunOutcome(
        statistics, fault or (None if statistics.symbols else _why_nothing(statistics))
    )


def _why_nothing(statistics: Statistics) -> Fault:
    if statistics.decided_symbols and not statistics.has_reference:
        return InputError("No symbol was compared; an SER needs --reference FILE.")
    said = [
        str(statistics.readings[key]) for key in ("state", "warning") if key in statistics.readings
    ]
    cause = ". ".join(" ".join(text.split()).rstrip(".") for text in said)
    if statistics.is_file:
        return InputError(f"No symbol was compared: {cause or 'the capture is too short'}.")
    return DeviceError(f"No symbol was compared: {cause or 'the run ended before any came'}.")
