"""The test suite's own command-line options."""

from pathlib import Path


def pytest_addoption(parser):
    parser.addoption("--pluto-uri", help="also run the hardware checklist on the Pluto at this URI")
    parser.addoption("--iiod", help="serve each virtual Pluto by this iiod (scripts/check-iiod)")
    parser.addoption("--captures", type=Path, help="also check the recordings in this folder")
