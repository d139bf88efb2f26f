"""Run the harness command that `fasten` handed over."""

import importlib
import sys

import click

from fasten.io.escape import for_terminal

MODULES = {
    "bench": "studies",
    "init": "studies",
    "record": "studies",
    "doctor": "methods",
    "check-competitor": "methods",
    "baseline": "gate",
    "compare": "gate",
    "speed": "speed",
}

if __name__ == "__main__":
    name = sys.argv[1]
    command = getattr(importlib.import_module(f"workflow.commands.{MODULES[name]}"), name.replace("-", "_"))
    try:
        command(sys.argv[2:], prog_name=f"fasten {name}")
    except (ValueError, OSError) as error:
        click.echo("Error: " + "\n".join(map(for_terminal, str(error).splitlines())), err=True)
        sys.exit(2)
