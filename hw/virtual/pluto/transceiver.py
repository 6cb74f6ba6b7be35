"""The AD9363's controls, with the names, ranges and refusals of a Pluto on firmware 0.32."""

import errno
from collections.abc import Callable

from rxapp.hw.pluto.connection import PHY
from rxapp.hw.virtual.iiod.model import Attribute, Attributes, Device, IioChannel, refusal

_LO_HZ = (325_000_000, 3_800_000_000)
_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 2_083_333, 61_440_000
_BANDWIDTH_HZ = (200_000, 20_000_000)  # it advertises more, and clamps silently
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")


def within(low: float, high: float, kind: Callable[[str], float] = int) -> Callable[[str], str]:
    """Accepts a number in a range."""

    def accept(text: str) -> str:
        if not low <= (value := kind(text)) <= high:
            raise ValueError(text)
        return f"{value:f}" if kind is float else str(value)

    return accept


class Transceiver:
    """The device `ad9361-phy`."""

    def __init__(self, firmware: str, transmitters: int) -> None:
        self._decimation = 0
        self.rate = Attribute("30720000", lambda text: within(*self._rates())(text))
        self._fir = Attribute("0", self._accept_fir_switch)
        shared = {
            "sampling_frequency": self.rate,
            "sampling_frequency_available": Attribute(lambda: _range(*self._rates())),
            "filter_fir_en": self._fir,
        }
        self.rx_lo, self.tx_lo = self._oscillator(2_400_000_000), self._oscillator(2_450_000_000)
        self.rx = shared | _bandwidth(56_000_000)
        self.rx |= {name: Attribute("1", within(0, 1)) for name in _TRACKING}
        self.rx |= {
            "gain_control_mode": Attribute("slow_attack", _accept_gain_mode),
            "gain_control_mode_available": Attribute(" ".join(_GAIN_MODES)),
            "hardwaregain": Attribute("71.000000 dB", self._accept_rx_gain),
            "hardwaregain_available": Attribute(lambda: _range(*self.rx_gains_db)),
        }
        gains = "[0 250 89750]" if firmware == "0.29" else "[-89.750000 0.250000 0.000000]"
        tx = shared | _bandwidth(40_000_000) | {"hardwaregain_available": Attribute(gains)}
        self.transmitters = [
            tx | {"hardwaregain": Attribute("-10.000000 dB", _accept_tx_gain)}
            for _ in range(transmitters)
        ]
        self.tx = self.transmitters[0]
        self.loopback = Attribute("0", within(0, 2))

    @property
    def rx_gains_db(self) -> tuple[int, int]:
        """The range of the receive gain, which depends on the band."""
        return (-1, 73) if number(self.rx_lo["frequency"]) <= 1.3e9 else (-3, 71)

    def device(self) -> Device:
        """The controls as an IIO device."""
        channels = [
            IioChannel("altvoltage0", dict(self.rx_lo), output=True, name="RX_LO"),
            IioChannel("altvoltage1", dict(self.tx_lo), output=True, name="TX_LO"),
            IioChannel("voltage0", dict(self.rx)),
            *(IioChannel(f"voltage{n}", dict(tx), True) for n, tx in enumerate(self.transmitters)),
            IioChannel("out", {"voltage_filter_fir_en": self._fir}),
        ]
        attributes = {
            "filter_fir_config": Attribute("FIR Rx: 0,0 Tx: 0,0", self._accept_fir),
            "tx_path_rates": Attribute(self._tx_path_rates),
        }
        debug = {"loopback": self.loopback}
        return Device("iio:device0", PHY, channels, attributes, debug_attributes=debug)

    def _oscillator(self, frequency_hz: int) -> Attributes:
        return {
            "frequency": Attribute(str(frequency_hz), within(*_LO_HZ)),
            "frequency_available": Attribute(_range(*_LO_HZ)),
            "powerdown": Attribute("0", within(0, 1)),
        }

    def _rates(self) -> tuple[int, int]:
        return _LOWEST_RATE_HZ // (self._decimation if number(self._fir) else 1), _HIGHEST_RATE_HZ

    def _tx_path_rates(self) -> str:
        rate = int(self.rate.read())
        factors = {"BBPLL": 32, "DAC": 4, "T2": 4, "T1": 2, "TF": 1, "TXSAMP": 1}
        return " ".join(f"{stage}:{rate * factor}" for stage, factor in factors.items())

    def _accept_fir(self, text: str) -> str:
        match [line.split() for line in text.splitlines()]:
            case [["RX", *_, "DEC", ("1" | "2" | "4") as factor], ["TX", *_], *taps] if len(
                taps
            ) in range(16, 129, 16):
                self._decimation = int(factor)
                return f"FIR Rx: {len(taps)},{factor} Tx: {len(taps)},{factor}"
        raise ValueError(text)

    def _accept_fir_switch(self, text: str) -> str:
        possible = self._decimation if int(text) else number(self.rate) >= _LOWEST_RATE_HZ
        if not possible:
            raise ValueError(text)
        return within(0, 1)(text)

    def _accept_rx_gain(self, text: str) -> str:
        if self.rx["gain_control_mode"].read() != "manual":
            raise refusal(errno.EOPNOTSUPP)
        return f"{int(float(within(*self.rx_gains_db, float)(text.removesuffix('dB')))):f} dB"


def number(attribute: Attribute) -> float:
    """An attribute's value without its unit."""
    return float(attribute.read().split()[0])


def _range(low: int, high: int) -> str:
    return f"[{low} 1 {high}]"


def _bandwidth(advertised_hz: int) -> Attributes:
    low, high = _BANDWIDTH_HZ
    return {
        "rf_bandwidth": Attribute("18000000", lambda text: str(min(max(int(text), low), high))),
        "rf_bandwidth_available": Attribute(_range(low, advertised_hz)),
    }


def _accept_gain_mode(text: str) -> str:
    return _GAIN_MODES[_GAIN_MODES.index(text)]


def _accept_tx_gain(text: str) -> str:
    gain_db = float(within(-89.75, 0, float)(text.removesuffix("dB")))
    return f"{round(gain_db * 4) / 4:f} dB"
