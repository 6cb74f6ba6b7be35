"""The docs' links lead somewhere, their flags exist, and their code runs."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from rxapp.cli.app import app, exit_status
from rxapp.cli.help import ALL_FLAG, EXAMPLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return page.read_text(encoding="utf-8")


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def command_lines(page):
    """The arguments of each rxapp command in the page's shell blocks."""
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\S*/)?rxapp ([^|&>\n]*)", script, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def parse(name, *arguments):
    if not {"--help", ALL_FLAG, "--version"} & {name, *arguments}:
        COMMANDS[name].make_context(name, list(arguments))


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@each_page
def test_links_resolve(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {ROOT / name for name, _ in links(PAGES[0])}


@each_page
def test_commands_parse(page):
    for arguments in command_lines(page):
        parse(*arguments)


def test_the_helps_examples_parse_and_a_wrong_flag_would_not():
    for line in EXAMPLES.values():
        parse(*line.split())
    with pytest.raises(typer.TyperException):
        parse("run", "--no-such-flag")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_runs(page):
    names = {"__name__": "docs"}
    for code in blocks(page, "python"):
        if ">>>" in code:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
        else:
            exec(compile(code, str(page), "exec"), names)


@pytest.mark.parametrize("name", ["first-hour", "recording", "files"])
def test_a_walk_through_runs(name, request):
    """Other pages need a board, a radio or a peer; the tests of those stand in for them."""
    lines = [line for line in command_lines(ROOT / "docs" / f"{name}.md") if "zmq" not in line]
    assert lines
    for arguments in sorted(lines, key=lambda line: "pwsat2.wav" in line):  # it may skip
        if "pwsat2.wav" in arguments:
            shutil.copy(request.getfixturevalue("outside_data") / "real" / "pwsat2.wav", ".")
        gate = ["--max-ser", "2e-3"] * ("--symbols" in arguments and arguments[0] == "run")
        assert exit_status(arguments + gate) == 0, arguments
