"""Single keys from the terminal, with no echo, so that typing does not spoil the live view."""

import os
import re
import sys
from contextlib import suppress
from typing import Any

# An arrow key's sequence ends in a letter, which must not be taken for a key.
_ESCAPE_SEQUENCE = re.compile(r"\x1b(?:\[[ -?]*[@-~]|O.|.)?|[\x00\xe0].")

if sys.platform == "win32":
    import msvcrt
else:
    import select
    import termios


class Keyboard:
    """Reads stdin if it is a terminal, and only while this process is in its foreground."""

    def __init__(self) -> None:
        self.is_present = sys.stdin is not None and sys.stdin.isatty()
        self._before: list[Any] | None = None

    def keys(self) -> str:
        """What has been typed since the last call."""
        typed = ""
        if self.is_present:
            with suppress(OSError):  # the terminal has closed, which a signal reports
                typed = self._read()
        return _ESCAPE_SEQUENCE.sub("", typed)

    def close(self) -> None:
        """Put the terminal back as it was, and keep unread keys from the shell."""
        if sys.platform != "win32" and self._before:
            with suppress(OSError, termios.error):
                if os.tcgetpgrp(0) == os.getpgrp():
                    termios.tcsetattr(0, termios.TCSAFLUSH, self._before)

    def _read(self) -> str:
        if sys.platform == "win32":
            return "".join(iter(lambda: msvcrt.getwch() if msvcrt.kbhit() else "", ""))
        if os.tcgetpgrp(0) != os.getpgrp():
            return ""
        with suppress(termios.error):
            mode, cooked = termios.tcgetattr(0), termios.ICANON | termios.ECHO
            if mode[3] & cooked:  # at the start, and after Ctrl-Z and `fg`
                self._before = self._before or termios.tcgetattr(0)
                mode[3] &= ~cooked
                mode[6][termios.VMIN], mode[6][termios.VTIME] = 0, 0
                termios.tcsetattr(0, termios.TCSANOW, mode)
        return os.read(0, 1024).decode(errors="ignore") if select.select([0], [], [], 0)[0] else ""
