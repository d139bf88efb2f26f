"""Commands of the benchmark harness. It is data to this package, so they hand over to another process."""

import os
import sys
from functools import partial
from pathlib import Path

import click

PACKAGE = Path(__file__).resolve().parents[1]
COMMANDS = {
    "bench": "Run a study in the current folder, with Snakemake's arguments.",
    "init": "Write a starter study and competitor.",
    "doctor": "Say which methods can run here, and what to install.",
    "check-competitor": "Try a method on a tiny problem with a known answer.",
    "record": "Store a slow method's rows in results/reference.",
    "baseline": "Save a study's results as a baseline.",
    "compare": "Judge a run against a baseline.",
    "speed": "Measure the speed targets, as ratios in one run.",
}
# Puts the harness on the path in place of the current folder, which may hold a `workflow` of its own.
BOOTSTRAP = "import runpy, sys; sys.path[0] = sys.argv.pop(1); runpy.run_module(sys.argv.pop(1), run_name='__main__')"


def module_command(module: str, *arguments: str) -> list[str]:
    """The command line that runs a module of the harness, from a wheel or a checkout."""
    root = PACKAGE / "_harness" if (PACKAGE / "_harness").is_dir() else PACKAGE.parent
    return [sys.executable, "-c", BOOTSTRAP, str(root), module, *arguments]


def harness_commands() -> list[click.Command]:
    return [
        click.Command(
            name,
            callback=partial(_hand_over, name),
            params=[click.Argument(["arguments"], nargs=-1, type=click.UNPROCESSED)],
            help=summary,
            short_help=summary,
            add_help_option=False,
            context_settings={"ignore_unknown_options": True},
        )
        for name, summary in COMMANDS.items()
    ]


def _hand_over(name: str, arguments: tuple[str, ...]) -> None:
    os.execv(sys.executable, module_command("workflow.commands", name, *arguments))
