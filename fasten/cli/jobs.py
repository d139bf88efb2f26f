"""`fasten job`: what the rules of workflow/rules/report.smk run."""

import gc
from pathlib import Path

import click

from fasten.cli.collecting import collect_seldom
from fasten.cli.errors import plain_errors

FOLDER = click.Path(exists=True, path_type=Path)


@click.group(hidden=True)
def job() -> None:
    """Write a study's tables, or its figures and report. Snakemake does this."""
    collect_seldom()


@job.command()
@click.argument("folder", type=FOLDER)
@plain_errors
def tables(folder: Path) -> None:
    from fasten.bench.report.writing import write_tables

    write_tables(folder)


@job.command()
@click.argument("folder", type=FOLDER)
@click.option("--processes", default=1)
@plain_errors
def report(folder: Path, processes: int) -> None:
    from fasten.bench.report.page import write_report

    gc.freeze()  # The collection before each figure need not walk the imports.
    write_report(folder, processes)
