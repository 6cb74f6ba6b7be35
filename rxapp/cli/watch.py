"""Following supervised stages from the command line: keys, views, and the exit status."""

import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from rxapp.cli.outputs import check_outputs, check_report_name
from rxapp.metrics.statistics import Statistics
from rxapp.monitor import wording
from rxapp.monitor.traces import Traces
from rxapp.monitor.views import make_view, tell
from rxapp.pipeline.outcome import outcome_of
from rxapp.pipeline.settings import AcquisitionJob, Job, MonitorJob
from rxapp.pipeline.steering import KEYS, STEERED_BACKENDS, key_hint
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.options import option, real_number

if TYPE_CHECKING:
    from rxapp.monitor.window import PlotWindow

_HOLD_TICK_SECONDS = 0.03


@dataclass(frozen=True)
class ViewSettings:
    """Results"""

    json: bool = option(False, "Print JSON lines only. The last is the summary.")
    plot: bool = option(False, "Open a live plot: waveform, spectrum, constellation and SER.")
    report: Path | None = option(None, "Save that plot as FILE.png at the end.")
    max_ser: float | None = option(
        None, "Exit with status 1 if the SER is above this. Time without lock counts as wrong."
    )

    def __post_init__(self) -> None:
        if self.max_ser is not None:
            real_number("--max-ser", self.max_ser, 0, 1)
        check_report_name(self.report)


def watch(jobs: Sequence[Job], settings: ViewSettings) -> None:
    """Run stages that end in a monitor, show its statistics, and exit as they deserve."""
    check_outputs(jobs, settings.report)
    first, draws = jobs[0], settings.plot or settings.report is not None
    if isinstance(first, MonitorJob):
        excerpts = f", and for `acquire --unfolded` at {first.unfolded}" if first.unfolded else ""
        tell(f"Waiting for a detector at {first.connect}{excerpts}.")
    supervisor = Supervisor(
        [replace(job, draws=draws) if isinstance(job, MonitorJob) else job for job in jobs]
    )
    with supervisor.stopping_on_signals(), ExitStack() as stack:
        screen = _Screen(supervisor, settings, _steering_keys(first), stack)
        outcome = outcome_of(supervisor, supervisor.run(screen.tick), settings.max_ser is not None)
        screen.view.finish(outcome.statistics, str(outcome.fault) if outcome.fault else None)
        if settings.report and outcome.statistics.samples:
            from rxapp.monitor.window import save_report

            save_report(outcome.statistics, screen.traces(), settings.report)
        if outcome.statistics.is_file and outcome.statistics.samples and sys.stdout.isatty():
            screen.hold_window(outcome.statistics)
    if outcome.fault:
        raise outcome.fault
    ser = outcome.statistics.ser_with_outages
    if settings.max_ser is not None and ser is not None and ser > settings.max_ser:
        what = "The SER" if ser == outcome.statistics.ser else "With its time out of lock, the SER"
        tell(f"{what}, {wording.ratio(ser)}, is above --max-ser {settings.max_ser:g}.")
        raise typer.Exit(1)


class _Screen:
    """The terminal view and the window, with the keys of both."""

    def __init__(
        self, supervisor: Supervisor, settings: ViewSettings, keys: dict[str, str], stack: ExitStack
    ) -> None:
        self._supervisor, self._keys = supervisor, keys
        hint = key_hint(keys)
        self.view = stack.enter_context(closing(make_view(settings.json, hint)))
        self._window = _open_window(stack, hint) if settings.plot else None
        self._statistics = Statistics()
        self._state = ""  # our own word, in place of the source's
        self._is_changing = False

    def traces(self) -> Traces:
        return Traces(**self._supervisor.reported("monitor", "traces") or {})

    def tick(self) -> None:
        supervisor = self._supervisor
        if notice := supervisor.news("detector", "compiling"):
            tell(notice)
        for notice in supervisor.news("acquisition", "notice") or ():
            self._is_changing = False
            tell(notice)
        if earlier := supervisor.news("monitor", "earlier"):
            self._is_changing = False
            tell(wording.one_line(Statistics.from_json(earlier)))
        if reported := supervisor.news("monitor", "statistics"):
            self._statistics = Statistics.from_json(reported)
        before, shown = self._state, self._statistics
        self._state = supervisor.stall or "changing the settings" * self._is_changing
        if self._state:
            shown = replace(shown, readings={**shown.readings, "state": self._state})
        if reported or supervisor.stall or self._state != before:
            self.view.update(shown)
        typed = self.view.keys()
        if self._window:
            typed += self._window.update(shown, self.traces())
        if "q" in typed.lower():
            supervisor.request_stop()
        elif steps := "".join(key for key in typed if key.lower() in self._keys):
            self._is_changing = True
            supervisor.order("acquisition", {"keys": steps})

    def hold_window(self, statistics: Statistics) -> None:
        """A file may be over before the user has seen its plot."""
        window, supervisor = self._window, self._supervisor
        if window and window.is_open and not supervisor.interrupted:
            tell("The file has ended. Close the window, or press q.")
            while window.is_open and not supervisor.interrupted:
                if "q" in (self.view.keys() + window.update(statistics, self.traces())).lower():
                    break
                time.sleep(_HOLD_TICK_SECONDS)


def _steering_keys(job: Job) -> dict[str, str]:
    if not (isinstance(job, AcquisitionJob) and job.backend.backend in STEERED_BACKENDS):
        return {}
    has_blocker = bool(job.backend.channel.blocker)
    return {key: name for key, name in KEYS.items() if has_blocker or name != "blocker"}


def _open_window(stack: ExitStack, hint: str) -> "PlotWindow | None":
    from rxapp.monitor.window import NoWindowError, PlotWindow

    try:
        return stack.enter_context(closing(PlotWindow(hint)))
    except NoWindowError as error:
        tell(f"Warning: {error} The run goes on without it; --report FILE.png saves the same plot.")
        return None
