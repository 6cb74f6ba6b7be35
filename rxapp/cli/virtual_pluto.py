"""`rxapp virtual-pluto`: serve a Pluto on loopback."""

import contextlib
import signal
import time
from typing import Annotated

import typer

from rxapp.cli.options import with_settings
from rxapp.hw.virtual.pluto.settings import ChannelSettings, FaultSettings

IIOD_PORT = 30431


@with_settings
def virtual_pluto(
    channel: ChannelSettings,
    faults: FaultSettings,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = IIOD_PORT,
) -> None:
    """Serve a virtual Pluto on loopback, with its TX joined to its RX, until Ctrl-C.

    Any libiio 0.x client can use it: rxapp, pyadi-iio or iio_info.
    """
    from rxapp.hw.virtual.pluto.device import VirtualPluto

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), VirtualPluto(channel, faults, port) as pluto:
        typer.echo(f"A virtual Pluto (no hardware) is at {pluto.uri}")
        while True:
            time.sleep(3600)
