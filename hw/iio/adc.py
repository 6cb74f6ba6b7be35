"""An ADC's chosen channels: their format, scale and rate, and their buffer."""

import contextlib
import ctypes
import errno
import math
import re
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.hw.files.datatype import Datatype, parse_datatype
from rxapp.hw.iio.choice import choose_channels, choose_device, title
from rxapp.sim.core.errors import DeviceError, InputError

_RATE = "sampling_frequency"
_KERNEL_BUFFERS, _DEFAULT_KERNEL_BUFFERS = 32, 4
_TIMEOUT_SECONDS = 2.0
_READ_ONLY = {errno.EACCES, errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP}
_REFUSED = {errno.EINVAL, errno.ERANGE}
# Analog Devices' FPGA cores. On another device the flag's address could be a chip's own register.
_CORE_WITH_FLAG = re.compile(r"(cf|axi)[-_]")


class Adc:
    """Every failure is a `DeviceError` or an `InputError`. `stop` must follow `start`."""

    def __init__(self, uri: str, device: str | None, channels: str | None, rails: int) -> None:
        self._context = libiio.open_context(uri)
        self._device = choose_device(self._context, device)
        self._channels = choose_channels(self._device, channels, rails)
        self._datatypes = [_datatype(channel) for channel in self._channels]
        self._buffer: Any = None
        self._buffer_lock = threading.Lock()
        self._trigger, self._lacks_trigger = self._find_trigger()
        self._has_flag = bool(_CORE_WITH_FLAG.match(self._device.name or ""))
        self.name = self._device.name or self._device.id
        self.model = self._context.attrs.get("hw_model", "IIO ADC")
        self.channel_ids = ",".join(channel.id for channel in self._channels)
        self.kernel_buffers = _DEFAULT_KERNEL_BUFFERS
        self.notes: list[str] = []
        """Sentences for the user."""
        taken = [f"--device {self.name}"] * (device is None)
        taken += [f"--channel {self.channel_ids}"] * (channels is None)
        if taken:
            self.notes.append(f"Took {' '.join(taken)}, as there is no other.")

    def settle_rate(self, wanted_hz: float | None) -> float | None:
        """Set the sample rate if one is wanted, and return the one that holds, if it is known."""
        owners = (*self._channels, self._device, self._trigger)
        owner = next((each for each in owners if each and _RATE in each.attrs), None)
        if owner is None:
            return wanted_hz
        stated_hz = self._number(owner, _RATE)
        if wanted_hz is None or wanted_hz == stated_hz:
            return stated_hz if stated_hz > 0 else None
        if not self._write_rate(owner, wanted_hz):
            self.notes.append(
                f"--sample-rate overrules the device's {stated_hz:.9g} S/s, which cannot be set."
            )
            return wanted_hz
        actual_hz = self._number(owner, _RATE)
        if not math.isclose(actual_hz, wanted_hz, rel_tol=1e-6):
            self.notes.append(
                f"The device set {actual_hz:.9g} S/s, not {wanted_hz:.9g} (--sample-rate)."
            )
        return actual_hz if actual_hz > 0 else wanted_hz

    def read_scaling(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each channel's offset in counts, and its volts a count. Some scales follow the rate."""
        offsets, scales = [], []
        for channel in self._channels:
            offsets.append(self._number(channel, "offset") if "offset" in channel.attrs else 0.0)
            if "scale" in channel.attrs:
                scales.append(self._number(channel, "scale") / 1000)
            else:
                stated = channel.data_format
                scales.append(stated.scale / 1000 if stated.with_scale else 0.0)
            if not scales[-1]:
                scales[-1] = 1.0
                self.notes.append(f"{channel.id} states no scale, so its unit is one count.")
        return np.array(offsets), np.array(scales)

    def start(self, samples: int, seconds: float) -> None:
        """Start capturing afresh, into buffers of this many samples, which last this long."""
        self.stop()
        with contextlib.suppress(OSError):  # the defaults will do
            self._context.set_timeout(round(1000 * (_TIMEOUT_SECONDS + 4 * seconds)))
            self._device.set_kernel_buffers_count(_KERNEL_BUFFERS)
            self.kernel_buffers = _KERNEL_BUFFERS
        for channel in self._channels:
            channel.enabled = True
        with self._doing("start a capture on", needs_trigger=True):
            self._buffer = libiio.load().Buffer(self._device, samples)

    def receive(self) -> tuple[NDArray[Any], bool]:
        """The next buffer's counts, shaped (count, rails), and whether it was cut short."""
        with self._doing("read samples from", needs_trigger=True):
            self._buffer.refill()
        size = len(self._buffer.read())
        count = size // self._buffer.step
        if not count:
            raise DeviceError(f"{self.name} sent an empty buffer. Check its clock and its driver.")
        # libiio picks each channel out of the frames, which may hold others too, and padding.
        columns = [
            datatype.decode(channel.read(self._buffer, raw=True), 1)[:count]
            for channel, datatype in zip(self._channels, self._datatypes, strict=True)
        ]
        return np.hstack(columns), size < len(self._buffer)

    def find_flag(self) -> bool:
        """Whether the device has an overflow flag that can be read and cleared."""
        try:
            if self._has_flag:
                self._device.reg_write(libiio.STATUS_REGISTER, libiio.OVERFLOW_BIT)
                self._device.reg_read(libiio.STATUS_REGISTER)
        except OSError:
            self._has_flag = False
        return self._has_flag

    def overflowed(self) -> bool:
        """Whether the device has lost samples since the last call; False if it cannot tell."""
        with self._doing("read the overflow flag of"):
            return self._has_flag and libiio.take_overflow(self._device)

    def cancel(self) -> None:
        """Make a `receive` in another thread fail now."""
        with self._buffer_lock:
            if self._buffer is not None:
                self._buffer.cancel()

    def stop(self) -> None:
        """Destroy the buffer. libiio crashes if one outlives its context."""
        with self._buffer_lock:
            buffer, self._buffer = self._buffer, None
        if buffer is not None:
            # The binding leaves this to the collector, but a traceback may hold the buffer.
            buffer.__del__()
            buffer._buffer = None

    def _find_trigger(self) -> tuple[Any, bool]:
        """The device's trigger, if it has one; and whether it takes one but has none."""
        # The binding's own `Device.trigger` raises in both cases.
        iio = libiio.load()
        pointer = iio._DevicePtr()
        try:
            iio._d_get_trigger(self._device._device, ctypes.byref(pointer))
        except OSError:
            return None, False
        return (iio.Trigger(self._context, pointer), False) if pointer else (None, True)

    def _write_rate(self, owner: Any, rate_hz: float) -> bool:
        """Set the rate, on each channel if they have their own; False if it is read-only."""
        with self._doing(f"set {_RATE} of"):
            try:
                for each in self._channels if owner in self._channels else [owner]:
                    if _RATE in each.attrs:
                        each.attrs[_RATE].value = f"{rate_hz:f}".rstrip("0").rstrip(".")
            except OSError as error:
                if error.errno in _READ_ONLY:
                    return False
                if error.errno not in _REFUSED:
                    raise
                offer = owner.attrs.get(f"{_RATE}_available")
                remedy = f"It offers {offer.value}" if offer else "Try another, or leave it out"
                raise InputError(
                    f"{self.name} refused --sample-rate {rate_hz:.9g}. {remedy}."
                ) from None
        return True

    def _number(self, owner: Any, name: str) -> float:
        with self._doing(f"read {name} of"), contextlib.suppress(ValueError, IndexError):
            if math.isfinite(value := float(owner.attrs[name].value.split()[0])):
                return value
        raise DeviceError(f"The {name} of {title(owner)} is not a number. Check its driver.")

    @contextlib.contextmanager
    def _doing(self, what: str, needs_trigger: bool = False) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = libiio.explain(error)
            if needs_trigger and error.errno in (errno.EINVAL, errno.ETIMEDOUT):
                reason = f"{libiio.cause(error)}. {self._why_no_samples()}"
            raise DeviceError(f"Cannot {what} {self.name}: {reason}") from None

    def _why_no_samples(self) -> str:
        if self._lacks_trigger:
            return "It has no trigger; write one's name to its trigger/current_trigger in sysfs."
        if self._trigger:
            return f"Check that its trigger, {title(self._trigger)}, fires."
        return "Check its clock, and that it can stream these channels (--channel)."


def _datatype(channel: Any) -> Datatype:
    stated = channel.data_format
    order, sign = "be" if stated.is_be else "le", "s" if stated.is_signed else "u"
    repeat = f"X{stated.repeat}" if stated.repeat > 1 else ""
    name = f"{order}:{sign}{stated.bits}/{stated.length}{repeat}>>{stated.shift}"
    if (datatype := parse_datatype(name)) is None:
        raise InputError(
            f"{channel.id} has the format {name}, not one value in 8, 16, 32 or 64 bits; "
            "pick another --channel."
        )
    return datatype
