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
from rxapp.sim.core.text import shortened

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
        self.model = shortened(self.context.attrs.get("hw_model", "Pluto of unknown model"))
        self.firmware = shortened(self.context.attrs.get("fw_version", "unknown"))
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
            if libiio.code(error) not in _REFUSALS:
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

    def is_streaming(self, core: str) -> bool:
        """Whether some program holds this core's buffer."""
        return libiio.is_streaming(self._devices[core], self._first_pair(core))

    def outputs(self, device: str, name: str) -> list[Place]:
        """A device's output channels that have this attribute."""
        found = (each for each in self._devices[device].channels if name in each.attrs)
        return [Place(device, each.id, output=True) for each in found if each.output]

    def read(self, place: Place, name: str) -> str:
        """An optional attribute. One that cannot be read is empty, and noted as missing."""
        with self._optional(name):
            return str(self._attribute(place, name).value)
        return ""

    def numbers(self, place: Place, name: str) -> list[float]:
        """The numbers in an optional attribute."""
        return [float(number) for number in re.findall(r"-?\d+\.?\d*", self.read(place, name))]

    def write(self, place: Place, name: str, value: object) -> None:
        """Set an optional attribute, or note it as missing."""
        with self._optional(name):
            self._attribute(place, name).value = str(value)

    def limits(self, place: Place, name: str) -> tuple[float, float] | None:
        """The lowest and highest value that the device reports for an attribute."""
        numbers = self.numbers(place, f"{name}_available")
        if len(numbers) != 3:
            return None
        low, _, high = numbers
        # Firmware 0.29 gives the transmitter's attenuation, in thousandths of a dB.
        is_attenuation = (place, name) == (TX, "hardwaregain") and high > 1000
        return (-high / 1000, 0 - low / 1000) if is_attenuation else (low, high)

    def create_buffer(self, samples: int, count: int) -> None:
        """Create the receive buffer afresh, so that nothing captured earlier is queued."""
        self.destroy_buffer()
        core = self._devices[RX_CORE]
        with self._optional("a settable buffer count"):
            core.set_kernel_buffers_count(count)
        with self.asking(f"{count} receive buffers of {samples} samples"):
            self._buffer = libiio.new_buffer(core, self._first_pair(RX_CORE), samples)

    def receive(self) -> NDArray[np.int16]:
        """The next buffer, shaped (count, 2). After a short read it has fewer samples."""
        # pyadi's rx() converts sample by sample to complex128, too slowly for the top rate.
        libiio.refill(self._buffer)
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

    def close(self, is_lost: bool = False) -> None:
        """Destroy both buffers. libiio crashes if one outlives its context."""
        if is_lost and self._buffer is not None:
            self._buffer.cancel()  # or it waits for the server to answer
        self.destroy_buffer()
        self.sdr.tx_destroy_buffer()

    def _first_pair(self, core: str) -> list[Any]:
        streaming = (each for each in self._devices[core].channels if each.scan_element)
        return [channel for channel in streaming if channel.id in ("voltage0", "voltage1")]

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
