"""Saving a figure."""

from pathlib import Path
from typing import TYPE_CHECKING

from rxapp.sim.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(figure: "Figure", path: Path, dots_an_inch: int = 110) -> None:
    """Write it in the format that `path` names, in place of any file that is there."""
    unversioned = {"Software": None} if path.suffix == ".png" else None  # so that the bytes repeat
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=dots_an_inch, metadata=unversioned)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None
