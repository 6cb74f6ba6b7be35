"""Socket addresses."""

import ipaddress
import re

from rxapp.sim.core.errors import InputError

FREE_PORT = "tcp://127.0.0.1:0"
SAMPLES_ADDRESS = "tcp://127.0.0.1:5570"
SYMBOLS_ADDRESS = "tcp://127.0.0.1:5571"

_ADDRESS = re.compile(r"(?:tcp://)?(?:([\w.*-]+|\[[\da-fA-F:.]+\]):)?(\d{1,5})", re.ASCII)


def full_address(flag: str, text: str) -> str:
    """`tcp://HOST:PORT` from what the user typed; a port alone is on loopback.

    >>> full_address("--bind", "5570"), full_address("--connect", "bench:5570")
    ('tcp://127.0.0.1:5570', 'tcp://bench:5570')
    """
    parts = _ADDRESS.fullmatch(text)
    if not parts or int(parts[2]) > 65535:
        raise InputError(f"{flag} must be PORT, HOST:PORT or tcp://HOST:PORT, not {text!r}.")
    host = "127.0.0.1" if parts[1] in (None, "localhost") else parts[1]
    return f"tcp://{host}:{int(parts[2])}"


def is_loopback(address: str) -> bool:
    """Whether only this computer can reach a full address.

    >>> is_loopback("tcp://[::1]:5570"), is_loopback("tcp://*:5570")
    (True, False)
    """
    host = address.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
