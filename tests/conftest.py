import ctypes.util
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

pytest_plugins = ["tests.options"]


@pytest.fixture(scope="session")
def outside_data():
    """The folder of outside test files, which are not part of the project."""
    folder = os.environ.get("RXAPP_TEST_DATA")
    if not folder:
        pytest.skip("RXAPP_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def libiio():
    """Marks a test that needs the C library; in CI its absence is a failure."""
    if not ctypes.util.find_library("iio"):
        _missing("libiio is not installed")


@pytest.fixture(scope="session")
def libiio_tools():
    """The same for `iio_info` and `iio_readdev`."""
    if not shutil.which("iio_info"):
        _missing("libiio's tools are not installed")


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
