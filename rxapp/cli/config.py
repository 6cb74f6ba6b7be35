"""The config file: TOML whose keys are the flags' names."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rxapp.hw.files.text import decode_text
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import suggestion
from rxapp.sim.core.versions import check_version

CONFIG_VERSION = 1
_MAX_BYTES = 2**20
_ALIASES = {"fold_threshold": "lambda"}
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number"}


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
                f"{path}: {name!r} is no setting of this command.{suggestion(key, kinds)}"
            )
        if key in settings:
            raise InputError(f"{path} sets {key!r} twice; keep one.")
        settings[key] = _converted(value, kinds[key], f"{path}: {name}")
    return settings


def _read_table(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read --config {path}: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, too large for a config file.")
    try:
        return tomllib.loads(decode_text(content))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _entries(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The table's entries; a heading such as [link] only groups them."""
    return [
        entry
        for name, value in table.items()
        for entry in (value.items() if isinstance(value, dict) else [(name, value)])
    ]


def _converted(value: Any, kind: type, where: str) -> Any:
    if kind is str and type(value) in (list, int, float):
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if type(value) is (str if kind is Path else kind):
        return kind(value)
    if kind is float and type(value) is int and abs(value) < 2**63:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    raise InputError(f"{where} must be {_KIND_NAMES.get(kind, 'text in quotes')}, not {value!r}.")
