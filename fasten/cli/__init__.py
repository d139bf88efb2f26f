"""The `fasten` command. Heavy libraries are imported by the commands that use them, so that --help is quick."""

import click

from fasten import __version__
from fasten.cli.curves import example, fit, predict, stability
from fasten.cli.harness import harness_commands


@click.group(commands=[fit, predict, stability, example, *harness_commands()])
@click.version_option(__version__, prog_name="fasten-bench")
@click.help_option("-h", "--help")
def main() -> None:
    """Select features in functional regression, and compare methods that do.

    \b
    Your own curves:  fit, predict, stability, example
    Studies:          bench, init, doctor, check-competitor, record, speed
    Regression gate:  baseline, compare
    """
