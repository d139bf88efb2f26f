"""Command lines for the harness's modules, which an installed wheel keeps off the import path."""

import sys

from workflow import ROOT

BOOTSTRAP = "import runpy, sys; sys.path[0] = sys.argv.pop(1); runpy.run_module(sys.argv.pop(1), run_name='__main__')"


def module_command(module: str, *arguments: str) -> list[str]:
    """Like `python -m module`, with the harness in place of the current folder on the path."""
    return [sys.executable, "-c", BOOTSTRAP, str(ROOT), module, *arguments]
