"""Measures and draws one experiment."""

from collections.abc import Callable
from pathlib import Path

from rxapp.sim.core.errors import InputError
from rxapp.study.figures.autocorrelation import draw_autocorrelation
from rxapp.study.figures.drawing import draw
from rxapp.study.figures.experiments import EXPERIMENTS
from rxapp.study.figures.fold import draw_fold
from rxapp.study.figures.settings import FigureSettings
from rxapp.study.images import save_figure
from rxapp.study.sweep.plot import DOTS_AN_INCH
from rxapp.study.sweep.run import Sweep
from rxapp.study.sweep.settings import Workers
from rxapp.study.sweep.simulate import Simulation


def make_figure(
    name: str,
    settings: FigureSettings,
    workers: Workers,
    run: Callable[[Sweep], object] = Sweep.run,
) -> list[Path]:
    """Have `run` measure what the experiment's CSV lacks, draw it, and return the images' paths."""
    folder = settings.folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder --output {folder}: {error.strerror}.") from None
    if name in EXPERIMENTS:
        points = EXPERIMENTS[name](settings.trial_count, settings.seed)
        sweep = Sweep(points, Simulation(workers), folder / f"{name}.csv", settings.overwrite)
        run(sweep)
        images = draw(name, sweep.results)
    else:
        images = {name: draw_fold(settings.seed) if name == "fold" else draw_autocorrelation()}
    for stem, figure in images.items():
        save_figure(figure, folder / f"{stem}.png", DOTS_AN_INCH)
    return [folder / f"{stem}.png" for stem in images]
