"""Setting a Pluto up for a run, and leaving it silent afterwards."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.connection import PHY, RX, RX_CORE, RX_LO, TX, TX_CORE, TX_LO, Connection, Place
from rxapp.hw.pluto.settings import MUTED_TX_GAIN_DB, PlutoSettings
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.options import real_number

# The lowest needs the FIR that pyadi loads; until that is on, the device reports a higher one.
_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 521e3, 61.44e6
_USB_RATE_HZ = 4e6
_LONGEST_BUFFER_SECONDS = 0.02
_TIMEOUT_SECONDS = 2.0
_ROUNDING_HZ, _ROUNDING_DB = 10, 0.1
_FIRST_RX_GAIN_DB = 30.0
_RX_GAINS_IN_EVERY_BAND_DB = (-1.0, 62.0)
_WIDEST_BANDWIDTH_HZ = 20e6  # the AD9363 advertises more, and clamps silently
_DDS_TONES = [Place(TX_CORE, f"altvoltage{n}", output=True) for n in range(4)]


class Radio:
    """A Pluto as a run wants it. Every value is checked against its range, and read back.

    `owes_mute` says that an earlier connection was lost before it could mute the transmitter.
    """

    def __init__(
        self, uri: str, settings: PlutoSettings, sample_rate_hz: float, owes_mute: bool = False
    ) -> None:
        self.connection = Connection(uri)
        self.sample_rate_hz = sample_rate_hz
        self.buffer_size = settings.buffer_size or 2 ** int(
            math.log2(max(sample_rate_hz, _LOWEST_RATE_HZ) * _LONGEST_BUFFER_SECONDS)
        )
        self.rx_gain_db = _FIRST_RX_GAIN_DB
        self.notes: list[str] = []
        self._settings = settings
        self._rx_gains_db = _RX_GAINS_IN_EVERY_BAND_DB
        self._changed = owes_mute
        self._tracked_quadrature = False

    def configure(self, waveform: NDArray[np.complex128] | None) -> None:
        """Tune, set the gains and start sending `waveform`, if there is one."""
        self._check_ranges()
        self.configure_rate()
        self._changed = True
        if not self._settings.no_tx:
            self._mute()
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
        real_number(
            "On this radio, --sample-rate", self.sample_rate_hz, _LOWEST_RATE_HZ, highest_hz
        )
        # A radio that another program is using refuses this, before any setting is disturbed.
        self.connection.create_buffer(self.buffer_size, self._settings.buffer_count)
        self.connection.overflowed()  # finds out whether there is a flag
        self.connection.destroy_buffer()
        wanted_hz = round(self.sample_rate_hz)
        self.sample_rate_hz = self._set("--sample-rate", "sample_rate", wanted_hz, _ROUNDING_HZ)
        # Another program may have left the FPGA's decimator or interpolator on.
        for core in (Place(RX_CORE, "voltage0"), Place(TX_CORE, "voltage0", output=True)):
            rates_hz = self.connection.numbers(core, "sampling_frequency")
            if rates_hz and rates_hz[0] < self.sample_rate_hz / 2:
                self.connection.write(core, "sampling_frequency", round(self.sample_rate_hz))
        if self.sample_rate_hz > _USB_RATE_HZ:
            self.notes.append("Above 4 MS/s a real Pluto's USB link may overflow.")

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

    def close(self) -> bool:
        """Mute and release the radio; return False if it could not be muted."""
        try:
            with contextlib.suppress(OSError, DeviceError):
                if self._changed:
                    self._restore()
                return True
            return False
        finally:
            self.connection.close()

    def _check_ranges(self) -> None:
        settings = self._settings
        self._check("--frequency", settings.frequency_hz, RX_LO, "frequency")
        self._check("--rf-bandwidth", settings.rf_bandwidth_hz, RX, "rf_bandwidth")
        if not settings.no_tx:
            self._check("--frequency", settings.frequency_hz, TX_LO, "frequency")
            self._check("--rf-bandwidth", settings.rf_bandwidth_hz, TX, "rf_bandwidth")
            self._check("--tx-gain", settings.tx_gain_db, TX, "hardwaregain")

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
        # The image falls outside the band anyway, and tracking it could step the gain.
        self._tracked_quadrature = any(connection.numbers(RX, "quadrature_tracking_en"))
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
        with self.connection.asking("the cyclic transmit buffer"):
            self.connection.sdr.tx_cyclic_buffer = True
            self.connection.sdr.tx(waveform)
        if not self._settings.digital_loopback:
            self._set("--tx-gain", "tx_hardwaregain_chan0", self._settings.tx_gain_db, _ROUNDING_DB)

    def _mute(self) -> None:
        self._require("to mute", "tx_hardwaregain_chan0", MUTED_TX_GAIN_DB)
        # The core falls back to its tone generators when the buffer goes.
        for tone in _DDS_TONES:
            self.connection.write(tone, "scale", 0)

    def _restore(self) -> None:
        """Leave the transmitter silent, and undo what would surprise the radio's next user."""
        if not self._settings.no_tx:
            self._mute()
        self.connection.write(Place(PHY), "loopback", 0)
        if self._tracked_quadrature:
            self.connection.write(RX, "quadrature_tracking_en", 1)
