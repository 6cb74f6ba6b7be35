"""Finding the device, the channels and the trigger that the user means."""

from typing import Any

from rxapp.hw.files.datatype import Datatype, parse_datatype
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


def triggers(context: Any) -> list[Any]:
    """The context's triggers."""
    return [device for device in context.devices if device.id.startswith("trigger")]


def choose_trigger(context: Any, device: Any, wanted: str | None) -> Any:
    """The trigger with this id or name; or the device's own, or the only one."""
    present = triggers(context)
    if not present:
        raise DeviceError(
            f"{title(device)} needs a trigger, and there is none. Make one on the device, "
            "for example with the kernel's iio-trig-hrtimer."
        )
    if wanted is not None:
        return _find(present, wanted, "--trigger", "no trigger")
    # The kernel names a device's data-ready trigger after it.
    own_name = f"{device.name}-dev{device.id.removeprefix('iio:device')}"
    own = [each for each in present if each.name == own_name]
    if len(own or present) > 1:
        raise InputError(f"{title(device)} needs a trigger; give --trigger: {_listing(present)}.")
    return (own or present)[0]


def has_trigger(device: Any) -> bool | None:
    """Whether the device's trigger is set; None if it takes none."""
    try:
        return device.trigger is not None
    except OSError:
        return None
    except (TypeError, ValueError) as error:  # how pylibiio 0.25 fails with one, and with none
        return isinstance(error, TypeError)


def datatype_of(channel: Any) -> Datatype:
    """How a channel's samples are stored."""
    stated = channel.data_format
    order, sign = "be" if stated.is_be else "le", "s" if stated.is_signed else "u"
    repeat = f"X{stated.repeat}" if stated.repeat > 1 else ""
    name = f"{order}:{sign}{stated.bits}/{stated.length}{repeat}>>{stated.shift}"
    if (datatype := parse_datatype(name)) is None:
        raise InputError(
            f"{channel.id} has the format {name}, not one value in 8, 16, 32 or 64 bits; "
            "pick another --channel."
        )
    return datatype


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


def _find(
    items: list[Any], word: str, flag: str, none: str = "nothing that can stream an input"
) -> Any:
    matches = [item for item in items if word in _names(item)]
    if len(matches) == 1:
        return matches[0]
    fault = "is ambiguous" if matches else f"names {none}"
    raise InputError(f"{flag} {word!r} {fault}; give one of {_listing(matches or items)}.")
