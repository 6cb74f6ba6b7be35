"""The `rxapp` command."""

import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from rxapp import __version__
from rxapp.cli.calibrate import calibrate
from rxapp.cli.design import design
from rxapp.cli.figures import figures
from rxapp.cli.info import info
from rxapp.cli.probe import probe
from rxapp.cli.run import run
from rxapp.cli.stages import acquire, detect, keys, monitor
from rxapp.cli.sweep import sweep
from rxapp.cli.virtual_pluto import virtual_pluto
from rxapp.cli.waveform import waveform
from rxapp.monitor.views import tell
from rxapp.sim.core.errors import DeviceError, InputError

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Receive": [run],
    "Radio": [probe, virtual_pluto],
    "Captures and real converters": [info, calibrate, waveform],
    "Studies": [sweep, figures, design],
    "One stage a host": [acquire, detect, monitor, keys],
}

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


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
    try:
        command = typer.main.get_command(app)
        return command.main(list(arguments) or ["--help"], "rxapp", standalone_mode=False) or 0
    except typer.TyperException as error:
        tell(f"Error: {error.format_message().rstrip('.')}. See --help.".replace("?.", "?"))
        return 2
    except (InputError, DeviceError) as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 3


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console may have no λ
    sys.exit(exit_status(sys.argv[1:]))
