"""Remakes docs/monitor.svg and docs/monitor.png: both views, at the end of a real run."""

import io
import re
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import TerminalTheme

from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.statistics import Statistics
from rxapp.monitor.panel import panel
from rxapp.monitor.traces import Traces
from rxapp.monitor.window import save_report
from rxapp.pipeline.outcome import outcome_of
from rxapp.pipeline.settings import Limits, ScoreSettings, whole_run
from rxapp.pipeline.steering import KEYS, key_hint
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.channel_settings import Channel
from rxapp.sim.link_options import LinkOptions

_DOCS = Path(__file__).parents[1] / "docs"
_WIDTH = 88
_COLOURS = ("1b2028", "f07178", "7fd88f", "f2c66d", "6cb2f7", "d79bf0", "62d0e0", "dde3ea")
_TITLE = "rxapp run --modulation qam16 --esn0-db 18 --bits 5 --lambda 2 --blocker 1.5:40"
_BENCH = BackendSettings(
    source=SourceSettings(modulation="qam16"),
    link=LinkOptions(fold_threshold=2, bits=5),
    channel=Channel(esn0_db=18, blocker="1.5:40"),
)


def main() -> None:
    """Run for ten seconds, and save what the terminal and the plot show."""
    source, detector, monitor = whole_run(_BENCH, Limits(), DetectorSettings(), ScoreSettings())
    supervisor = Supervisor([source, detector, replace(monitor, draws=True)])
    outcome = outcome_of(supervisor, supervisor.run())
    if outcome.fault:
        raise outcome.fault
    (_DOCS / "monitor.svg").write_text(_terminal(outcome.statistics), encoding="utf-8")
    traces = Traces(**supervisor.reported("monitor", "traces"))
    save_report(outcome.statistics, traces, _DOCS / "monitor.png", dots_an_inch=80)


def _terminal(statistics: Statistics) -> str:
    console = Console(file=io.StringIO(), width=_WIDTH, record=True, force_terminal=True)
    console.print(panel(statistics, _WIDTH, key_hint(KEYS)))
    colours = [_rgb(colour) for colour in _COLOURS]
    theme = TerminalTheme(colours[0], colours[-1], colours, [_rgb("3d4654"), *colours[1:]])
    svg = console.export_svg(title=_TITLE, theme=theme, unique_id="rxapp")
    svg = re.sub(r"@font-face \{.*?\}|<!--.*?-->", "", svg, flags=re.DOTALL)  # nothing remote
    svg = svg.replace("Fira Code,", "Menlo, Consolas, DejaVu Sans Mono,")
    return svg.replace("<svg ", '<svg xml:space="preserve" ')  # or some viewers trim the cells


def _rgb(digits: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(digits)
    return red, green, blue


if __name__ == "__main__":
    main()
