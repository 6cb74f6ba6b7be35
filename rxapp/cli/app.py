"""The `rxapp` command."""

import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from rxapp import __version__
from rxapp.__main__ import main
from rxapp.cli.calibrate import calibrate
from rxapp.cli.design import design
from rxapp.cli.figures import figures
from rxapp.cli.help import ALL_FLAG, Command, Commands, RunCommand
from rxapp.cli.info import info
from rxapp.cli.probe import probe
from rxapp.cli.run import run
from rxapp.cli.stages import acquire, detect, keys, monitor
from rxapp.cli.sweep import sweep
from rxapp.cli.unfold import unfold
from rxapp.cli.virtual_pluto import virtual_pluto
from rxapp.cli.waveform import waveform
from rxapp.monitor.views import tell
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.text import shortened

__all__ = ["app", "exit_status", "main"]  # scripts that the first release installed call `main`

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Receive": [run],
    "Radio": [probe, virtual_pluto],
    "Captures and real converters": [info, unfold, calibrate, waveform],
    "Studies": [sweep, figures, design],
    "One stage a host": [acquire, detect, monitor, keys],
}

app = typer.Typer(
    cls=Commands, add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
)
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(cls=RunCommand if command is run else Command, rich_help_panel=panel)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rxapp {__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """A receiver for modulo ADCs: detects symbols from folded samples, and shows the error rate.

    Start with `rxapp run --backend emulated`.
    """


def exit_status(arguments: Sequence[str]) -> int:
    """Run a command line. An error is printed as one line, and decides the status."""
    warnings.filterwarnings("ignore", "Glyph ")  # matplotlib would echo a title's raw characters
    try:
        if len(arguments) > 1 and not arguments[1].strip():  # a Path would make it the folder "."
            raise InputError(f"`rxapp {arguments[0]}` was given an empty name; name a file.")
        command = typer.main.get_command(app)
        return command.main(list(arguments) or ["--help"], "rxapp", standalone_mode=False) or 0
    except typer.TyperException as error:
        said = shortened(error.format_message(), 300).rstrip(".")
        page = ALL_FLAG if list(arguments[:1]) == ["run"] else "--help"
        tell(f"Error: {said}. See {page}.".replace("?.", "?"))
        return 2
    except (InputError, DeviceError) as error:
        tell(f"Error: {shortened(str(error), 1000)}")
        return 2 if isinstance(error, InputError) else 3
