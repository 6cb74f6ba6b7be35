"""One line of the benchmark's report."""

from typing import NamedTuple


class Row(NamedTuple):
    """A measurement beside its target. `met` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None
    ser: float | None = None
