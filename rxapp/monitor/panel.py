"""The live terminal view."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rxapp.metrics.statistics import Statistics
from rxapp.monitor import wording
from rxapp.monitor.keyboard import Keyboard
from rxapp.sim.core.text import counted, printable

MAX_WIDTH = 96
_FRAME_WIDTH = 4
_GUTTER = 3
_ERRORS_FOR_A_RATIO = 20
_DECADES = 8
_SPARKS = "▁▂▃▄▅▆▇█"
_BAD_STATES = ("pattern lost", "no signal", "no lock", "lock lost", "stalled")
_TROUBLE = {"Erased", "Dropped", "Overflows", "Sync losses", "Unplaced", "Without lock", "Refused"}


class LiveView:
    """Redraws one panel in place, and leaves its last state as the summary."""

    def __init__(self, hint: str) -> None:
        self._live = Live(auto_refresh=False)
        self._keyboard = Keyboard()
        self._hint = hint if self._keyboard.is_present else ""

    def update(self, statistics: Statistics) -> None:
        self._live.start()
        # An echoed Ctrl-C that wrapped would push the panel down a line.
        width = self._live.console.width - len("^C")
        self._live.update(panel(statistics, width, self._hint), refresh=True)

    def keys(self) -> str:
        return self._keyboard.keys()

    def finish(self, statistics: Statistics, error: str | None) -> None:
        self._hint = ""
        if statistics.samples or self._live.is_started:
            self.update(statistics)

    def close(self) -> None:
        self._keyboard.close()
        self._live.stop()


def panel(statistics: Statistics, width: int, hint: str = "") -> Panel:
    """The whole view, for a terminal this wide."""
    width = min(width, MAX_WIDTH)
    sections: list[RenderableType] = [
        Group(_heading(statistics), Text(wording.settings(statistics)))
    ]
    if statistics.has_reference:
        sections.append(_error_rates(statistics))
    elif statistics.mer_db is not None:
        sections.append(_quality(statistics))
    for pairs in (wording.counts(statistics), wording.readings(statistics)):
        if pairs:
            sections.append(_grid(pairs, width))
    if statistics.notes or statistics.warnings or statistics.failure:
        sections.append(_remarks(statistics))
    spaced = [part for section in sections for part in (section, "")][:-1]
    return Panel(
        Group(*spaced),
        box.ROUNDED,
        title=Text("rxapp", "bold not dim"),
        title_align="left",
        subtitle=hint or None,
        border_style="dim",
        width=width,
    )


def _heading(statistics: Statistics) -> Table:
    state = wording.state(statistics)
    is_bad = state.startswith(_BAD_STATES)
    colour = "green" if state == "locked" else "red" if is_bad else "yellow"
    heading = Table.grid(expand=True, padding=(0, 2))
    heading.add_column(ratio=1)
    heading.add_column(justify="right")
    heading.add_row(
        Text(wording.source(statistics), "bold"),
        Text.assemble((f"● {state}", f"bold {colour}"), (f"  {statistics.elapsed_s:.1f} s", "dim")),
    )
    return heading


def _error_rates(statistics: Statistics) -> Table:
    table = Table(box=None, expand=True, pad_edge=False, header_style="dim")
    table.add_column(no_wrap=True)
    table.add_column("SER", justify="right", no_wrap=True, min_width=9)
    table.add_column("95 % interval", no_wrap=True, min_width=18)
    table.add_column(_Scale(), ratio=1, no_wrap=True)
    measured = {
        "Running": (statistics.errors, statistics.symbols, statistics.ser_low, statistics.ser_high),
        "Recent": (
            statistics.recent_errors,
            statistics.recent_symbols,
            statistics.recent_ser_low,
            statistics.recent_ser_high,
        ),
    }
    for label, (errors, symbols, low, high) in measured.items():
        style = "bold cyan" if label == "Running" else "cyan"
        table.add_row(
            label,
            Text(wording.measured_ser(errors, symbols, high), style),
            wording.interval(errors, low, high),
            _Bar(errors / symbols if errors else high, "cyan", "━" if errors else "╌"),
        )
    ser, (label, bound), excess = statistics.ser, wording.bound(statistics), ""
    if ser and bound and statistics.errors >= _ERRORS_FOR_A_RATIO and ser < 1000 * bound:
        excess = f"running at {ser / bound:.2f} ×"
    value = Text(wording.predicted_ser(bound), "green")
    table.add_row(label, value, Text(excess, "dim"), _Bar(bound, "green"))
    if rival := wording.conventional(statistics):
        bar = _Bar(statistics.ser_conventional, "magenta")
        table.add_row("Conventional ADC", Text(rival[0], "magenta"), Text(rival[1], "dim"), bar)
    if statistics.conventional_bits:
        bits = counted(statistics.conventional_bits, "bit")
        table.add_row("  draws level at", Text(bits, "magenta"))
    table.add_row("Over the run", "", Text("start to now", "dim"), _Trend(statistics))
    return table


def _quality(statistics: Statistics) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_row("MER", Text(wording.decibels(statistics.mer_db), "bold cyan"))
    for label, value in wording.comparisons(statistics):
        table.add_row(label, value)
    return table


def _grid(pairs: Sequence[tuple[str, str]], width: int) -> Table:
    widest = max(len(label) + 1 + len(value) for label, value in pairs)
    columns = max(1, min(3, (width - _FRAME_WIDTH + _GUTTER) // (widest + _GUTTER)))
    grid = Table.grid(expand=True, padding=(0, _GUTTER))
    if columns == 1:
        grid.width = min(widest + _GUTTER, width - _FRAME_WIDTH)
    for _ in range(columns):
        grid.add_column(ratio=1)
    cells = [_cell(label, value) for label, value in pairs]
    for start in range(0, len(cells), columns):
        grid.add_row(*cells[start : start + columns])
    return grid


def _cell(label: str, value: str) -> Table:
    cell = Table.grid(expand=True, padding=(0, 1))
    cell.add_column(style="dim")
    cell.add_column(justify="right", no_wrap=True)
    cell.add_row(
        Text(label), Text(value, "bold yellow" if label in _TROUBLE and value != "0" else "")
    )
    return cell


def _remarks(statistics: Statistics) -> Table:
    remarks = Table.grid(padding=(0, 1))
    for mark, style, texts in (
        ("·", "dim", statistics.notes),
        ("!", "yellow", statistics.warnings),
        ("!", "red", [statistics.failure] if statistics.failure else []),
    ):
        for text in texts:
            remarks.add_row(mark, Text(printable(text)), style=style)
    return remarks


class _Bar:
    """An error rate on a logarithmic scale that fills its column."""

    def __init__(self, value: float | None, style: str, stroke: str = "━") -> None:
        self._share = max(1 + math.log10(value) / _DECADES, 0) if value else 0
        self._style = style
        self._stroke = stroke

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        length = round(self._share * options.max_width)
        rest = "─" * (options.max_width - length)
        yield Text.assemble((self._stroke * length, self._style), (rest, "bright_black"))


class _Scale:
    """The bars' axis."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width, line = options.max_width, ""
        for decade in range(0, _DECADES + 1, 2 if width >= 32 else 4):
            label = f"1e{decade - _DECADES}" if decade < _DECADES else "1"
            line = line.ljust(min(round(width * decade / _DECADES - len(label) / 2), width - 1))
            line += label
        yield Text(line if width >= 16 else "")


class _Trend:
    """The SER of each part of the run, from 0 to twice the running SER or to the worst part."""

    def __init__(self, statistics: Statistics) -> None:
        self._history = statistics.history
        self._ser = statistics.ser or 0

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        rates = [errors / symbols for _, errors, symbols in self._history.parts(options.max_width)]
        top = max([*rates, 2 * self._ser]) or 1
        yield Text(
            "".join(_SPARKS[round(rate / top * (len(_SPARKS) - 1))] for rate in rates), "cyan"
        )
