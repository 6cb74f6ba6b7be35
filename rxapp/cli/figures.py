"""`rxapp figures`: redraw the figures of the docs."""

import json
from functools import partial
from typing import Annotated

import typer

from rxapp.cli.options import with_settings
from rxapp.cli.sweep import resumable
from rxapp.study.figures.settings import FigureSettings
from rxapp.study.sweep.settings import Workers


@with_settings
def figures(
    settings: FigureSettings,
    workers: Workers,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
) -> None:
    """Draw SER against blocker level, and the experiments of "Fold First, Detect Directly".

    Each image has its counts in a CSV beside it. It also maps the SER over bits and OF.
    """
    from rxapp.study.figures.run import make_figure
    from rxapp.study.sweep.progress import follow

    images = []
    with resumable():
        for name in settings.names:
            run = partial(follow, as_json=as_json, show_rows=as_json)
            for path in make_figure(name, settings, workers, run):
                images.append(str(path))
                if not as_json:
                    print(path, flush=True)
    if as_json:
        print(json.dumps({"type": "summary", "images": images, "trials": settings.trial_count}))
