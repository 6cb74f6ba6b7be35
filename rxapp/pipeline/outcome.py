"""What a supervised run came to."""

import dataclasses
from dataclasses import dataclass

from rxapp.metrics.statistics import Statistics
from rxapp.pipeline.faults import Fault
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.text import counted


@dataclass(frozen=True)
class RunOutcome:
    """The totals, as far as they got, and the error that the run ends with, if any."""

    statistics: Statistics
    fault: Fault | None


def outcome_of(supervisor: Supervisor, fault: Fault | None, needs_ser: bool = False) -> RunOutcome:
    """The outcome of a run that had a monitor.

    It has failed if it compared no symbol, unless the user ended it, or the adaptive receiver
    locked and no SER is needed.
    """
    reported = supervisor.reported("monitor", "statistics")
    statistics = Statistics.from_json(reported) if reported else Statistics()
    acquired = supervisor.reported("acquisition", "totals") or {}
    in_flight = acquired.get("samples", 0) - statistics.samples
    if in_flight > 0:
        lost = counted(in_flight, "sample")
        warning = f"The run was cut short, with {lost} on the way counted as dropped."
        statistics = dataclasses.replace(
            statistics,
            dropped_samples=statistics.dropped_samples + in_flight,
            warnings=[*statistics.warnings, warning],
        )
    refused = statistics.refused_messages + acquired.get("refused_messages", 0)
    statistics = dataclasses.replace(statistics, refused_messages=refused)
    if not (fault or (supervisor.interrupted and not statistics.symbols)):
        fault = _why_nothing(statistics, needs_ser)
    return RunOutcome(statistics, fault)


def _why_nothing(statistics: Statistics, needs_ser: bool) -> Fault | None:
    kind = InputError if statistics.is_file else DeviceError
    has_locked = statistics.mer_db is not None or statistics.availability
    if statistics.signal and not has_locked and statistics.failure:
        return kind(f"The receiver did not lock. {statistics.failure}")
    if statistics.symbols or (statistics.signal and has_locked and not needs_ser):
        return None
    if statistics.decided_symbols and not statistics.has_reference:
        return InputError("No symbol was compared; an SER needs --reference FILE.")
    said = [
        str(statistics.readings[key]) for key in ("state", "warning") if key in statistics.readings
    ]
    cause = ". ".join(" ".join(text.split()).rstrip(".") for text in said)
    usual = "the capture is too short" if statistics.is_file else "the run ended before any came"
    return kind(f"No symbol was compared: {cause or usual}.")
