"""Helpers that several test modules share."""

import json
import subprocess
import sys

RXAPP = [sys.executable, "-m", "rxapp"]


def rxapp_command(*arguments, timeout=120, **options):
    """Run the command line as a user would, and return the finished process."""
    return subprocess.run(
        [*RXAPP, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )


def last_json(text):
    """The summary: the last of the lines, all of which must be JSON."""
    return [json.loads(line) for line in text.splitlines()][-1]


def run_summary(*arguments, status=0):
    """The summary of `rxapp run ARGUMENTS --json`, which must exit with `status`."""
    done = rxapp_command("run", *arguments, "--json")
    assert done.returncode == status, done.stderr
    return last_json(done.stdout)
