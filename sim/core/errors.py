"""The errors that a user is meant to read."""

import re

from rxapp.sim.core.text import shortened

_MOST_CHARACTERS = 1000
_LONG_WORD = re.compile(r"\S{300,}")  # longer than any path that people use


class _Readable(Exception):
    """Whatever a message quotes, it neither steers a terminal nor fills it."""

    def __str__(self) -> str:
        text = _LONG_WORD.sub(lambda word: shortened(word[0]), super().__str__())
        if len(text) > _MOST_CHARACTERS:
            return shortened(text, _MOST_CHARACTERS)
        return "\n".join(shortened(line, _MOST_CHARACTERS) for line in text.split("\n"))


class InputError(_Readable, ValueError):
    """A bad option, array or file. The message names the cause and the remedy."""


class DeviceError(_Readable, RuntimeError):
    """A device or a stage failed. The message names the cause and the remedy."""
