"""A converter's profile: what `rxapp calibrate` saves and `--converter` reads."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rxapp.hw.files.base import naming, reading
from rxapp.hw.files.output import write_whole
from rxapp.hw.files.text import decode_text
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, suggestion
from rxapp.sim.core.text import quoted
from rxapp.sim.core.versions import check_version
from rxapp.sim.link_options import LinkOptions

PROFILE_VERSION = 1

_FORMAT = "rxapp converter profile"
_MAX_BYTES = 2**20


@dataclass(frozen=True)
class Profile:
    """A converter's λ, in the unit of its output, and its flaws."""

    fold_threshold: float
    flaws: Flaws


def write_profile(
    path: Path, profile: Profile, measured: Mapping[str, Any], overwrite: bool
) -> None:
    """Save `profile` as JSON. `measured` says where it came from, for people alone."""
    content = {"format": _FORMAT, "version": PROFILE_VERSION, **dataclasses.asdict(profile)}
    text = json.dumps(content | {"measured": measured}, indent=2, allow_nan=False)
    write_whole(path, f"{text}\n".encode(), overwrite)


def read_profile(path: Path) -> Profile:
    """The profile in a file, with every value checked."""
    with reading(path), path.open("rb") as file:
        data = file.read(_MAX_BYTES)
    try:
        content = json.loads(decode_text(data))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON ({error}); make a profile with `rxapp calibrate --output`."
        ) from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(
            f"{path} is no converter profile; make one with `rxapp calibrate --output`."
        )
    with naming(path):
        return _profile(content)


def apply_profile(path: Path, link: LinkOptions) -> LinkOptions:
    """`link` with the profile's λ and flaws, except those that it sets itself."""
    profile, off = read_profile(path), vars(Flaws())
    given = {name: value for name, value in vars(link.flaws).items() if value != off[name]}
    threshold = profile.fold_threshold if link.fold_threshold is None else link.fold_threshold
    flaws = dataclasses.replace(profile.flaws, **given)
    return dataclasses.replace(link, fold_threshold=threshold, flaws=flaws)


def _profile(content: Mapping[str, Any]) -> Profile:
    check_version("It", content.get("version"), PROFILE_VERSION)
    flaws, names = content.get("flaws", {}), vars(Flaws())
    if not isinstance(flaws, dict):
        raise InputError(f"flaws must be a JSON object, not {quoted(flaws)}.")
    _refuse_unknown(content, ["format", "version", "fold_threshold", "flaws", "measured"])
    _refuse_unknown(flaws, list(names))
    threshold = real_number("fold_threshold", content.get("fold_threshold"), 1e-9, 1e9)
    return Profile(threshold, Flaws(**flaws))


def _refuse_unknown(entries: Mapping[str, Any], known: list[str]) -> None:
    for key in entries:
        if key not in known:
            raise InputError(f"{quoted(key)} is no part of a profile.{suggestion(key, known)}")
