import json
import shutil

import pytest

from tests.released.survey import HERE, STORED

RELEASED = json.loads((HERE / "interface.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Works in a copy of the files that the first release made."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lost_keys(then, now, path=""):
    """The JSON keys of `then` that `now` lacks, or holds as another type. Null is any type."""
    if then is None or (now is None and path):
        return []
    if isinstance(then, dict) and isinstance(now, dict):
        missing = [f"{path}/{key}" for key in then if key not in now]
        shared = (lost_keys(then[key], now[key], f"{path}/{key}") for key in then if key in now)
        return missing + [key for keys in shared for key in keys]
    if isinstance(then, list) and isinstance(now, list):
        return lost_keys(then[0], now[0], f"{path}/0") if then and now else []
    return [] if type(then) is type(now) or {type(then), type(now)} == {int, float} else [path]


def as_released(name, now, *same):
    """Checks an outcome's status and JSON keys, and that the keys `same` kept their values."""
    then = RELEASED["outcomes"][name]
    assert now["status"] == then["status"]
    assert not lost_keys(then["json"], now["json"])
    for key in same:
        value = now["json"][key]
        if isinstance(value, dict):
            value = {part: value[part] for part in then["json"][key]}
        assert value == then["json"][key], key
    return then["json"], now["json"]
