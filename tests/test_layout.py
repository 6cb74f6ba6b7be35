"""The import rules that docs/architecture.md states."""

import ast
import subprocess
import sys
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


@pytest.mark.parametrize(("package", "above"), [("sim", {"hw", "rxapp"}), ("hw", {"rxapp"})])
def test_imports_run_one_way(package, above):
    tops = {name.split(".")[0] for name in reachable_from(package)}
    assert "sim" in tops
    assert not tops & above


def test_no_detector_can_reach_the_payload_or_the_noise():
    reached = reachable_from("rxapp/detectors")
    assert "rxapp.sim.frame" in reached
    assert not reached & {"rxapp.sim.pattern", "rxapp.sim.channel", "rxapp.sim.transmitter"}


def test_a_users_own_sim_py_can_import_rxapp(tmp_path):
    (tmp_path / "sim.py").write_text("import rxapp\nprint(rxapp.Link().bits)")
    (tmp_path / "hw.py").touch()
    run = partial(subprocess.run, cwd=tmp_path, capture_output=True, text=True)
    assert run([sys.executable, "sim.py"]).stdout == "5\n"
    assert "give that one another name" in run([sys.executable, "-c", "import hw, rxapp"]).stderr
