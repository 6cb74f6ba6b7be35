"""The config file: TOML whose keys are the flags' names."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rxapp.hw.files.text import decode_text
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import hertz, prefixed, suggestion
from rxapp.sim.core.text import quoted
from rxapp.sim.core.versions import check_version

CONFIG_VERSION = 1
MAX_KEY_PARTS = 8
_MAX_BYTES = 2**20
_ALIASES = {"fold_threshold": "lambda"}
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number"}
# tomllib's time and memory grow with the square of a key's parts, so they are counted first.
_TEXT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?|#[^\n]*'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")
_BARE_PREFIX = re.compile(r"=\s*+[\d.]++ ?[kKMG]")


class Hertz(float):
    """The kind of a setting that is a rate or a frequency."""


def read_config(path: Path, kinds: Mapping[str, type]) -> dict[str, Any]:
    """The file's settings, each checked against the type that `kinds` gives for its key."""
    table = _read_table(path)
    check_version(path, table.pop("version", 1), CONFIG_VERSION)
    settings: dict[str, Any] = {}
    for name, value in _entries(table):
        key = name.replace("-", "_")
        key = _ALIASES.get(key, key)
        if key not in kinds:
            raise InputError(
                f"{path}: {quoted(name)} is no setting of this command.{suggestion(key, kinds)}"
            )
        if key in settings:
            raise InputError(f"{path} sets {key!r} twice; keep one.")
        settings[key] = converted(f"{path}: {name}", kinds[key], value)
    return settings


def converted(name: str, kind: type, value: Any) -> Any:
    """A flag's text or a config's value as its setting holds it; `name` is for the error."""
    if kind is Hertz:
        return hertz(name, value)
    if kind is tuple:
        items = value if isinstance(value, list) else [value]
        return tuple(converted(name, str, item) for item in items)
    if kind is str and type(value) in (list, int, float):
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if kind is Path and type(value) is str:
        if not value.strip() or "\0" in value:
            raise InputError(f"{name} needs the name of a file, not {quoted(value)}.")
        return Path(value)
    if type(value) is kind:
        return value
    if kind is float and type(value) is int and abs(value) < 2**63:
        return float(value)
    if kind is int and type(value) in (float, str):
        number = prefixed(str(value))
        if number is not None and abs(number) < 10**30 and number == int(number):
            return int(number)
    wanted = _KIND_NAMES.get(kind, "text in quotes")
    raise InputError(f"{name} must be {wanted}, not {quoted(value)}.")


def _read_table(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read --config {path}: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, too large for a config file.")
    text = decode_text(content)
    skeleton = _TEXT.sub("x", text)
    if _LONG_KEY.search(skeleton):
        raise InputError(
            f"{path} has a key of over {MAX_KEY_PARTS} dotted parts; a setting's key is the name "
            "of its flag."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ' Put a value such as "915M" in quotes.' if _BARE_PREFIX.search(skeleton) else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def _entries(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The table's entries; a heading such as [link] only groups them."""
    return [
        entry
        for name, value in table.items()
        for entry in (value.items() if isinstance(value, dict) else [(name, value)])
    ]
