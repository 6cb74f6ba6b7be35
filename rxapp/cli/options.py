"""Flags from settings dataclasses, so that each setting is declared once."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any

import typer

from rxapp.cli.config import Hertz, converted, read_config
from rxapp.sim.core.options import flag_of

_METAVARS = {int: "<int>", Hertz: "<Hz>", Path: "<path>", bool: " "}  # a switch takes no value
# These are parsed as a config's values are, so typer only collects their text.
_AS_TEXT: dict[type, Any] = {int: str, Hertz: str, Path: str, tuple: list[str]}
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
    def expanded(config: str | None, **arguments: Any) -> None:
        given = {key: arguments.pop(f"setting_{key}") for key in flags}
        given = {
            key: converted(flag_of(flags[key].field), flags[key].kind, value)
            for key, value in given.items()
            if value not in (None, [])
        }
        kinds = {key: flag.kind for key, flag in flags.items()}
        stored = {} if config is None else read_config(converted("--config", Path, config), kinds)
        if given.keys() & {"sigma", "snr_db"}:  # two ways to state one setting
            stored = {key: stored[key] for key in stored.keys() - {"sigma", "snr_db"}}
        command(**arguments, **{name: build(kind, stored | given) for name, kind in groups.items()})

    own = inspect.signature(command).parameters.values()
    parameters = [
        *(p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name not in groups),
        _parameter("config", Path, typer.Option("--config", metavar="<path>", help=_CONFIG_HELP)),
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
            yield Flag(_key(field), _kind(field.name, hint), field, group.__doc__.splitlines()[0])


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


def _kind(name: str, hint: Any) -> type:
    if typing.get_origin(hint) in (UnionType, typing.Union):
        hint = next(kind for kind in typing.get_args(hint) if kind is not NoneType)
    return Hertz if hint is float and name.endswith("_hz") else typing.get_origin(hint) or hint


def _option(flag: Flag) -> Any:
    # Every flag defaults to None, so that one left out does not override the config file.
    default, text = flag.field.default, flag.field.metadata["help"]
    if default and flag.kind is not bool:
        text += f" Default: {_spelled(default, flag.kind)}."
    return typer.Option(
        flag_of(flag.field),
        help=text,
        metavar=flag.field.metadata["metavar"] or _METAVARS.get(flag.kind),
        rich_help_panel=flag.panel,
        show_default=False,
    )


def _spelled(value: Any, kind: type) -> str:
    """A default as a user would type it.

    >>> _spelled(915e6, Hertz), _spelled(0.50, float)
    ('915M', '0.5')
    """
    for prefix, factor in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if kind is Hertz and abs(value) >= factor:
            return f"{value / factor:g}{prefix}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _parameter(name: str, kind: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[_AS_TEXT.get(kind, kind) | None, option],
    )
