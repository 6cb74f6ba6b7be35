"""The virtual Pluto as a whole: its three devices, its server and its faults."""

import errno
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from rxapp.hw.pluto.connection import RX_CORE, TX_CORE
from rxapp.hw.pluto.settings import MUTED_TX_GAIN_DB
from rxapp.hw.virtual.iiod.kernel_queue import KernelQueue
from rxapp.hw.virtual.iiod.model import (
    Attribute,
    BufferRequest,
    Context,
    Device,
    IioChannel,
    refusal,
)
from rxapp.hw.virtual.iiod.registers import register_access
from rxapp.hw.virtual.iiod.server import IiodServer
from rxapp.hw.virtual.pluto.channel import Scene, Waveform, adc_counts
from rxapp.hw.virtual.pluto.settings import STATES, ChannelSettings, Fault, FaultSettings, listed
from rxapp.hw.virtual.pluto.streams import ReceiveStream, TransmitStream
from rxapp.hw.virtual.pluto.tones import ToneGenerators
from rxapp.hw.virtual.pluto.transceiver import Transceiver, number
from rxapp.sim.core.options import one_of

_IDENTITY = {"hw_model": "Virtual Pluto (no hardware)", "hw_serial": "virtual"}
_ABSENT_DB = -300
_OVERDRIVE_DB = 30


class VirtualPluto:
    """Serves at `uri` from construction until `close`."""

    def __init__(
        self,
        channel: ChannelSettings | None = None,
        faults: FaultSettings | None = None,
        port: int = 0,
    ) -> None:
        faults = faults or FaultSettings()
        self._settings = channel or ChannelSettings()
        self._generator = np.random.default_rng(self._settings.seed)
        self._phy = Transceiver(faults.firmware, 1 + faults.two_channels)
        self._tones = ToneGenerators(1 + faults.two_channels)
        self._waveform: Waveform | None = None
        self._stream: ReceiveStream | None = None
        self._phase = math.radians(self._settings.phase_deg or 0)
        self._born = time.monotonic()
        self._seconds_read = 0.0
        self._active: set[str] = set()
        self._timers: dict[str, threading.Timer] = {}
        identity = _IDENTITY | {"fw_version": f"v{faults.firmware}"}
        self.context = Context("rxapp's virtual Pluto", identity, self._devices())
        self._alter_attributes(faults)
        adc_counts(self._settings, self._scene(), 0, 1)  # compiles now, before samples flow
        self._server = IiodServer(self.context, port)
        self.uri = self._server.uri
        self._schedule = _repeated(faults.schedule, faults.repeat_s)
        self._next_fault = next(self._schedule, None)
        self._count_read(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop every client and stop serving."""
        self._server.close()
        for timer in self._timers.values():
            timer.cancel()

    @property
    def is_muted(self) -> bool:
        """Whether each transmitter has no buffer, no tone and its lowest gain."""
        gains_db = {number(tx["hardwaregain"]) for tx in self._phy.transmitters}
        return self._waveform is None and self._tones.are_silent and gains_db == {MUTED_TX_GAIN_DB}

    def inject(self, kind: str, for_s: float = math.inf) -> None:
        """Start a fault now. One of the lasting kinds ends after `for_s`, or with `clear`."""
        if kind in STATES:
            self._set_state(kind, True)
            if for_s < math.inf:
                self._timers[kind] = threading.Timer(for_s, self.clear, [kind])
                self._timers[kind].daemon = True
                self._timers[kind].start()
        elif self._stream is not None:
            {"overflow": self._stream.overflow, "short-read": self._stream.cut_short}[kind]()

    def clear(self, kind: str) -> None:
        """End a lasting fault."""
        self._set_state(kind, False)

    def _set_state(self, kind: str, active: bool) -> None:
        with self._server.lock:
            (self._active.add if active else self._active.discard)(kind)
            self._server.set_stalled("stall" in self._active)
            self._server.set_plugged("unplug" not in self._active)
            self._update()

    def _count_read(self, samples: int) -> None:
        self._seconds_read += samples / number(self._phy.rate)
        while self._next_fault is not None and self._next_fault.at_s <= self._seconds_read:
            self.inject(self._next_fault.kind, self._next_fault.for_s)
            self._next_fault = next(self._schedule, None)

    def _devices(self) -> list[Device]:
        def converters(output: bool, format: str) -> list[IioChannel]:
            rate = {"sampling_frequency": self._phy.rate}
            return [IioChannel(f"voltage{n}", dict(rate), output, format=format) for n in range(2)]

        tones = self._tones.channels()
        transmitter = Device("iio:device2", TX_CORE, converters(True, "le:S16/16>>0") + tones)
        transmitter.open_stream = self._open_transmitter
        transmitter.debug_attributes["direct_reg_access"] = register_access(lambda: None)
        receiver = Device("iio:device3", RX_CORE, converters(False, "le:S12/16>>0"))
        receiver.open_stream = self._open_receiver
        receiver.debug_attributes["direct_reg_access"] = register_access(self._queue)
        return [self._phy.device(), transmitter, receiver]

    def _alter_attributes(self, faults: FaultSettings) -> None:
        """Make each write reach the channel, then apply --refuse and --without."""
        devices = self.context.devices
        groups = [channel.attributes for device in devices for channel in device.channels]
        groups += [device.attributes for device in devices]
        groups += [device.debug_attributes for device in devices]
        names = sorted({name for group in groups for name in group})
        refused = [one_of("--refuse", name, names) for name in listed(faults.refuse)]
        absent = [one_of("--without", name, names) for name in listed(faults.without)]
        for group in groups:
            for name, attribute in list(group.items()):
                if name in absent:
                    del group[name]
                elif name in refused:
                    group[name] = Attribute(attribute.read, _refuse)
                elif name != "direct_reg_access":
                    group[name] = Attribute(attribute.read, self._noticing(name, attribute))

    def _noticing(self, name: str, attribute: Attribute) -> Callable[[str], None]:
        def accept(text: str) -> None:
            attribute.write(text)
            if name == "frequency" and self._settings.phase_deg is None:
                self._phase = self._generator.uniform(0, 2 * math.pi)
            self._update()

        return accept

    def _queue(self) -> KernelQueue | None:
        return self._stream.queue if self._stream and self._stream.is_open else None

    def _open_receiver(self, request: BufferRequest) -> ReceiveStream:
        self._refuse_if_busy()
        rate_hz = number(self._phy.rate)
        first = int((time.monotonic() - self._born) * rate_hz)
        queue = KernelQueue(request, None if self._settings.unpaced else rate_hz, first)
        scene = self._scene()
        self._stream = ReceiveStream(request, queue, self._settings, scene, self._count_read)
        return self._stream

    def _open_transmitter(self, request: BufferRequest) -> TransmitStream:
        self._refuse_if_busy()
        return TransmitStream(request, self._send)

    def _refuse_if_busy(self) -> None:
        if "busy" in self._active:
            raise refusal(errno.EBUSY)

    def _send(self, waveform: Waveform | None) -> None:
        self._waveform = waveform
        self._update()

    def _update(self) -> None:
        if self._stream is not None and self._stream.is_open:
            self._stream.change(self._scene())

    def _scene(self) -> Scene:
        phy, settings = self._phy, self._settings
        rate_hz = number(phy.rate)
        tx_hz, rx_hz = number(phy.tx_lo["frequency"]), number(phy.rx_lo["frequency"])
        gain_db = number(phy.tx["hardwaregain"]) + _OVERDRIVE_DB * ("clipping" in self._active)
        cut = "no-signal" in self._active or number(phy.tx_lo["powerdown"])
        manual = phy.rx["gain_control_mode"].read() == "manual"
        return Scene(
            waveform=self._waveform or self._tones.waveform(rate_hz),
            digital_loopback=number(phy.loopback) == 1,
            tx_gain_db=_ABSENT_DB if cut or number(phy.loopback) == 2 else gain_db,
            rx_gain_db=number(phy.rx["hardwaregain"]) if manual else None,
            carrier_offset=(tx_hz * (1 + settings.carrier_ppm * 1e-6) - rx_hz) / rate_hz,
            tx_bandwidth=number(phy.tx["rf_bandwidth"]) / rate_hz,
            rx_bandwidth=number(phy.rx["rf_bandwidth"]) / rate_hz,
            phase=self._phase,
        )


def _refuse(text: str) -> None:
    raise refusal(errno.EINVAL)


def _repeated(schedule: list[Fault], period_s: float | None) -> Iterator[Fault]:
    for offset_s in itertools.count(0, period_s) if period_s and schedule else [0]:
        for fault in schedule:
            yield fault._replace(at_s=fault.at_s + offset_s)
