"""A check of the drivers, the connection and the sustained rate. It never transmits."""

import contextlib
import time
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from rxapp.hw import libiio
from rxapp.hw.pluto.connection import RX, RX_LO, TX, TX_LO, Connection
from rxapp.hw.pluto.found import FoundSettings
from rxapp.hw.pluto.radio import Radio
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.hw.virtual.pluto import reachable
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.text import shortened

Findings = dict[str, Any]

_RANGES = {
    "rx_frequency_hz": (RX_LO, "frequency"),
    "tx_frequency_hz": (TX_LO, "frequency"),
    "sample_rate_hz": (RX, "sampling_frequency"),
    "rf_bandwidth_hz": (RX, "rf_bandwidth"),
    "rx_gain_db": (RX, "hardwaregain"),
    "tx_gain_db": (TX, "hardwaregain"),
}


def probe_radio(uri: str, sample_rate_hz: float, seconds: float) -> Iterator[Findings]:
    """The findings of each step as it passes. The first step that fails raises."""
    yield _drivers()
    with reachable(uri) as address, libiio.hushed():
        radio = Radio(address, PlutoSettings(no_tx=True), sample_rate_hz, FoundSettings())
        try:
            yield _identity(radio.connection) | {"uri": uri}
            radio.configure_rate()
            ranges = {name: radio.connection.limits(*where) for name, where in _RANGES.items()}
            yield {"ranges": ranges}
            yield _sustained_rate(radio, seconds)
        except OSError as error:
            raise DeviceError(f"Lost {uri} while probing it: {libiio.explain(error)}") from None
        finally:
            radio.close()


def _drivers() -> Findings:
    iio = libiio.load()
    binding = "unknown"
    with contextlib.suppress(metadata.PackageNotFoundError):  # a system package has no metadata
        binding = metadata.version("pylibiio")
    return {
        "libiio": "{}.{}".format(*iio.version),
        "libiio_backends": list(iio.backends),
        "binding": binding,
        "binding_path": iio.__file__,
        "pyadi_iio": libiio.load("adi").__version__,
    }


def _identity(connection: Connection) -> Findings:
    return {
        "model": connection.model,
        "firmware": connection.firmware,
        "serial": shortened(connection.context.attrs.get("hw_serial", "unknown")),
    }


def _sustained_rate(radio: Radio, seconds: float) -> Findings:
    connection = radio.connection
    radio.start_receiving()
    samples = overflows = 0
    started = time.monotonic()
    while (elapsed_s := time.monotonic() - started) < seconds:
        samples += len(connection.receive())
        overflows += connection.overflowed()
    return {
        "sample_rate_hz": radio.sample_rate_hz,
        "samples_per_second": samples / elapsed_s,
        "overflows": None if "direct_reg_access" in connection.missing else overflows,
        "missing_attributes": sorted(connection.missing),
    }
