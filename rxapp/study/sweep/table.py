"""The CSV of a sweep: a row a finished point, which holds every setting that it depends on."""

import csv
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rxapp import __version__
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import shortened
from rxapp.sim.core.versions import check_version
from rxapp.sim.theory import esn0_from_ebn0
from rxapp.study.sweep.own import OwnWaveform
from rxapp.study.sweep.point import Modulated, Point
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.settings import AXES

FORMAT_VERSION = 2

Row = dict[str, Any]

_REMEDY = "Give another --output, or --overwrite to replace it."
_OPTIONAL = {
    "ber": float,
    "evm": float,
    "ideal_errors": int,
    "nmse": float,
    "right_wraps": float,
    "whole_records": float,
    "availability": float,
    "conventional_ser": float,
    "conventional_bits": int,
    "chosen": str,
}
"""The fields of a `Result` that may be missing, as they all are in version 1."""


class SweepFile:
    """The results of `points`, measured on `source`, kept in the file `path` if there is one.

    A file that exists is resumed if each of its rows is one of these points, and refused if not.
    """

    def __init__(
        self, path: Path | None, points: Sequence[Point], source: str, overwrite: bool
    ) -> None:
        self.path = path
        self.results: dict[Point, Result] = {}
        self._settings = {point: _settings(point, source) for point in points}
        self._rows: dict[Point, Row] = {}
        if path and path.exists() and not overwrite:
            self._resume(path)

    def add(self, point: Point, result: Result) -> None:
        """Store a result. The file is whole at every moment."""
        self._keep(point, result, __version__)
        self.write()

    def row(self, point: Point) -> Row:
        """A finished point's row."""
        return self._rows[point]

    def _keep(self, point: Point, result: Result, version: str) -> None:
        self.results[point] = result
        self._rows[point] = _row(self._settings[point], point, result, version)

    def write(self) -> None:
        """Save the heading and the finished points."""
        if self.path is None:
            return
        point, settings = next(iter(self._settings.items()))
        columns = list(_row(settings, point, Result(1, 0, 0, 0, 1), ""))
        draft = self.path.with_name(f".{self.path.name}.part")
        try:
            with draft.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, columns, lineterminator="\n")
                writer.writeheader()
                writer.writerows(
                    self._rows[point] for point in self._settings if point in self._rows
                )
            draft.replace(self.path)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None

    def _resume(self, path: Path) -> None:
        names = list(next(iter(self._settings.values())))
        points = {tuple(map(_text, row.values())): point for point, row in self._settings.items()}
        for row in self._read(path):
            if lacking := [name for name in names if name not in row]:
                raise InputError(f"{path} holds another sweep, with no {lacking[0]}. {_REMEDY}")
            try:
                key = tuple(_text(row[name]) for name in names)
                result = _result(row)
                version = row["rxapp_version"]
            except (KeyError, ValueError, TypeError) as error:
                raise InputError(f"{path} has a damaged row ({error}). {_REMEDY}") from None
            if key not in points:
                nearest = max(points, key=lambda other: sum(map(str.__eq__, other, key)))
                at = next(at for at, value in enumerate(key) if value != nearest[at])
                raise InputError(
                    f"{path} holds another sweep, with {names[at]} "
                    f"{shortened(key[at]) or 'unset'}. {_REMEDY}"
                )
            self._keep(points[key], result, version)

    def _read(self, path: Path) -> list[dict[str, str]]:
        try:
            with path.open(newline="", encoding="utf-8-sig") as file:
                reader = csv.DictReader(file, restval="")
                is_ours = "format_version" in (reader.fieldnames or ["format_version"])
                rows = list(reader) if is_ours else []
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (UnicodeError, csv.Error):
            is_ours = False
        if not is_ours:
            raise InputError(f"{path} exists and is not a sweep's results. {_REMEDY}")
        for row in rows:
            check_version(path, row["format_version"], FORMAT_VERSION)
        return rows


def _settings(point: Point, source: str) -> Row:
    link, signal, sampling = point.link, point.signal, point.sampling
    rate = point.samples_per_symbol
    row = {
        "detector": point.detector,
        "bits": link.bits,
        "oversampling": int(rate) if rate == int(rate) else rate,
        "lambda": point.fold_threshold,
    }
    limits = {"max_symbols": sampling.max_symbols, "max_errors": sampling.max_errors}
    if isinstance(signal, OwnWaveform):
        snr_db = point.given.get("snr_db")
        row |= {"waveform": signal.name, "sigma": link.sigma if snr_db is None else None}
        row |= {"snr_db": snr_db, **vars(link.flaws)}
        limits = {"records": sampling.records}
    elif isinstance(signal, Modulated):
        row |= {"modulation": _joined(signal.modulation), "pulse": _joined(signal.pulse)}
        for name, axis in AXES.items():
            if axis.group is type(signal.channel):
                row[name] = _joined(getattr(signal.channel, axis.field.name), "&")
        row |= vars(link.flaws)
    else:
        options = dict(vars(point.options))
        del options["method"], options["workers"]
        row |= {"sigma": link.sigma, "alphabet": _joined(link.alphabet), "pulse": link.pulse}
        row |= {"iq": link.iq, **vars(point.framing), **vars(link.flaws), **options}
        row["shift_favoured"] = point.favours_shift
    return {**row, "seed": sampling.seed, **limits, "source": source}


def _row(settings: Row, point: Point, result: Result, version: str) -> Row:
    """The columns that a reader wants first come first."""
    row = {name: settings[name] for name in ("detector", "bits", "oversampling")}
    figures = dataclasses.asdict(result)
    if isinstance(point.signal, OwnWaveform):
        row |= {name: figures[name] for name in ("nmse", "right_wraps", "whole_records", "chosen")}
        row |= {"samples": result.symbols, "wrong_wraps": result.errors}
        row |= {"wrong_low": result.ser_low, "wrong_high": result.ser_high}
    else:
        row |= {"symbols": result.symbols, "errors": result.errors, "ser": result.ser}
        row |= {name: figures[name] for name in ("erased_symbols", "ser_low", "ser_high")}
        row |= {"ser_bound": point.ser_bound, **_levels(point)}
        row |= {"ser_over_ideal": result.ser_over_ideal, **figures}
    return {**row, **settings, "format_version": FORMAT_VERSION, "rxapp_version": version}


def _levels(point: Point) -> Row:
    """The noise and the blocker, in the other ways in which they may have been given."""
    link, signal = point.link, point.signal
    if not isinstance(signal, Modulated):
        levels = {"snr_db": link.snr_db, "ebn0_db": link.ebn0_db}
        return {name: round(level, 6) if link.sigma else None for name, level in levels.items()}
    esn0_db, per_bit_db = signal.channel.esn0_db, esn0_from_ebn0(0, signal.modulation)
    return {
        "ebn0_db": None if esn0_db is None else round(esn0_db - per_bit_db, 6),
        "blocker_db": max((one.level_db for one in signal.channel.blockers), default=None),
    }


def _result(row: dict[str, str]) -> Result:
    names = "symbols", "errors", "ser_low", "ser_high"
    if "waveform" in row:
        names = "samples", "wrong_wraps", "wrong_low", "wrong_high"
    total, errors = (int(row[name]) for name in names[:2])
    low, high = (float(row[name]) for name in names[2:])
    erased = int(row.get("erased_symbols", 0))
    if not (total > 0 and total >= errors >= erased >= 0 and 0 <= low <= high <= 1):
        raise ValueError("its counts do not add up")
    more = {name: kind(row[name]) for name, kind in _OPTIONAL.items() if row.get(name)}
    return Result(total, errors, erased, low, high, **more)


def _joined(value: Any, separator: str = " ") -> Any:
    return separator.join(map(str, value)) if isinstance(value, tuple) else value


def _text(value: Any) -> str:
    """A cell, by which a row is known. 18 and 18.0 are the same."""
    return "" if value is None else str(value).removesuffix(".0")
