"""The CURVE key file that the hosts of one pipeline share."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import zmq

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.versions import check_version

_VERSION = 1
_MAX_BYTES = 4096


class Keys(NamedTuple):
    """One key pair, in Z85. Both ends use it, and each accepts no other."""

    public: bytes
    secret: bytes


def write_keys(path: Path) -> None:
    """Make a new key file that only its owner can read."""
    public, secret = zmq.curve_keypair()
    content = {"version": _VERSION, "public_key": public.decode(), "secret_key": secret.decode()}
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(json.dumps(content, indent=2) + "\n")
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Give another path.") from None


def read_keys(path: Path) -> Keys:
    """The keys in a file from `write_keys`."""
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MAX_BYTES))
        check_version(f"--keys {path}", content["version"], _VERSION)
        keys = Keys(content["public_key"].encode(), content["secret_key"].encode())
        if zmq.curve_public(keys.secret) != keys.public:
            raise ValueError("the keys are no pair")
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read --keys {path}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, zmq.ZMQError):
        raise InputError(f"--keys {path} is no key file; make one with `rxapp keys`.") from None
    return keys
