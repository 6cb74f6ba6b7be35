"""The iio backend: samples, live from an IIO ADC."""

import atexit
import contextlib
import json
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.iio.acquirer import Acquirer
from rxapp.hw.iio.adc import Adc
from rxapp.hw.iio.settings import IioSettings
from rxapp.hw.imported import describe_imported, find_meaning, interpret
from rxapp.hw.virtual.iiod.child import ChildDevice
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.signal import DEFAULT_PULSE
from rxapp.sim.core.stream import CODES, MAX_BLOCK_SAMPLES, Block, Status, StreamInfo
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pulse import make_pulse

_WAIT_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5
_VIRTUAL_BITS = 12
_NO_FLAG = (
    "The device cannot report overflows. One is counted when samples come too slowly for the "
    "sample rate; a smaller loss shows only as symbol errors."
)


class IioBackend:
    """Captures from the first `read` on. A thread waits for the device, so `read` need not."""

    def __init__(
        self,
        link: LinkOptions,
        source: SourceSettings,
        iio: IioSettings,
        files: FileSettings | None = None,
        reconnects: int = 0,
    ) -> None:
        if source.uri is None:
            raise InputError(
                "--backend iio needs the ADC's address, such as --uri ip:HOST; "
                f"--uri {libiio.VIRTUAL} needs no hardware."
            )
        self._uri = libiio.resolve_uri(source.uri)
        if source.seed is not None and self._uri != libiio.VIRTUAL and not source.fold:
            raise InputError(f"--seed is for --uri {libiio.VIRTUAL}: a real ADC gets no noise.")
        is_iq = bool(link.iq or source.needs_iq or "," in (source.channel or ""))
        self._link = link.converter(is_iq) if source.modulation else link.resolve()
        self._options, self._reconnects = link, reconnects
        self._source, self._iio, self._files = source, iio, files or FileSettings()
        self._resources = contextlib.ExitStack()
        self._coming: Future[Block] | None = None
        self._state = ""
        self._held = Block(0, np.empty(0))

    def open(self) -> StreamInfo:
        self.close()
        try:
            return self._open()
        except BaseException:
            self.close()
            raise

    def read(self) -> Block:
        if not len(self._held.samples):
            self._coming = self._coming or self._thread.submit(self._acquirer.next_block)
            if wait([self._coming], _WAIT_SECONDS).done:
                self._held = self._coming.result()
                self._coming = self._thread.submit(self._acquirer.next_block)
        held, size = self._held, self._source.block_size or MAX_BLOCK_SAMPLES
        counts = held.samples[:size]
        self._held = Block(held.index + len(counts), held.samples[size:])
        values = counts if self._meaning in ("codes", "signed") else self._volts(counts)
        samples = interpret(held.index, values, self._meaning, self._link)
        return replace(held, samples=samples, status={**held.status, **self._link_status()})

    def close(self) -> None:
        self._resources.close()

    def _link_status(self) -> Status:
        if (outage := self._acquirer.outage) is None:
            return {}
        state, self._state = self._state, outage.state
        count = {"reconnects": outage.reconnects} if outage.reconnects else {}
        return {**count, "state": self._state} if state or self._state else count

    def _open(self) -> StreamInfo:
        adc = self._connect()
        rate_hz = adc.settle_rate(self._source.sample_rate_hz)
        self._offsets, self._scales = adc.read_scaling()
        name = f"{adc.model} at {self._uri}: {adc.name} {adc.channel_ids}"
        info = describe_imported(
            name, rate_hz, self._link.rails, self._options, self._source, self._files
        )
        symbol_samples = None if info.samples_per_symbol else self._link.oversampling

        # A trial buffer shows faults before the run starts, and what the samples are.
        has_flag = adc.find_flag()
        trial = Acquirer(adc, rate_hz, symbol_samples).next_block().samples
        adc.stop()
        self._meaning, notes = self._judge(trial) if info.kind == CODES else (info.kind, [])
        self._acquirer = Acquirer(adc, rate_hz, symbol_samples, reconnects=self._reconnects)
        self._state = ""
        self._held = Block(0, trial[:0])
        self._coming = None
        notes += [] if has_flag else [_NO_FLAG]
        return replace(info, notes=(*adc.notes, *info.notes, *notes))

    def _connect(self) -> Adc:
        libiio.load()
        resources = self._resources
        uri = self._start_virtual_board() if self._uri == libiio.VIRTUAL else self._uri
        resources.enter_context(libiio.hushed())
        adc = Adc(uri, self._iio.device, self._source.channel, self._link.rails, self._iio.trigger)
        atexit.register(self.close)
        resources.callback(atexit.unregister, self.close)
        resources.callback(vars(self).pop, "_acquirer", None)  # the context goes with it
        resources.callback(adc.stop)
        self._thread = resources.enter_context(ThreadPoolExecutor(1, "adc"))
        resources.callback(self._end_reading, adc)
        return adc

    def _end_reading(self, adc: Adc) -> None:
        """Cancel only a read that lasts: the server frees a cancelled buffer in its own time."""
        if self._coming and not wait([self._coming], _PATIENCE_SECONDS).done:
            adc.cancel()

    def _start_virtual_board(self) -> str:
        link, source = self._link, self._source
        if source.modulation:  # the board sends a link's test signal, of evenly spaced levels
            points = constellation(source.modulation)
            levels = len(np.unique(points.points.real.round(9)))
            roll_off = make_pulse(self._options.pulse or DEFAULT_PULSE, 1).roll_off
            link = replace(link, alphabet=f"pam{levels}", pulse=f"rrc:{roll_off}", sigma=None)  # type: ignore[arg-type]
            link = replace(link, oversampling=self._options.oversampling or link.oversampling)
        if source.symbol_rate_hz:
            link = replace(link, bits=self._options.bits or _VIRTUAL_BITS)
        arguments = json.dumps([link.to_json(), source.symbol_rate_hz, source.seed or 0])
        child = ChildDevice("rxapp.hw.virtual.adc", arguments)
        self._resources.callback(child.close)
        return child.wait_for_uri()

    def _judge(self, counts: NDArray[Any]) -> tuple[str, list[str]]:
        """The samples are codes if the counts fit, and otherwise folded volts."""
        if not len(counts):
            raise InputError("The ADC overflowed at once; lower --sample-rate.")
        if self._files.values != "folded":
            with contextlib.suppress(InputError):
                return find_meaning(counts, self._link, self._files)
        return find_meaning(self._volts(counts), self._link, self._files)

    def _volts(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        return (counts + self._offsets) * self._scales
