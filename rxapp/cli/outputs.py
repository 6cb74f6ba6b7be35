"""Checks, before a command works, that the files it is to write can be written."""

import os
from collections.abc import Sequence
from pathlib import Path

from rxapp.hw.backend import RecordSettings
from rxapp.hw.files.output import refuse_existing
from rxapp.hw.files.sigmf_writer import raw_path, recording_paths
from rxapp.pipeline.settings import AcquisitionJob, Job, MonitorJob
from rxapp.sim.core.errors import InputError


def check_outputs(jobs: Sequence[Job], report: Path | None = None) -> None:
    """Refuse at once, so that no radio is started and no other file is left half made."""
    for job in jobs:
        if isinstance(job, AcquisitionJob) and job.backend.record.record:
            _check_recording(job.backend.record.record, job.backend.record)
        if isinstance(job, MonitorJob) and job.score.output:
            _check("--output", job.score.output, job.overwrite)
    if report:
        _check("--report", report, overwrite=True)


def check_capture_outputs(capture: Path, outputs: dict[str, Path | None], overwrite: bool) -> None:
    """Refuse, before any work, the paths of these flags if they would destroy something."""
    taken = [capture.resolve()]
    for name, path in outputs.items():
        if path:
            if path.resolve() in taken:
                raise InputError(f"--{name} {path} would replace the capture or another output.")
            taken.append(path.resolve())
            refuse_existing(path, overwrite or name == "report")
    check_report_name(outputs["report"])


def check_report_name(path: Path | None) -> None:
    """Refuse a --report in a format that cannot be drawn."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--report must end in .png, .svg or .pdf, not {path.name!r}.")


def _check_recording(path: Path, settings: RecordSettings) -> None:
    if path.is_dir() or recording_paths(path)[0].name.startswith((".sigmf", "..")):
        raise InputError(f"--record needs a name for the files, such as run; not {path}.")
    raw = raw_path(path)
    for file in (*recording_paths(path), *(recording_paths(raw) if settings.record_raw else ())):
        _check("--record", file, settings.overwrite)
    if not settings.record_raw and raw.exists():  # replay would take it for this run's I/Q
        raise InputError(f"{raw} belongs to an earlier run; move it, or --record to another name.")


def _check(flag: str, path: Path, overwrite: bool) -> None:
    try:
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {flag} {path}: there is no folder {path.parent}.")
        if path.is_dir():
            raise InputError(f"Cannot write {flag} {path}: it is a folder. Add a file's name.")
        refuse_existing(path, overwrite)
        if not path.exists():
            path.touch(exist_ok=False)
            path.unlink()
        elif not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {flag} {path}: it is read-only.")
    except OSError as error:
        raise InputError(
            f"Cannot write {flag} {path}: {error.strerror}. Choose another path."
        ) from None
