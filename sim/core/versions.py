"""The one version check of every stored format."""

import re

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import quoted

_VERSION = re.compile(r"v?(\d{1,9})(?:\.(\d{1,9}))?(?:\.\d+)?")


def check_version(what: object, stated: object, newest: int | str) -> int:
    """The major number of the version that `what` states, if this rxapp can read it.

    A version is a number from 1, or text such as 1.2.0, whose third part changes only wording.

    >>> check_version("a.toml", "1", newest=2)
    1
    """
    numbers = _numbers(stated)
    if numbers < (1, 0):
        raise InputError(f"{what} has version {quoted(stated)}, which no rxapp wrote; mend it.")
    if numbers > _numbers(newest):
        raise InputError(
            f"{what} has version {stated}, but this rxapp reads up to version {newest}; "
            "upgrade rxapp."
        )
    return numbers[0]


def _numbers(version: object) -> tuple[int, int]:
    found = _VERSION.fullmatch(str(version).strip())
    return (int(found[1]), int(found[2] or 0)) if found else (0, 0)
