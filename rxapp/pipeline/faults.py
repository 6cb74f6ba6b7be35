"""Errors as they travel between processes."""

from rxapp.sim.core.errors import DeviceError, InputError

Fault = InputError | DeviceError


class PeerLostError(DeviceError):
    """A neighbouring stage went away. That stage's own error, where known, is the better one."""


_KINDS: dict[str, type[Fault]] = {"input": InputError, "peer": PeerLostError, "device": DeviceError}


def fault_to_json(fault: Fault | None) -> dict[str, str] | None:
    """The error as plain values, for `fault_from_json`."""
    if fault is None:
        return None
    kind = next(name for name, kind in _KINDS.items() if isinstance(fault, kind))
    return {"kind": kind, "message": str(fault)}


def fault_from_json(values: object) -> Fault | None:
    """Rebuild an error that came from outside.

    >>> fault_from_json(fault_to_json(InputError("No such file.")))
    InputError('No such file.')
    """
    if not isinstance(values, dict):
        return None
    return _KINDS.get(str(values.get("kind")), DeviceError)(str(values.get("message")))
