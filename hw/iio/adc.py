"""An ADC's chosen channels: their format, scale and rate, and their buffer."""

import contextlib
import errno
import math
import re
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.hw.iio.choice import (
    choose_channels,
    choose_device,
    choose_trigger,
    datatype_of,
    has_trigger,
    title,
    triggers,
)
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.text import shortened

_RATE = "sampling_frequency"
_KERNEL_BUFFERS, _DEFAULT_KERNEL_BUFFERS = 32, 4
_TIMEOUT_SECONDS = 2.0
_READ_ONLY = {errno.EACCES, errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP}
_REFUSED = {errno.EINVAL, errno.ERANGE}
# Analog Devices' FPGA cores. On another device the flag's address could be a chip's own register.
_CORE_WITH_FLAG = re.compile(r"(cf|axi)[-_]")


class Adc:
    """Every failure is a `DeviceError` or an `InputError`. `stop` must follow `start`."""

    def __init__(
        self,
        uri: str,
        device: str | None,
        channels: str | None,
        rails: int,
        trigger: str | None = None,
    ) -> None:
        self._address = uri, device, channels, rails
        self._trigger_name, self.rails = trigger, rails
        self._wanted_hz: float | None = None
        self._buffer: Any = None
        self._buffer_lock = threading.Lock()
        self.notes: list[str] = []
        """Sentences for the user."""
        self._connect()
        if libiio.is_streaming(self._device, self._channels):
            raise DeviceError(f"{self.name} is busy. Another program is using it; close that one.")
        self._settle_trigger()
        self._has_flag = bool(_CORE_WITH_FLAG.match(self._device.name or ""))
        self.model = shortened(self._context.attrs.get("hw_model", "IIO ADC"))
        self.channel_ids = ",".join(channel.id for channel in self._channels)
        self.kernel_buffers = _DEFAULT_KERNEL_BUFFERS
        taken = [f"--device {self.name}"] * (device is None)
        taken += [f"--channel {self.channel_ids}"] * (channels is None)
        if taken:
            self.notes.append(f"Took {' '.join(taken)}, as there is no other.")

    def reconnect(self) -> None:
        """Open the device afresh, and set again what it may have forgotten."""
        self.cancel()  # or destroying the buffer waits for the lost server
        self.stop()
        self._connect()
        self._settle_trigger()
        self.settle_rate(self._wanted_hz)

    def settle_rate(self, wanted_hz: float | None) -> float | None:
        """Set the sample rate if one is wanted, and return the one that holds, if it is known."""
        self._wanted_hz = wanted_hz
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
        with self._doing("start a capture on", is_capture=True):
            self._buffer = libiio.new_buffer(self._device, self._channels, samples)

    def receive(self) -> tuple[NDArray[Any], bool]:
        """The next buffer's counts, shaped (count, rails), and whether it was cut short."""
        with self._doing("read samples from", is_capture=True):
            libiio.refill(self._buffer)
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
            self._buffer = None

    def _connect(self) -> None:
        uri, device, channels, rails = self._address
        context = libiio.open_context(uri)
        self._device = choose_device(context, device)
        self._channels = choose_channels(self._device, channels, rails)
        self._context = context
        self._datatypes = [datatype_of(channel) for channel in self._channels]
        self.name = shortened(self._device.name or self._device.id)

    def _settle_trigger(self) -> None:
        """Set the trigger that was named, or one that suits if the device needs one."""
        wanted, is_set = self._trigger_name, has_trigger(self._device)
        if wanted is None and (is_set is not False or self._runs_without_trigger()):
            # The binding cannot say which trigger is set, but often there is only one.
            present = triggers(self._context) if is_set else []
            self._trigger = present[0] if len(present) == 1 else None
            return
        self._trigger = choose_trigger(self._context, self._device, wanted)
        with self._doing("set the trigger of"):
            self._device.trigger = self._trigger
        if wanted is None:
            self.notes.append(f"{self.name} had no trigger; set --trigger {self._trigger.name}.")

    def _runs_without_trigger(self) -> bool:
        try:
            libiio.new_buffer(self._device, self._channels, libiio.TRIAL_SAMPLES)
        except OSError as error:
            return libiio.code(error) != errno.EINVAL
        return True

    def _write_rate(self, owner: Any, rate_hz: float) -> bool:
        """Set the rate, on each channel if they have their own; False if it is read-only."""
        with self._doing(f"set {_RATE} of"):
            try:
                for each in self._channels if owner in self._channels else [owner]:
                    if _RATE in each.attrs:
                        each.attrs[_RATE].value = f"{rate_hz:f}".rstrip("0").rstrip(".")
            except OSError as error:
                if libiio.code(error) in _READ_ONLY:
                    return False
                if libiio.code(error) not in _REFUSED:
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
    def _doing(self, what: str, is_capture: bool = False) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = libiio.explain(error)
            if is_capture and libiio.code(error) in (errno.EINVAL, errno.ETIMEDOUT):
                reason = f"{libiio.cause(error)}. {self._why_no_samples()}"
            raise DeviceError(f"Cannot {what} {self.name}: {reason}") from None

    def _why_no_samples(self) -> str:
        if self._trigger:
            return f"Check that its trigger, {title(self._trigger)}, fires."
        return "Check its clock, and that it can stream these channels (--channel)."
