"""The settings in which a Pluto was found, kept so that they can be put back."""

import contextlib

from rxapp.hw.pluto.connection import PHY, RX, RX_CORE, RX_LO, TX, TX_CORE, TX_LO, Connection, Place
from rxapp.hw.pluto.settings import LOWEST_RATE_HZ
from rxapp.sim.core.errors import DeviceError

CORES = Place(RX_CORE, "voltage0"), Place(TX_CORE, "voltage0", output=True)

# Each in the order in which it can be written back.
RATE = (
    (RX, "sampling_frequency"),
    (Place(PHY, "out"), "voltage_filter_fir_en"),
    *((core, "sampling_frequency") for core in CORES),
)
RECEIVER = (
    (RX_LO, "frequency"),
    (RX, "rf_bandwidth"),
    (RX, "hardwaregain"),
    (RX, "gain_control_mode"),
    (RX, "quadrature_tracking_en"),
)
TRANSMITTER = (TX_LO, "frequency"), (TX, "rf_bandwidth"), (TX_LO, "powerdown")
LOOPBACK = ((Place(PHY), "loopback"),)


class FoundSettings:
    """It outlives a connection, so that a later one can finish what a lost one began."""

    def __init__(self) -> None:
        self._values: dict[tuple[Place, str], str] = {}
        self.drove_transmitter = False

    def __bool__(self) -> bool:
        """Whether anything is owed to the radio."""
        return bool(self._values) or self.drove_transmitter

    def keep(self, connection: Connection, settings: tuple[tuple[Place, str], ...]) -> None:
        """Note these settings, which are about to change, unless they are noted already."""
        for setting in settings:
            if setting not in self._values and (words := connection.read(*setting).split()):
                self._values[setting] = words[0]  # without its unit

    def restore(self, connection: Connection) -> None:
        """Write them back. What the radio refuses is left as it is."""
        if not self.drove_transmitter and connection.is_streaming(TX_CORE):
            # Another program has begun to transmit, and both directions share the rate.
            self._values = {key: value for key, value in self._values.items() if key not in RATE}
        if rate_hz := self._values.get(RATE[0]):
            with contextlib.suppress(DeviceError, ValueError), connection.asking("the old rate"):
                # This loads a FIR to suit. The taps that were there cannot be read.
                connection.sdr.sample_rate = max(int(rate_hz), round(LOWEST_RATE_HZ))
        for setting, value in self._values.items():
            connection.write(*setting, value)
        self._values, self.drove_transmitter = {}, False
