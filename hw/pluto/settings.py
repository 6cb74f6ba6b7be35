"""The Pluto's settings. The device's own ranges are checked once it is open."""

import math
from dataclasses import dataclass

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number, whole_number

DEFAULT_SAMPLE_RATE_HZ = 2e6
LOWEST_RATE_HZ = 521e3
"""It needs the FIR that pyadi loads; until that is on, the device reports a higher one."""
CABLE_SAFE_TX_GAIN_DB = -10.0
MUTED_TX_GAIN_DB = -89.75
MAX_BUFFER_SAMPLES = 2**22


@dataclass(frozen=True)
class PlutoSettings:
    """Pluto"""

    frequency_hz: float = option(915e6, "Both oscillators' frequency, in Hz.", flag="--frequency")
    tx_gain_db: float = option(-30.0, "Transmit gain, -89.75 to 0 dB.", flag="--tx-gain")
    allow_high_tx_gain: bool = option(
        False, "Allow --tx-gain above -10 dB, which can damage a receiver on a direct cable."
    )
    rx_gain_db: float | None = option(
        None, "Receive gain in dB. Default: set so that the ADC is well used.", flag="--rx-gain"
    )
    rf_bandwidth_hz: float | None = option(
        None, "The analog filters' width, in Hz. Default: the sample rate.", flag="--rf-bandwidth"
    )
    buffer_size: int | None = option(
        None, "Samples a receive buffer. Default: 10 to 20 ms, and twice that with --modulation."
    )
    buffer_count: int = option(16, "Receive buffers that the radio queues.")
    digital_loopback: bool = option(False, "Loop TX to RX inside the chip, with no RF.")
    no_tx: bool = option(False, "Only receive: another rxapp transmits the test signal.")
    reconnects: int = option(5, "Attempts to regain a lost radio or IIO ADC, up to 4 s apart.")
    lock_timeout_s: float = option(
        5.0, "Give up after this many seconds without lock; 0 never does.", flag="--lock-timeout"
    )

    def __post_init__(self) -> None:
        real_number("--frequency", self.frequency_hz, 1, 1e11)
        real_number("--tx-gain", self.tx_gain_db, MUTED_TX_GAIN_DB, 0)
        if self.rx_gain_db is not None:
            real_number("--rx-gain", self.rx_gain_db, -100, 100)
        if self.rf_bandwidth_hz is not None:
            real_number("--rf-bandwidth", self.rf_bandwidth_hz, 1, 1e9)
        if self.buffer_size is not None:
            whole_number("--buffer-size", self.buffer_size, 256, MAX_BUFFER_SAMPLES)
            if self.buffer_size % 2:
                raise InputError("--buffer-size must be even: the radio aligns buffers to 8 bytes.")
        whole_number("--buffer-count", self.buffer_count, 2, 64)
        whole_number("--reconnects", self.reconnects, 0, 10_000)
        real_number("--lock-timeout", self.lock_timeout_s, 0, 1e6)
        if self.tx_gain_db > CABLE_SAFE_TX_GAIN_DB and not self.allow_high_tx_gain:
            raise InputError(
                f"--tx-gain above {CABLE_SAFE_TX_GAIN_DB:g} dB can damage a receiver on a direct "
                "cable. Fit an attenuator, then add --allow-high-tx-gain."
            )
        if self.digital_loopback and self.no_tx:
            raise InputError("--digital-loopback receives what is sent, so drop --no-tx.")

    def buffer_samples(self, sample_rate_hz: float, longest_s: float = 0.02) -> int:
        """--buffer-size, or else the largest power of two that lasts no longer than this."""
        fitting = 2 ** int(math.log2(max(sample_rate_hz, LOWEST_RATE_HZ) * longest_s))
        return self.buffer_size or min(fitting, MAX_BUFFER_SAMPLES)
