"""How a setting is declared and checked.

A group of settings is a frozen dataclass whose fields come from `option`. The command line and
the config file are both built from those declarations, so a setting is written down once.

A field whose name ends in `_hz` takes `915M` as well. One of type `tuple[str, ...]` is a flag
that may be repeated, and a list in a config file.
"""

import dataclasses
import math
import numbers
import re
from collections.abc import Collection
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import quoted

_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9}  # not m, which would be milli
_PREFIXED = re.compile(r"(.*[\d.]) ?([kKMGg]?)")
_RATE_UNIT = re.compile(r" ?(?:hz|sa?/s|sps|bd|baud)$", re.IGNORECASE)


def option(default: Any, help: str, *, flag: str | None = None, metavar: str | None = None) -> Any:
    """Declare a field that is also a flag; `flag` defaults to the field's name, dashed."""
    return dataclasses.field(
        default=default, metadata={"help": help, "flag": flag, "metavar": metavar}
    )


def flag_of(field: dataclasses.Field[Any]) -> str:
    """The command-line flag of a field declared with `option`."""
    return field.metadata["flag"] or "--" + field.name.replace("_", "-")


def changed_flags(group: Any) -> list[str]:
    """The flags of the settings in `group` that differ from their defaults."""
    return [
        flag_of(field)
        for field in dataclasses.fields(group)
        if field.metadata and getattr(group, field.name) != field.default
    ]


def not_used(why: str, flags: Collection[str]) -> list[str]:
    """A note that these flags have no effect, if there are any.

    >>> not_used("nothing is random", ["--seed"])
    ['Not used, since nothing is random: --seed.']
    """
    return [f"Not used, since {why}: {', '.join(flags)}."] if flags else []


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`, or an error that names the setting."""
    if not (_within(value, low, high) and value == int(value)):  # type: ignore[call-overload]
        raise InputError(
            f"{name} must be a whole number from {low} to {high}, not {quoted(value)}."
        )
    return int(value)  # type: ignore[call-overload]


def real_number(name: str, value: object, low: float, high: float) -> float:
    """`value` as a float from `low` to `high`, or an error that names the setting."""
    if not _within(value, low, high):
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {quoted(value)}.")
    return float(value)  # type: ignore[arg-type]


def hertz(name: str, value: object) -> float:
    """A rate or frequency, from a number or from text as engineers write it.

    >>> hertz("--frequency", "2.4G"), hertz("--sample-rate", "100 kS/s"), hertz("--carrier", -5)
    (2400000000.0, 100000.0, -5.0)
    """
    number = prefixed(_RATE_UNIT.sub("", value.strip())) if isinstance(value, str) else value
    if not _within(float(number) if isinstance(number, Decimal) else number, -1e30, 1e30):
        raise InputError(
            f"{name} must be a number such as 48000, 100k, 915M or 2.4G, not {quoted(value)}."
        )
    return float(number)  # type: ignore[arg-type]


def prefixed(text: str) -> Decimal | None:
    """The exact value of a number that may end in k, M or G; None for any other text."""
    with suppress(ArithmeticError):
        if (found := _PREFIXED.fullmatch(text.strip())) and Decimal(found[1]).is_finite():
            return Decimal(found[1]).scaleb(_POWERS[found[2]])
    return None


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    """`value` if it is among `choices`, or an error that lists them."""
    if value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, not {quoted(value)}."
            + suggestion(str(value), choices)
        )
    return value


def suggestion(word: str, choices: Collection[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, if one is near.

    >>> suggestion("bist", ["bits", "sigma"])
    " Did you mean 'bits'?"
    """
    near = get_close_matches(word[:100], list(choices), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def _within(value: Any, low: float, high: float) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and low <= value <= high and abs(value) != math.inf
