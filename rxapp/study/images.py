"""Saving a figure."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from rxapp.hw.files.output import append, create

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(figure: "Figure", path: Path) -> None:
    """Write it whole or not at all, in the format that `path` names."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=110)
    with create(path, overwrite=True) as file:
        append(file, image.getvalue())
