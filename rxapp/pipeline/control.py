"""How a running stage is told to stop, and how it reports."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any


@dataclass(frozen=True)
class Control:
    """A stage's line to whoever started it."""

    report: Callable[[str, Any], None]
    """Takes a topic and its newest value, which JSON can hold."""
    stop: threading.Event = field(default_factory=threading.Event)
    """End the run in good order."""
    abort: threading.Event = field(default_factory=threading.Event)
    """Release everything and return, waiting for nobody.

    A stage that neither looks at this nor computes is taken to have stalled.
    """
    orders: SimpleQueue[dict[str, Any]] = field(default_factory=SimpleQueue)
    """Changes that the user asks for while the stage runs."""
