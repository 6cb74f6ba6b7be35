"""A program written against the first release keeps working."""

from functools import cache
from inspect import Parameter
from pathlib import Path

import numpy as np
import pytest

from rxapp.cli import config
from tests.released import survey
from tests.released.conftest import RELEASED, as_released, lost_keys
from tests.released.survey import DATA, STAGES, USING, outcome, stage, stored_frames, unpack

python_names, commands = cache(survey.python_names), cache(survey.commands)
CONFIG_VALUES = {"bool": [True], "int": [3, 3.0], "float": [3, 0.5], "str": ["a", 3], "Path": ["a"]}
KINDS = {kind.__name__: kind for kind in (bool, int, float, str, tuple, Path, config.Hertz)}


def test_the_comparison_sees_a_lost_key():
    then = {"a": 1, "b": [{"c": "x"}], "d": 1.5, "e": 2}
    assert lost_keys(then, {"b": [{"c": 1}], "d": None, "e": 2.0, "new": 0}) == ["/a", "/b/0/c"]


@pytest.mark.parametrize("name", RELEASED["python"])
def test_python_names_keep_their_arguments_and_members(name):
    then, now = RELEASED["python"][name], python_names()[name]
    assert set(then["items"]) <= set(now["items"])
    old, new = then.get("arguments", []), now.get("arguments", [])
    in_order = [argument for argument in old if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(in_order)] == in_order
    assert all(argument in new for argument in old)
    added = [argument for argument in new if argument not in old and "VAR" not in argument[1]]
    assert repr(Parameter.empty) not in [default for *_, default in added]


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_commands_keep_their_flags_and_config_keys(name):
    then, now = RELEASED["commands"][name], commands()[name]
    assert now["arguments"] == then["arguments"]
    assert not then["flags"].items() - now["flags"].items()
    for key, kind in then["config"].items():
        for value in CONFIG_VALUES[kind]:
            assert config.converted(key, KINDS[now["config"][key]], value)


@pytest.mark.parametrize("name", ["no such file", "no such flag", "bad value"])
def test_bad_input_keeps_its_exit_status(stored, name):
    as_released(name, outcome(USING[name]))


def test_probe(libiio):
    as_released("probe", outcome(USING["probe"] + " --duration 0.1"), "uri", "sample_rate_hz")
    as_released("no radio", outcome(USING["no radio"]))


def test_design():
    as_released("design", outcome(USING["design"]), "alphabet", "smallest_gap", "power")


def test_calibrate(stored):
    then, now = as_released("calibrate", outcome(USING["calibrate"]), "samples", "folds")
    for key in ("fold_threshold", "fold_step", "offset", "gain", "noise_rms"):
        assert now[key] == pytest.approx(then[key], abs=0.002)


def talk(name):
    """One of today's stages, between programs that speak as the first release did."""
    line, takes, gives = STAGES[name]
    result, frames = stage(line, takes and stored_frames(takes), gives)
    as_released(name, result, "samples", "refused_messages", "error")
    then, now = (list(map(unpack, hop or ())) for hop in (stored_frames(gives), frames))
    for place in (0, 1, -1) if gives else ():  # START, the first DATA, and END
        assert now[place][:2] == then[place][:2]
        assert not lost_keys(then[place][2], now[place][2])
    return result, *([data for kind, *_, data in hop if kind == DATA] for hop in (then, now))


def test_acquisition_sends_the_same_codes_for_a_seed():
    _, then, now = talk("acquire")
    assert b"".join(now) == b"".join(then)


def test_the_detector_takes_and_sends_the_same_messages():
    def decisions(hop):
        soft = np.concatenate([np.frombuffer(data, "<f4", len(data) // 6) for data in hop])
        marks = [np.frombuffer(data[len(data) // 6 * 4 :], "u1").reshape(2, -1) for data in hop]
        return np.vstack([soft, np.hstack(marks)])

    then, now = map(decisions, talk("detect")[1:])
    assert np.all(np.isclose(now, then, atol=0.1).mean(axis=1) > 0.98)


def test_the_monitor_counts_the_same_messages_alike():
    as_released("monitor", talk("monitor")[0], "symbols", "errors", "link", "lock")
