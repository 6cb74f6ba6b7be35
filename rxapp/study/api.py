"""The public functions that make signals and measure receivers."""

import dataclasses
import os
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of
from rxapp.sim.core.text import quoted
from rxapp.sim.link import Link
from rxapp.study.sweep.grid import describe, make_grid
from rxapp.study.sweep.own import OwnFunction, OwnWaveform, name_of
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.results import SweepResults
from rxapp.study.sweep.run import Sweep
from rxapp.study.sweep.settings import AXES, DETECTORS, KEYWORDS, Sampling, Workers
from rxapp.study.sweep.simulate import Simulation

Method = str | Callable[..., Any]

_OF_ROWS = ("alphabet", "modulation", "pulse")  # one value may be a row of numbers
_NOISES = {"sigma", "snr_db", "ebn0_db"}


def simulate(
    link: Link | None = None, symbols: int = 100_000, seed: int = 0, **settings: Any
) -> Result:
    """Send random symbols through the converter model, receive them, and count the errors.

    Args:
        link: A link on the symbol clock. Leave it out to give a `modulation` instead.
        symbols: How many are counted.
        seed: Fixes the symbols and the noise.
        settings: One value for any of the settings that `sweep` takes.

    >>> result = simulate(Link(snr_db=20), symbols=2000, detector="ideal")
    >>> result.symbols, result.ser_low < result.ser < result.ser_high
    (2000, True)
    """
    if "waveform" in settings:
        raise InputError("simulate counts symbols; give a waveform to sweep.")
    for name, value in settings.items():
        if len(_values(name, value)) > 1:
            raise InputError(f"simulate takes one value of {name}; give several to sweep.")
    settings.setdefault("errors", 0)
    table = sweep(link, symbols=symbols, seed=seed, **settings)
    if len(table) > 1:
        raise InputError("simulate takes a detector or an unfolder; give both to sweep.")
    return table.results[0]


def sweep(
    link: Link | None = None,
    *,
    detector: Method | Iterable[Method] = (),
    unfolder: Method | Iterable[Method] = (),
    waveform: ArrayLike | Callable[..., ArrayLike] | None = None,
    channel: Channel | None = None,
    flaws: Flaws | None = None,
    symbols: int = 1_000_000,
    errors: int = 200,
    records: int = 20,
    seed: int = 0,
    own_shift: bool = False,
    workers: int = 1,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **axes: Any,
) -> SweepResults:
    """Measure every combination of the settings, with all detectors on the same noise.

    Args:
        link: Gives the settings that no axis does. So do `channel` and `flaws`.
        detector: Names, or your own functions `f(codes, link)` that return a decision a symbol.
            With a `modulation` they are `f(readings, fold_threshold)`.
        unfolder: Names, or your own functions `f(readings, fold_threshold)` that return the
            samples. Their rows also have `nmse` and `right_wraps`.
        waveform: Your own record for the unfolders, in place of symbols; or a function
            `f(generator, oversampling)` that draws one.
        symbols: A point stops after this many.
        errors: It stops sooner at this many errors; 0 never does.
        records: How many waveforms a point takes.
        seed: Fixes the symbols and the noise.
        own_shift: On bursts, keep an unfolder's own shift by 2λ, not the best one.
        workers: Processes. With more than one, your functions must be importable.
        output: A CSV that keeps each point as it ends, and that the same call resumes.
        overwrite: Start that file afresh.
        axes: A value or a list for each flag of `rxapp sweep`, with `_` for `-`: `bits`,
            `oversampling`, `fold_threshold`, `snr_db`, `ebn0_db`, `modulation`, `blocker_db`...

    >>> sweep(bits=[3, 5], detector="ideal", symbols=500)["bits"]
    array([3, 5])
    """
    grid: dict[str, list[Any]] = {}
    for key, given in axes.items():
        name = KEYWORDS.get(one_of("A setting of sweep", key, [*AXES, *KEYWORDS]), key)
        if given is not None:
            if name in grid:
                raise InputError(f"{name} is given twice, under two of its names; keep one.")
            grid[name] = _values(name, given)
    if "detector" in grid and detector is not None and _values("detector", detector):
        raise InputError("method is another name for detector; keep one.")
    is_modulated = "modulation" in grid
    methods = _methods(grid.get("detector", detector), unfolder, is_modulated)
    grid |= {"detector": methods} if methods else {}
    if link is not None and (is_modulated or waveform is not None):
        raise InputError(
            "A Link has its own signal and noise. With a modulation or a waveform, describe the "
            "converter by bits, fold_threshold and flaws."
        )
    grid = _base(link, channel, flaws, set(grid)) | grid
    own_waveform = None if waveform is None else OwnWaveform(waveform)
    points = make_grid(grid, Sampling(symbols, errors, seed, own_shift, records), own_waveform)
    meter = Simulation(Workers(workers))
    if workers > 1:
        try:
            pickle.dumps(points)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise InputError(
                "Other processes cannot load your function; define it in a module, "
                "or use workers=1."
            ) from None
    job = Sweep(points, meter, None if output is None else Path(output), overwrite)
    results = job.run()
    return SweepResults(map(job.table.row, results), results, describe(points))


def _values(name: str, given: Any) -> list[Any]:
    """An axis's values, as plain Python."""
    given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    values = [
        each.tolist() if isinstance(each, np.ndarray | np.generic) else each for each in given
    ]
    if not values and name not in ("detector", "unfolder"):
        raise InputError(f"{name} needs at least one value.")
    is_row = name in _OF_ROWS and isinstance(values[0], int | float | complex)
    return [values] if is_row else values


def _methods(detectors: Any, unfolders: Any, is_modulated: bool) -> list[str | OwnFunction]:
    """Names as they are, and functions under names of their own."""
    methods: list[str | OwnFunction] = []
    taken = {*DETECTORS, "receive", "unconverted"}
    for unfolds, given in enumerate((detectors, unfolders)):
        listed = [] if given is None else _values("detector", given)
        named = given.items() if isinstance(given, dict) else [(None, each) for each in listed]
        for label, method in named:
            if isinstance(method, str):
                methods.append("receive" if is_modulated and method == "unfold" else method)
                continue
            if not callable(method):
                raise InputError(f"A detector must be a name or a function, not {quoted(method)}.")
            stem = name = str(label or name_of(method))
            while name in taken:
                name = f"{stem} {sum(each.startswith(stem) for each in taken) + 1}"
            taken.add(name)
            methods.append(OwnFunction(name, method, bool(unfolds)))
    return methods


def _base(
    link: Link | None, channel: Channel | None, flaws: Flaws | None, axes: set[str]
) -> dict[str, list[Any]]:
    """The settings that objects give, as axes of one value."""
    for name, value, kind in (
        ("link", link, Link),
        ("channel", channel, Channel),
        ("flaws", flaws, Flaws),
    ):
        if not isinstance(value, kind | None):
            raise InputError(f"{name} must be an rxapp.{kind.__name__}, not {quoted(value)}.")
    values: dict[str, Any] = {}
    if link:
        names = "bits", "oversampling", "alphabet", "pulse"
        values = {name: getattr(link, name) for name in names}
        values["lambda"] = link.fold_threshold
        values |= {"iq": True} if link.iq else {}
        values |= {} if axes & _NOISES else {"sigma": link.sigma}
    for group in (flaws or (link and link.flaws), channel):
        for field in dataclasses.fields(group) if group else ():
            if getattr(group, field.name) != field.default:
                values[KEYWORDS.get(field.name, field.name)] = getattr(group, field.name)
    if "ebn0_db" in axes:
        values.pop("esn0_db", None)
    return {name: [value] for name, value in values.items()}
