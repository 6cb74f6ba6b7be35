"""Remakes docs/monitor.svg: the terminal monitor at the end of a real default run."""

import io
import re
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import TerminalTheme

from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.registry import BackendSettings
from rxapp.monitor.panel import panel
from rxapp.pipeline.outcome import outcome_of
from rxapp.pipeline.settings import Limits, ScoreSettings, whole_run
from rxapp.pipeline.supervisor import Supervisor

_WIDTH = 88
_COLOURS = ("1b2028", "f07178", "7fd88f", "f2c66d", "6cb2f7", "d79bf0", "62d0e0", "dde3ea")


def _rgb(digits: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(digits)
    return red, green, blue


def main() -> None:
    """Run for ten seconds, and save what the terminal shows."""
    jobs = whole_run(BackendSettings(), Limits(), DetectorSettings(), ScoreSettings())
    supervisor = Supervisor(jobs)
    outcome = outcome_of(supervisor, supervisor.run())
    if outcome.fault:
        raise outcome.fault
    console = Console(file=io.StringIO(), width=_WIDTH, record=True, force_terminal=True)
    console.print(panel(outcome.statistics, _WIDTH))
    colours = [_rgb(colour) for colour in _COLOURS]
    theme = TerminalTheme(colours[0], colours[-1], colours, [_rgb("3d4654"), *colours[1:]])
    svg = console.export_svg(title="rxapp run --backend emulated", theme=theme, unique_id="rxapp")
    svg = re.sub(r"@font-face \{.*?\}|<!--.*?-->", "", svg, flags=re.DOTALL)  # nothing remote
    svg = svg.replace("Fira Code,", "Menlo, Consolas, DejaVu Sans Mono,")
    svg = svg.replace("<svg ", '<svg xml:space="preserve" ')  # or some viewers trim the cells
    (Path(__file__).parents[1] / "docs" / "monitor.svg").write_text(svg, encoding="utf-8")


if __name__ == "__main__":
    main()
