"""Help pages. A command with many flags leads with examples and the flags that most runs need."""

import copy
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

ALL_FLAG = "--help-all"
EXAMPLES = {
    "A weak signal beside a tone 40 dB stronger, through 5 bits": (
        "run --modulation qam16 --esn0-db 18 --oversampling 8 --bits 5 --lambda 2 --blocker 1.5:40"
    ),
    "Your own recording, through a 4-bit modulo ADC": (
        "run --backend replay --input iq.wav --fold --bits 4 --modulation bpsk --symbol-rate 9.6k"
    ),
    "A Pluto with its TX joined to its RX; --uri virtual needs no radio": (
        "run --backend pluto --uri usb: --frequency 915M --duration 30 --record bench"
    ),
}
COMMON_FLAGS = (
    *("--backend", "--input", "--uri", "--modulation", "--symbol-rate", "--fold", "--bits"),
    *("--lambda", "--duration", "--record", "--report", "--json"),
)


class _PlainSwitches:
    """Shows a switch with no type beside it."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "
        return parameters


class Commands(_PlainSwitches, TyperGroup):
    """`rxapp` itself."""


class Command(_PlainSwitches, TyperCommand):
    """A command whose help lists every flag."""


class RunCommand(Command):
    """A command whose `--help` is one screen, and whose `--help-all` lists every flag."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if ALL_FLAG in args:
            super().format_help(ctx, ctx.make_formatter())
            raise typer.Exit
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from rich.console import Console

        # Printed plainly, so that a narrow terminal does not break a line that is to be copied.
        console = Console(highlight=False, markup=False, soft_wrap=True)
        console.print(f"\n {(self.help or '').splitlines()[0]}\n")
        for purpose, line in EXAMPLES.items():
            console.print(f"   # {purpose}", style="dim")
            console.print(f"   rxapp {line}", style="bold")
        flags = {parameter.opts[0]: copy.copy(parameter) for parameter in self.params}
        brief = copy.copy(self)
        brief.params = [flags[flag] for flag in COMMON_FLAGS if flag in flags]
        for parameter in brief.params:
            parameter.rich_help_panel = None  # type: ignore[attr-defined]
        brief.help = None
        brief.epilog = f"`rxapp {self.name} {ALL_FLAG}` lists all {len(flags)} flags, by topic."
        Command.format_help(brief, ctx, formatter)
