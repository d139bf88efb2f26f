"""The `fasten` command. Heavy libraries are imported by the commands that use them, so that --help is quick."""

import click

from fasten import __version__
from fasten.cli.archive import archive
from fasten.cli.curves import example, fit, inspect, predict, stability
from fasten.cli.gate import baseline, compare
from fasten.cli.methods import check_competitor, check_design, doctor
from fasten.cli.replay import replay
from fasten.cli.speed import speed
from fasten.cli.studies import bench, init, merge, record, write_report

COMMANDS = [
    inspect,
    fit,
    predict,
    stability,
    example,
    bench,
    replay,
    merge,
    archive,
    init,
    doctor,
    check_competitor,
    check_design,
    record,
    speed,
    baseline,
    compare,
]


@click.group(commands=[*COMMANDS, write_report])
@click.version_option(__version__, prog_name="fasten-bench")
@click.help_option("-h", "--help")
def main() -> None:
    """Select features in functional regression, and compare methods that do.

    \b
    Your own curves:  inspect, fit, predict, stability, example
    Studies:          bench, replay, merge, archive, init, doctor, check-competitor, check-design, record, speed
    Regression gate:  baseline, compare
    """
