import json

import pytest

from rxapp.hw.files.profile import Profile, apply_profile, read_profile, write_profile
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError
from rxapp.sim.link_options import LinkOptions

VERSION_1 = {
    "format": "rxapp converter profile",
    "version": 1,
    "fold_threshold": 0.394,
    "flaws": {"offset": -0.24, "noise_after_fold": 0.02},
}


def saved(folder, content, encoding="utf-8"):
    path = folder / "board.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return path


def test_a_profile_comes_back_as_written_and_is_not_replaced_unasked(tmp_path):
    profile = Profile(0.4, Flaws(offset=0.1, fold_limit=7))
    write_profile(tmp_path / "board.json", profile, {"file": "scope.csv"}, overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        write_profile(tmp_path / "board.json", Profile(1, Flaws()), {}, overwrite=False)
    assert read_profile(tmp_path / "board.json") == profile


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_profile_sets_up_the_link(tmp_path, encoding):
    link = apply_profile(saved(tmp_path, VERSION_1, encoding), LinkOptions(bits=4)).resolve()
    assert (link.fold_threshold, link.bits) == (0.394, 4)
    assert link.flaws == Flaws(offset=-0.24, noise_after_fold=0.02)


def test_flags_override_the_profile(tmp_path):
    given = LinkOptions(fold_threshold=1, flaws=Flaws(offset=0.1))
    link = apply_profile(saved(tmp_path, VERSION_1), given).resolve()
    assert (link.fold_threshold, link.flaws) == (1, Flaws(offset=0.1, noise_after_fold=0.02))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ([1], "no converter profile"),
        (VERSION_1 | {"version": 2}, "has version 2"),
        (VERSION_1 | {"fold_threshold": "0.4"}, "fold_threshold must be a number"),
        (VERSION_1 | {"flaw": {}}, "Did you mean 'flaws'"),
        (VERSION_1 | {"flaws": {"ofset": 0}}, "Did you mean 'offset'"),
        (VERSION_1 | {"flaws": {"offset": 9}}, "board.json: --offset must be"),
        (VERSION_1 | {"flaws": 3}, "flaws must be"),
    ],
)
def test_a_bad_profile_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_profile(saved(tmp_path, content))


def test_a_missing_profile_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*board\.json"):
        read_profile(tmp_path / "board.json")
