import os
import subprocess
import sys
import textwrap
from functools import cache
from pathlib import Path

import pytest

from competitors._registry import find_method
from workflow.planning.availability import probe

FIXTURES = Path(__file__).parent / "fixtures"
FASTEN = [sys.executable, "-m", "fasten"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(textwrap.dedent(text).lstrip("\n"))
    return Path(path)


def fasten(*arguments, code=0, env=None):
    """Run the command in the current folder, and return what it printed."""
    done = subprocess.run([*FASTEN, *map(str, arguments)], capture_output=True, text=True, env=os.environ | (env or {}))
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def bench(*config, **options):
    return fasten("bench", "--cores", 2, "--config", *config, **options)


@cache
def _reason(name):
    return probe(find_method(name)).reason


def need(name):
    """Skip without the method, unless FASTEN_REQUIRE names it."""
    if reason := _reason(name):
        (pytest.fail if name in os.environ.get("FASTEN_REQUIRE", "").split(",") else pytest.skip)(reason)
