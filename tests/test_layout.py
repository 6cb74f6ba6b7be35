"""The import rules that docs/architecture.md states."""

import ast
import subprocess
import sys
from collections import Counter
from functools import cache, partial
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@cache
def imports_of(path):
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def reachable_from(folder):
    """The modules that the files in `folder` import, directly or through others."""
    waiting, seen = list((ROOT / folder).rglob("*.py")), set()
    while waiting:
        for name in imports_of(waiting.pop()) - seen:
            seen.add(name)
            if (path := ROOT / f"{name.replace('.', '/')}.py").exists():
                waiting.append(path)
    return seen


@pytest.mark.parametrize(("package", "allowed"), [("sim", {"sim"}), ("hw", {"hw", "sim"})])
def test_imports_run_one_way(package, allowed):
    parts = {name.split(".")[1] for name in reachable_from(package) if name.startswith("rxapp.")}
    assert parts - {"__version__"} == allowed


@pytest.mark.parametrize("folder", ["detectors", "block", "reference", "receiver"])
def test_no_detector_can_reach_the_payload_the_noise_or_a_source(folder):
    secrets = {"rxapp.sim.pattern", "rxapp.sim.channel", "rxapp.sim.transmitter"}
    assert secrets <= reachable_from("hw"), "the names have changed"
    reached = reachable_from(f"rxapp/{folder}")
    assert not reached & secrets
    assert not [name for name in reached if name.startswith("rxapp.hw")]


def test_a_users_own_sim_py_and_hw_py_stay_theirs(tmp_path):
    (tmp_path / "hw.py").write_text("mine = 7")
    script = "import hw, rxapp, rxapp.hw.backend\nimport hw\nprint(rxapp.Link().bits, hw.mine)"
    (tmp_path / "sim.py").write_text(script)
    run = partial(subprocess.check_output, cwd=tmp_path, text=True)
    assert run([sys.executable, "sim.py"]) == "5 7\n"
    assert run([sys.executable, "-c", "import sim"]) == "5 7\n"


def test_no_class_name_is_used_twice():
    files = {
        path.resolve() for top in ("rxapp", "hw", "sim") for path in (ROOT / top).rglob("*.py")
    }
    bodies = (ast.parse(path.read_text(encoding="utf-8")).body for path in files)
    names = Counter(node.name for body in bodies for node in body if isinstance(node, ast.ClassDef))
    assert "Link" in names
    assert [name for name, count in names.items() if count > 1] == []
