"""Flags from settings dataclasses, so that each setting is declared once."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from types import NoneType
from typing import Annotated, Any

import typer

from rxapp.cli.config import read_config
from rxapp.sim.core.options import flag_of

_METAVARS = {int: "<int>", bool: " "}  # a switch takes no value
_CONFIG_HELP = "A TOML file of these settings, keyed by flag name. Flags override it."


class Flag(typing.NamedTuple):
    """One setting of a group."""

    key: str
    kind: type
    field: dataclasses.Field[Any]
    panel: str


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` a flag for each setting of its dataclass parameters, and `--config`."""
    hints = typing.get_type_hints(command)
    groups = {name: hint for name, hint in hints.items() if dataclasses.is_dataclass(hint)}
    flags = {flag.key: flag for group in groups.values() for flag in flags_of(group)}

    @functools.wraps(command)
    def expanded(config: Path | None, **arguments: Any) -> None:
        given = {key: arguments.pop(f"setting_{key}") for key in flags}
        given = {key: value for key, value in given.items() if value is not None}
        stored = read_config(config, {key: flags[key].kind for key in flags}) if config else {}
        if given.keys() & {"sigma", "snr_db"}:  # two ways to state one setting
            stored = {key: stored[key] for key in stored.keys() - {"sigma", "snr_db"}}
        command(**arguments, **{name: build(kind, stored | given) for name, kind in groups.items()})

    own = inspect.signature(command).parameters.values()
    parameters = [
        *(p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name not in groups),
        _parameter("config", Path, typer.Option("--config", help=_CONFIG_HELP)),
        *(_parameter(f"setting_{key}", flag.kind, _option(flag)) for key, flag in flags.items()),
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def flags_of(group: Any) -> Iterator[Flag]:
    """The settings of a dataclass and those nested in it, headed by its docstring's first line."""
    hints = typing.get_type_hints(group)
    for field in dataclasses.fields(group):
        hint = hints[field.name]
        if dataclasses.is_dataclass(hint):
            yield from flags_of(hint)
        elif field.metadata:
            kind = next(kind for kind in typing.get_args(hint) or [hint] if kind is not NoneType)
            yield Flag(_key(field), kind, field, group.__doc__.splitlines()[0])


def build(group: Any, values: Mapping[str, Any]) -> Any:
    """An instance of the dataclass `group` from values keyed by flag name."""
    hints = typing.get_type_hints(group)
    arguments = {}
    for field in dataclasses.fields(group):
        if dataclasses.is_dataclass(hints[field.name]):
            arguments[field.name] = build(hints[field.name], values)
        elif field.metadata and _key(field) in values:
            arguments[field.name] = values[_key(field)]
    return group(**arguments)


def _key(field: dataclasses.Field[Any]) -> str:
    return flag_of(field).removeprefix("--").replace("-", "_")


def _option(flag: Flag) -> Any:
    # Every flag defaults to None, so that one left out does not override the config file.
    default, text = flag.field.default, flag.field.metadata["help"]
    if default and flag.kind is not bool:
        text += f" Default: {default:g}." if flag.kind is float else f" Default: {default}."
    return typer.Option(
        flag_of(flag.field),
        help=text,
        metavar=flag.field.metadata["metavar"] or _METAVARS.get(flag.kind),
        parser=_integer if flag.kind is int else None,
        rich_help_panel=flag.panel,
        show_default=False,
    )


def _integer(text: str) -> int:
    """A whole number, which may be written as engineers do.

    >>> _integer("2.5e6"), _integer("1_000")
    (2500000, 1000)
    """
    with suppress(ArithmeticError, ValueError):
        if abs(number := Decimal(text)) < 10**30 and number == int(number):
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number")


def _parameter(name: str, kind: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
