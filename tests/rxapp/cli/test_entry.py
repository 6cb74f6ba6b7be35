"""The entry point, and the help pages."""

import os
import re
import subprocess
import sys

import pytest
import typer

from rxapp.cli.app import app, exit_status
from rxapp.cli.help import COMMON_FLAGS, EXAMPLES

COMMANDS = typer.main.get_command(app).commands
# Ctrl-C comes just as a module is first imported, and the importer makes another error of it.
CTRL_C_AT_IMPORT = """
import signal, sys
class Finder:
    def find_spec(name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError(name) from None
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder)
from rxapp.__main__ import main
main()
"""


def page(capsys, monkeypatch, *arguments):
    monkeypatch.setenv("COLUMNS", "100")
    assert exit_status(arguments) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "module", "status"),
    [("run", "typer", 0), ("info a.csv", "typer", 130), ("info a", "rxapp.hw.files.summary", 130)],
)
def test_ctrl_c_while_loading_is_quiet(line, module, status):
    script = CTRL_C_AT_IMPORT.format(module=module)
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True)
    assert (done.returncode, done.stderr) == (status, b"")


def test_a_pipe_gets_greek_letters_whatever_its_code_page():
    script = "import sys; sys.stdout.reconfigure(encoding='cp1252'); import rxapp.__main__ as m"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONIOENCODING"}
    arguments = [sys.executable, "-c", f"{script}; m.main()", "run", "--help"]
    assert "λ" in subprocess.check_output(arguments, env=environment).decode()


def test_run_leads_with_examples_and_keeps_the_rest_one_step_away(capsys, monkeypatch):
    brief, whole = (page(capsys, monkeypatch, "run", flag) for flag in ("--help", "--help-all"))
    flags = {flag for parameter in COMMANDS["run"].params for flag in parameter.opts}
    assert len(brief.splitlines()) < 45
    assert all(f"rxapp {line}\n" in brief for line in EXAMPLES.values())
    assert "--help-all" in brief
    assert flags <= set(re.findall(r"--[\w-]+", whole))
    assert set(COMMON_FLAGS) <= flags


def test_no_switch_shows_a_type(capsys, monkeypatch):
    for command in ([], ["info"], ["probe"]):
        assert "bool" not in page(capsys, monkeypatch, *command, "--help")


@pytest.mark.parametrize("command", ["info", "keys", "waveform"])
def test_an_empty_file_name_is_refused(capsys, command):
    assert exit_status([command, ""]) == 2
    assert "empty name" in capsys.readouterr().err


def test_help_speaks_of_modulation_only_where_there_is_one():
    def helps(command):
        return {flag.opts[0]: flag.help or "" for flag in COMMANDS[command].params}

    assert not re.search("--modulation|radio", " ".join(helps("waveform").values()))
    for command in ("run", "sweep"):
        assert re.search(r"--modulation.* 8\b", helps(command)["--oversampling"])


def test_a_detector_with_a_modulation_is_refused_before_a_stage_starts(capsys, monkeypatch):
    monkeypatch.delattr("rxapp.cli.watch.Supervisor")
    assert exit_status(["run", "--modulation", "qam16", "--detector", "paper"]) == 2
    assert "--detector does not apply" in capsys.readouterr().err
