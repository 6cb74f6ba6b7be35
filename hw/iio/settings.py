"""The iio backend's own settings."""

from dataclasses import dataclass

from rxapp.sim.core.options import option


@dataclass(frozen=True)
class IioSettings:
    """IIO ADC"""

    device: str | None = option(
        None, "The ADC's name, label or id, as iio_info lists it. Default: the only one."
    )
    trigger: str | None = option(
        None, "The trigger to set. Default: the one in place, else the ADC's own or the only one."
    )
