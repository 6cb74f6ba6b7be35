"""One connection to a Pluto: its attributes and its receive buffer.

A refusal raises `DeviceError`. A lost link raises `OSError`, after which the connection is useless.
"""

import contextlib
import errno
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.sim.core.errors import DeviceError

PHY, RX_CORE, TX_CORE = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"

_REFUSALS = {
    errno.EINVAL,
    errno.ERANGE,
    errno.ENOENT,
    errno.ENOSYS,
    errno.EOPNOTSUPP,
    errno.EACCES,
    errno.EPERM,
    errno.EBUSY,
    errno.ENOMEM,
}


class Place(NamedTuple):
    """A channel, or with no `channel` a device's debug attributes."""

    device: str
    channel: str | None = None
    output: bool = False


RX, TX = Place(PHY, "voltage0"), Place(PHY, "voltage0", output=True)
RX_LO, TX_LO = Place(PHY, "altvoltage0", output=True), Place(PHY, "altvoltage1", output=True)


class Connection:
    """Opens the device and checks that it is a Pluto. It changes nothing until asked to."""

    def __init__(self, uri: str) -> None:
        adi = libiio.load("adi")
        self.context = libiio.open_context(uri)
        self._devices = {device.name: device for device in self.context.devices}
        if absent := [name for name in (PHY, RX_CORE, TX_CORE) if name not in self._devices]:
            raise DeviceError(
                f"The device at {uri} is no Pluto: it lacks {', '.join(absent)}. Check --uri."
            )
        self.sdr = adi.Pluto(self.context)
        self.model = self.context.attrs.get("hw_model", "Pluto of unknown model")
        self.firmware = self.context.attrs.get("fw_version", "unknown")
        self.missing: set[str] = set()
        """The optional attributes that were wanted and are not there."""
        self._buffer: Any = None
        self._has_overflow_flag = True

    @contextlib.contextmanager
    def asking(self, what: str) -> Iterator[None]:
        """Turn the device's refusal of `what` into a `DeviceError`."""
        try:
            yield
        except OSError as error:
            # libiio's frames hold its buffers, which must die before their context does.
            error.with_traceback(None)
            if error.errno not in _REFUSALS:
                raise
            remedy = "Try another value; rxapp probe lists the ranges."
            reason = libiio.explain(error, remedy)
            raise DeviceError(
                f"The radio (firmware {self.firmware}) refused {what}: {reason}"
            ) from None
        except (KeyError, AttributeError) as error:
            raise DeviceError(
                f"The radio (firmware {self.firmware}) lacks an attribute needed for {what} "
                f"({error}). Try Analog Devices' own firmware."
            ) from None

    def numbers(self, place: Place, name: str) -> list[float]:
        """The numbers in an optional attribute. One that cannot be read is noted as missing."""
        with self._optional(name):
            text = self._attribute(place, name).value
            return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]
        return []

    def write(self, place: Place, name: str, value: object) -> None:
        """Set an optional attribute, or note it as missing."""
        with self._optional(name):
            self._attribute(place, name).value = str(value)

    def limits(self, place: Place, name: str) -> tuple[float, float] | None:
        """The lowest and highest value that the device reports for an attribute."""
        numbers = self.numbers(place, f"{name}_available")
        return (numbers[0], numbers[2]) if len(numbers) == 3 else None

    def create_buffer(self, samples: int, count: int) -> None:
        """Create the receive buffer afresh, so that nothing captured earlier is queued."""
        self.destroy_buffer()
        core = self._devices[RX_CORE]
        with self._optional("a settable buffer count"):
            core.set_kernel_buffers_count(count)
        with self.asking(f"{count} receive buffers of {samples} samples"):
            for channel in core.channels:
                channel.enabled = channel.scan_element and channel.id in ("voltage0", "voltage1")
            self._buffer = libiio.load().Buffer(core, samples)

    def receive(self) -> NDArray[np.int16]:
        """The next buffer, shaped (count, 2). After a short read it has fewer samples."""
        # pyadi's rx() converts sample by sample to complex128, too slowly for the top rate.
        try:
            self._buffer.refill()
        except OSError as error:
            raise error.with_traceback(None) from None
        data = self._buffer.read()
        words = np.frombuffer(data, "<i2", count=len(data) // 4 * 2).reshape(-1, 2)
        return words << 4 >> 4  # the format promises only the low 12 bits

    def overflowed(self) -> bool:
        """Whether the radio has lost samples since the last call; False if it cannot tell."""
        if self._has_overflow_flag:
            with self._optional("direct_reg_access"):
                return libiio.take_overflow(self._devices[RX_CORE])
            self._has_overflow_flag = False
        return False

    def destroy_buffer(self) -> None:
        """Destroy the receive buffer, if there is one."""
        self._buffer = None

    def close(self) -> None:
        """Destroy both buffers. libiio crashes if one outlives its context."""
        self.destroy_buffer()
        self.sdr.tx_destroy_buffer()

    def _attribute(self, place: Place, name: str) -> Any:
        device = self._devices[place.device]
        if place.channel is None:
            return device.debug_attrs[name]
        return device.find_channel(place.channel, place.output).attrs[name]

    @contextlib.contextmanager
    def _optional(self, name: str) -> Iterator[None]:
        try:
            with self.asking(name):
                yield
        except DeviceError:
            self.missing.add(name)
