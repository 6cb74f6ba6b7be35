"""Finding the device and the channels that the user means."""

from typing import Any

from rxapp.sim.core.errors import DeviceError, InputError


def choose_device(context: Any, wanted: str | None) -> Any:
    """The device with this id, name or label; or the only one that can stream an input."""
    devices = [device for device in context.devices if _inputs(device)]
    if not devices:
        raise DeviceError(
            "No device there can stream an input (it has "
            f"{_listing(context.devices) or 'no devices'}). Check --uri and the ADC's driver."
        )
    if wanted is not None:
        return _find(devices, wanted, "--device")
    if len(devices) > 1:
        raise InputError(f"There are several ADCs; pick one with --device: {_listing(devices)}.")
    return devices[0]


def choose_channels(device: Any, wanted: str | None, rails: int) -> list[Any]:
    """One channel a rail, by id or name; None will do if there is no choice."""
    inputs = _inputs(device)
    words = [] if wanted is None else wanted.split(",")
    chosen = [_find(inputs, word.strip(), "--channel") for word in words] or inputs
    if len(chosen) == len(set(chosen)) == rails:
        return chosen
    if rails == 1:
        remedy = "pick one with --channel" + (", or two with --iq" if len(inputs) > 1 else "")
    else:
        remedy = "--iq needs two" + (", as in --channel A,B" if len(inputs) > 1 else "")
    raise InputError(f"{title(device)} has the inputs {_listing(inputs)}; {remedy}.")


def title(item: Any) -> str:
    """A device's or a channel's id, with its other names."""
    _, *others = _names(item)
    return f"{item.id} ({', '.join(others)})" if others else str(item.id)


def _inputs(device: Any) -> list[Any]:
    streaming = (each for each in device.channels if each.scan_element and not each.output)
    return sorted((each for each in streaming if each.id != "timestamp"), key=lambda c: c.index)


def _names(item: Any) -> list[str]:
    return [name for name in (item.id, item.name, getattr(item, "label", None)) if name]


def _listing(items: list[Any]) -> str:
    return ", ".join(map(title, items))


def _find(items: list[Any], word: str, flag: str) -> Any:
    matches = [item for item in items if word in _names(item)]
    if len(matches) == 1:
        return matches[0]
    fault = "is ambiguous" if matches else "names nothing that can stream an input"
    raise InputError(f"{flag} {word!r} {fault}; give one of {_listing(matches or items)}.")
