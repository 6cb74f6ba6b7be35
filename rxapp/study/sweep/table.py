"""The CSV of a sweep: a row a finished point, which holds every setting that it depends on."""

import csv
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rxapp import __version__
from rxapp.sim.core.errors import InputError
from rxapp.sim.theory import ideal_ser
from rxapp.study.sweep.grid import Point
from rxapp.study.sweep.result import Result

FORMAT_VERSION = 1

Row = dict[str, Any]

_REMEDY = "Give another --output, or --overwrite to replace it."


class Table:
    """The results of `points`, measured on `source`, kept in the file `path`.

    A file that exists is resumed if each of its rows is one of these points, and refused if not.
    """

    def __init__(self, path: Path, points: Sequence[Point], source: str, overwrite: bool) -> None:
        self.path = path
        self.results: dict[Point, Result] = {}
        self._settings = {point: _settings(point, source) for point in points}
        self._rows: dict[Point, Row] = {}
        if path.exists() and not overwrite:
            self._resume()
        self._write()

    def add(self, point: Point, result: Result) -> None:
        """Store a result. The file is whole at every moment."""
        self._keep(point, result, __version__)
        self._write()

    def row(self, point: Point) -> Row:
        """A finished point's row."""
        return self._rows[point]

    def _keep(self, point: Point, result: Result, version: str) -> None:
        self.results[point] = result
        self._rows[point] = _row(self._settings[point], point, result, version)

    def _write(self) -> None:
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

    def _resume(self) -> None:
        names = list(next(iter(self._settings.values())))
        points = {tuple(map(_text, row.values())): point for point, row in self._settings.items()}
        for row in self._read():
            try:
                key = tuple(row[name] for name in names)
                result = _result(row)
                version = row["rxapp_version"]
            except (KeyError, ValueError, TypeError) as error:
                raise InputError(f"{self.path} has a damaged row ({error}). {_REMEDY}") from None
            if key not in points:
                nearest = max(points, key=lambda other: sum(map(str.__eq__, other, key)))
                at = next(at for at, value in enumerate(key) if value != nearest[at])
                raise InputError(
                    f"{self.path} holds another sweep, with {names[at]} {key[at] or 'unset'}. "
                    + _REMEDY
                )
            self._keep(points[key], result, version)

    def _read(self) -> list[dict[str, str]]:
        try:
            with self.path.open(newline="", encoding="utf-8-sig") as file:
                reader = csv.DictReader(file, restval="")
                is_ours = "format_version" in (reader.fieldnames or ["format_version"])
                rows = list(reader) if is_ours else []
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        except (UnicodeError, csv.Error):
            is_ours = False
        if not is_ours:
            raise InputError(f"{self.path} exists and is not a sweep's results. {_REMEDY}")
        for row in rows:
            if row["format_version"] != str(FORMAT_VERSION):
                raise InputError(
                    f"{self.path} has format version {row['format_version']!r}, but this rxapp "
                    f"reads version {FORMAT_VERSION}. {_REMEDY}"
                )
        return rows


def _settings(point: Point, source: str) -> Row:
    link = point.link
    options = dict(vars(point.options))
    del options["method"], options["workers"]
    return {
        "detector": point.detector,
        "bits": link.bits,
        "oversampling": link.oversampling,
        "lambda": link.fold_threshold,
        "sigma": link.sigma,
        "alphabet": " ".join(map(repr, link.alphabet)),
        "pulse": link.pulse,
        "iq": link.iq,
        **vars(point.framing),
        **vars(link.flaws),
        **options,
        "shift_favoured": point.favours_shift,
        "seed": point.sampling.seed,
        "max_symbols": point.sampling.max_symbols,
        "max_errors": point.sampling.max_errors,
        "source": source,
    }


def _row(settings: Row, point: Point, result: Result, version: str) -> Row:
    """The columns that a reader wants first come first."""
    return {
        **{name: settings[name] for name in ("detector", "bits", "oversampling")},
        "symbols": result.symbols,
        "errors": result.errors,
        "ser": result.ser,
        **dataclasses.asdict(result),
        "ser_bound": ideal_ser(point.link),
        "snr_db": round(point.link.snr_db, 6) if point.link.sigma else None,
        **settings,
        "format_version": FORMAT_VERSION,
        "rxapp_version": version,
    }


def _result(row: dict[str, str]) -> Result:
    counts = [int(row[name]) for name in ("symbols", "errors", "erased_symbols")]
    low, high = float(row["ser_low"]), float(row["ser_high"])
    if not (counts[0] > 0 and counts[0] >= counts[1] >= counts[2] >= 0 and 0 <= low <= high <= 1):
        raise ValueError("its counts do not add up")
    return Result(counts[0], counts[1], counts[2], low, high)


def _text(value: Any) -> str:
    return "" if value is None else str(value)
