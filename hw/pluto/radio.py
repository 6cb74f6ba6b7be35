"""Setting a Pluto up for a run, and leaving it silent and as it was found."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.hw.pluto.connection import PHY, RX, RX_CORE, RX_LO, TX, TX_CORE, TX_LO, Connection, Place
from rxapp.hw.pluto.found import CORES, LOOPBACK, RATE, RECEIVER, TRANSMITTER, FoundSettings
from rxapp.hw.pluto.settings import LOWEST_RATE_HZ, MUTED_TX_GAIN_DB, PlutoSettings
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.options import real_number

_HIGHEST_RATE_HZ = 61.44e6
_USB_RATE_HZ = 4e6
_TIMEOUT_SECONDS = 2.0
_ROUNDING_HZ, _ROUNDING_DB = 10, 0.1
_FIRST_RX_GAIN_DB = 30.0
_RX_GAINS_IN_EVERY_BAND_DB = (-1.0, 62.0)
_WIDEST_BANDWIDTH_HZ = 20e6  # the AD9363 advertises more, and clamps silently
_TX_GAIN_STEP_DB = 0.25


class Radio:
    """A Pluto as a run wants it. Every value is checked against its range, and read back.

    `found` holds what an earlier connection changed, if that was lost before it could tidy up.
    """

    def __init__(
        self, uri: str, settings: PlutoSettings, sample_rate_hz: float, found: FoundSettings
    ) -> None:
        self.connection = Connection(uri)
        self.sample_rate_hz = sample_rate_hz
        self.buffer_size = settings.buffer_samples(sample_rate_hz)
        self.rx_gain_db = _FIRST_RX_GAIN_DB
        self.notes: list[str] = []
        self._settings = settings
        self._rx_gains_db = _RX_GAINS_IN_EVERY_BAND_DB
        self._found = found

    def configure(self, waveform: NDArray[np.complex128] | None) -> None:
        """Tune, set the gains and start sending `waveform`, if there is one."""
        self._check_ranges()
        self.configure_rate()
        self._found.keep(self.connection, RECEIVER)
        self._found.keep(self.connection, LOOPBACK if self._settings.no_tx else TRANSMITTER)
        self._set_up_receiver()
        if waveform is not None:
            self._transmit(waveform)
        buffer_seconds = self.buffer_size / self.sample_rate_hz
        self.connection.context.set_timeout(round(1000 * (_TIMEOUT_SECONDS + 4 * buffer_seconds)))
        if missing := self.connection.missing:
            self.notes.append(f"The radio lacks {', '.join(sorted(missing))}; going on without.")

    def configure_rate(self) -> None:
        """Set the sample rate alone."""
        _, highest_hz = self.connection.limits(RX, "sampling_frequency") or (0, _HIGHEST_RATE_HZ)
        real_number("On this radio, --sample-rate", self.sample_rate_hz, LOWEST_RATE_HZ, highest_hz)
        shares_transmitter = self._check_other_users()
        self.connection.create_buffer(self.buffer_size, self._settings.buffer_count)
        self.connection.overflowed()  # finds out whether there is a flag
        self.connection.destroy_buffer()
        if shares_transmitter:
            return
        if not self._settings.no_tx:
            self._found.drove_transmitter = True
            self._mute()
        self._found.keep(self.connection, RATE)
        wanted_hz = round(self.sample_rate_hz)
        self.sample_rate_hz = self._set("--sample-rate", "sample_rate", wanted_hz, _ROUNDING_HZ)
        for core in CORES:  # another program may have left the FPGA's decimator or interpolator on
            rates_hz = self.connection.numbers(core, "sampling_frequency")
            if rates_hz and rates_hz[0] < self.sample_rate_hz / 2:
                self.connection.write(core, "sampling_frequency", round(self.sample_rate_hz))
        if self.sample_rate_hz > _USB_RATE_HZ:
            self.notes.append("Above 4 MS/s a real Pluto's USB link may overflow.")

    @property
    def tuning(self) -> dict[str, float]:
        """The frequency and the gains, for a recording."""
        settings = self._settings
        drives_rf = not (settings.no_tx or settings.digital_loopback)
        sending = {"tx_gain_db": settings.tx_gain_db} if drives_rf else {}
        return {"frequency_hz": settings.frequency_hz, "rx_gain_db": self.rx_gain_db, **sending}

    def start_receiving(self) -> None:
        """Start capturing afresh."""
        self.connection.create_buffer(self.buffer_size, self._settings.buffer_count)
        self.connection.receive()  # a new gain or frequency is still settling in the first
        self.connection.overflowed()  # start-up raises the flag

    def change_rx_gain(self, change_db: float) -> bool:
        """Move the gain as far as its range allows, unless it is fixed; return whether it moved."""
        if self._settings.rx_gain_db is not None or self._settings.digital_loopback:
            return False
        wanted = float(np.clip(round(self.rx_gain_db + change_db), *self._rx_gains_db))
        if abs(wanted - self.rx_gain_db) < 1:
            return False
        with self.connection.asking(f"a receive gain of {wanted:g} dB"):
            self.connection.sdr.rx_hardwaregain_chan0 = self.rx_gain_db = wanted
        return True

    def close(self, is_lost: bool = False) -> None:
        """Mute, restore and release the radio. What could not be done stays owed in `found`."""
        try:
            with contextlib.suppress(OSError, DeviceError):
                if self._found and not is_lost:
                    self._tidy_up()
        finally:
            self.connection.close(is_lost)

    def _check_other_users(self) -> bool:
        """Refuse a radio that is in use. Return whether another program transmits, at our rate."""
        connection = self.connection
        if self._found and not self._settings.no_tx:  # our own lost connection may linger
            return False
        busy = "The radio is busy. Another program is {}; its settings are untouched."
        if not self._found and connection.is_streaming(RX_CORE):
            raise DeviceError(busy.format("receiving with it. Close that one"))
        if not connection.is_streaming(TX_CORE):
            return False
        if not self._settings.no_tx:
            raise DeviceError(busy.format("transmitting with it. Close that one, or add --no-tx"))
        rate_hz, *_ = connection.numbers(RX, "sampling_frequency") or [self.sample_rate_hz]
        if abs(rate_hz - self.sample_rate_hz) > _ROUNDING_HZ:
            remedy = f"transmitting, and the rate is shared. Give --sample-rate {rate_hz:.0f}"
            raise DeviceError(busy.format(remedy))
        return True

    def _check_ranges(self) -> None:
        settings = self._settings
        self._check("--frequency", settings.frequency_hz, RX_LO, "frequency")
        self._check("--rf-bandwidth", settings.rf_bandwidth_hz, RX, "rf_bandwidth")
        if not settings.no_tx:
            self._check("--frequency", settings.frequency_hz, TX_LO, "frequency")
            self._check("--rf-bandwidth", settings.rf_bandwidth_hz, TX, "rf_bandwidth")

    def _check(self, flag: str, value: float | None, place: Place, name: str) -> None:
        if value is not None and (limits := self.connection.limits(place, name)):
            real_number(f"On this radio, {flag}", value, *limits)

    def _set(self, flag: str, name: str, value: float, tolerance: float) -> float:
        """Set one of pyadi's properties and return what the radio made of it."""
        with self.connection.asking(f"{name} = {value:.10g} ({flag})"):
            setattr(self.connection.sdr, name, value)
            actual = float(getattr(self.connection.sdr, name))
        if abs(actual - value) > tolerance:
            self.notes.append(f"The radio set {name} to {actual:.10g}, not {value:.10g} ({flag}).")
        return actual

    def _set_up_receiver(self) -> None:
        connection, settings = self.connection, self._settings
        self._tune("rx")
        if settings.digital_loopback:
            self._require("--digital-loopback", "loopback", 1)
        else:
            connection.write(Place(PHY), "loopback", 0)
        # Tracking takes a real-only signal, such as BPSK, for imbalance, and steps the gain.
        connection.write(RX, "quadrature_tracking_en", 0)
        # pyadi skips a gain unless the mode is manual, and the gain's range depends on the band.
        self._require("--rx-gain", "gain_control_mode_chan0", "manual")
        self._check("--rx-gain", settings.rx_gain_db, RX, "hardwaregain")
        self._rx_gains_db = connection.limits(RX, "hardwaregain") or _RX_GAINS_IN_EVERY_BAND_DB
        gain_db = _FIRST_RX_GAIN_DB if settings.rx_gain_db is None else settings.rx_gain_db
        self.rx_gain_db = self._set("--rx-gain", "rx_hardwaregain_chan0", gain_db, _ROUNDING_DB)

    def _require(self, flag: str, name: str, value: Any) -> None:
        with self.connection.asking(f"{name} = {value} ({flag})"):
            setattr(self.connection.sdr, name, value)

    def _tune(self, side: str) -> None:
        usual_hz = min(self.sample_rate_hz, _WIDEST_BANDWIDTH_HZ)
        bandwidth_hz = self._settings.rf_bandwidth_hz or usual_hz
        self._set("--frequency", f"{side}_lo", round(self._settings.frequency_hz), _ROUNDING_HZ)
        self._set("--rf-bandwidth", f"{side}_rf_bandwidth", round(bandwidth_hz), _ROUNDING_HZ)

    def _transmit(self, waveform: NDArray[np.complex128]) -> None:
        self.connection.write(TX_LO, "powerdown", 0)
        self._tune("tx")
        with self.connection.asking("the cyclic transmit buffer"), libiio.creating():
            self.connection.sdr.tx_cyclic_buffer = True
            self.connection.sdr.tx(waveform)
        if self._settings.digital_loopback:
            return
        # The reported range is never consulted: old firmware's would leave only full power.
        wanted_db = self._settings.tx_gain_db
        actual_db = self._set("--tx-gain", "tx_hardwaregain_chan0", wanted_db, _ROUNDING_DB)
        if actual_db > wanted_db + _TX_GAIN_STEP_DB:
            raise DeviceError(
                f"The radio (firmware {self.connection.firmware}) reports a transmit gain of "
                f"{actual_db:g} dB, above the {wanted_db:g} asked for. Update its firmware."
            )

    def _mute(self) -> None:
        """Silence every transmitter: a second one leaks its oscillator, if nothing else."""
        connection = self.connection
        self._require("to mute", "tx_hardwaregain_chan0", MUTED_TX_GAIN_DB)
        for other in set(connection.outputs(PHY, "hardwaregain")) - {TX}:
            connection.write(other, "hardwaregain", MUTED_TX_GAIN_DB)
        # The core falls back to its tone generators when the buffer goes.
        for tone in connection.outputs(TX_CORE, "scale"):
            if str(tone.channel).startswith("altvoltage"):
                connection.write(tone, "scale", 0)

    def _tidy_up(self) -> None:
        if self._found.drove_transmitter:
            self._mute()
            self.connection.write(Place(PHY), "loopback", 0)
        self.connection.close()
        self._found.restore(self.connection)
