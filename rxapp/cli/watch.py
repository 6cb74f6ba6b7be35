"""Following supervised stages from the command line: signals, views, and the exit status."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from rxapp.cli.outputs import check_outputs
from rxapp.metrics.statistics import Statistics
from rxapp.monitor import wording
from rxapp.monitor.views import make_view, tell
from rxapp.pipeline.outcome import outcome_of
from rxapp.pipeline.settings import Job, MonitorJob
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number

if TYPE_CHECKING:
    from rxapp.monitor.window import PlotWindow

_REPORT_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class ViewSettings:
    """Results"""

    json: bool = option(False, "Print JSON lines only. The last is the summary.")
    plot: bool = option(False, "Open a live plot of the samples, the soft symbols and the SER.")
    report: Path | None = option(None, "Save that plot as FILE.png at the end.")
    max_ser: float | None = option(None, "Exit with status 1 if the SER is above this.")

    def __post_init__(self) -> None:
        if self.max_ser is not None:
            real_number("--max-ser", self.max_ser, 0, 1)
        if self.report and self.report.suffix.lower() not in _REPORT_SUFFIXES:
            raise InputError(f"--report must end in .png, .svg or .pdf, not {self.report.name!r}.")


def watch(jobs: Sequence[Job], settings: ViewSettings) -> None:
    """Run stages that end in a monitor, show its statistics, and exit as they deserve."""
    check_outputs(jobs, settings.report)
    if isinstance(jobs[0], MonitorJob):
        tell(f"Waiting for a detector at {jobs[0].connect}.")
    supervisor, view = Supervisor(jobs), make_view(settings.json)
    statistics = Statistics()

    def tick() -> None:
        nonlocal statistics
        if notice := supervisor.news("detector", "compiling"):
            tell(notice)
        if reported := supervisor.news("monitor", "statistics"):
            statistics = Statistics.from_json(reported)
            view.update(statistics)
        if window:
            window.update(statistics)

    with supervisor.stopping_on_signals(), closing(view), ExitStack() as stack:
        window = _open_window(stack) if settings.plot else None
        outcome = outcome_of(supervisor, supervisor.run(tick))
        view.finish(outcome.statistics, str(outcome.fault) if outcome.fault else None)
        if settings.report and outcome.statistics.samples:
            from rxapp.monitor.window import save_report

            save_report(outcome.statistics, settings.report)
    if outcome.fault:
        raise outcome.fault
    ser = outcome.statistics.ser
    if settings.max_ser is not None and ser is not None and ser > settings.max_ser:
        tell(f"The SER, {wording.ratio(ser)}, is above --max-ser {settings.max_ser:g}.")
        raise typer.Exit(1)


def _open_window(stack: ExitStack) -> "PlotWindow | None":
    from rxapp.monitor.window import NoDisplayError, PlotWindow

    try:
        return stack.enter_context(closing(PlotWindow()))
    except NoDisplayError:
        tell(
            "Warning: --plot found no display, or no GUI toolkit such as Tk, so the run goes on "
            "without a window. --report FILE.png saves the same plot."
        )
        return None
