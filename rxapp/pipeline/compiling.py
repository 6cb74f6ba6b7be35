"""Tells the user why a first run is slow to start."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

_ONCE = "Compiling the detector for this computer. Only the first run waits for this."
_EACH_TIME = "Compiling the detector. To do so only once, set NUMBA_CACHE_DIR to a folder."


@contextmanager
def announcing_compiles(say: Callable[[str], None]) -> Iterator[None]:
    """Call `say` when numba first compiles a kernel that it could not load."""

    class Listener(event.Listener):
        has_spoken = False

        def on_start(self, started: event.Event) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                say(_ONCE if started.data["dispatcher"].stats.cache_path else _EACH_TIME)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
