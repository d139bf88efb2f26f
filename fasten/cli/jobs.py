"""`fasten job`: what the Snakefile's rules run."""

import gc
import os
import signal
import sys
from pathlib import Path

import click

from fasten.cli.collecting import collect_seldom
from fasten.cli.errors import plain_errors

PATH = click.Path(exists=True, path_type=Path)


@click.group(hidden=True)
def job() -> None:
    """Run one job of a study. Snakemake does this."""


@job.command()
@click.argument("file", type=PATH)
@plain_errors
def fit(file: Path) -> None:
    from fasten.bench.run.job import run_job
    from fasten.bench.store.folder import read_job

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # So that its fits are ended too.
    run_job(read_job(file))


@job.command()
@click.argument("folder", type=PATH)
@plain_errors
def tables(folder: Path) -> None:
    collect_seldom()
    from fasten.bench.report.tables import write_tables

    write_tables(folder)


@job.command()
@click.argument("folder", type=PATH)
@plain_errors
def figures(folder: Path) -> None:
    collect_seldom()
    from fasten.bench.report.figures import draw_figures

    gc.freeze()  # The collection before each figure need not walk the imports.
    draw_figures(folder, int(os.environ.get("FASTEN_FIGURE_PROCESSES", 1)))


@job.command()
@click.argument("folder", type=PATH)
@plain_errors
def report(folder: Path) -> None:
    collect_seldom()
    from fasten.bench.report.page import write_report

    write_report(folder)
