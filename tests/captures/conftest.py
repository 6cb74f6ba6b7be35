from pathlib import Path

import pytest

COMMITTED = Path(__file__).parent


def pytest_generate_tests(metafunc):
    """`recording` is each committed capture, and each one in the folder that --captures names."""
    if "recording" in metafunc.fixturenames:
        paths = sorted(COMMITTED.glob("*.sigmf-meta"))
        if folder := metafunc.config.getoption("--captures"):
            own = sorted(folder.resolve().rglob("*.sigmf-meta"))
            if not own:
                raise pytest.UsageError(f"--captures {folder} holds no .sigmf-meta file.")
            paths += [path for path in own if path not in paths]
        metafunc.parametrize("recording", paths, ids=[path.stem for path in paths])
