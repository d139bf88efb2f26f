"""`fasten speed`."""

import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import click

from fasten.io.atomic import write_text
from workflow.running.measure import machine
from workflow.running.trial import set_threads
from workflow.speed import fits
from workflow.speed.solver import against_adelie
from workflow.speed.timing import Result

HEADER = "| Work | Measured | Must | Aim | Verdict | Detail |\n|---|---|---|---|---|---|"


@click.command()
@click.option(
    "--adelie", type=click.Path(exists=True, path_type=Path), help="The Python of an environment with adelie."
)
@click.option("-o", "--out", type=click.Path(path_type=Path), default="results/speed.md", show_default=True)
@click.option("--scratch", type=click.Path(exists=True, file_okay=False), help="A folder with room for an 8.4 GB file.")
@click.option("--skip-fmri", is_flag=True, help="Leave out the fit that needs that file.")
def speed(adelie: Path | None, out: Path, scratch: str | None, skip_fmri: bool) -> None:
    """Measure the speed targets, and write them as a Markdown table. Needs 10 GB of memory and two idle cores.

    \b
    Example:
      python3 -m venv .venv-adelie && .venv-adelie/bin/pip install adelie
      fasten speed --adelie .venv-adelie/bin/python
    """
    set_threads(1)
    lines = [HEADER]
    click.echo(HEADER)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        for result in _measure(adelie, Path(folder), skip_fmri):
            lines.append(result.as_row())
            click.echo(lines[-1])
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    write_text(out, "\n".join([*lines, "", f"Measured on {machine()}, with {packages}.", ""]))


def _measure(adelie: Path | None, scratch: Path, skip_fmri: bool) -> Iterator[Result]:
    small, large = fits.data_of(300, 500), fits.data_of(600, 8000)
    yield from fits.paper_size(small)
    yield from fits.large_size(large)
    yield against_adelie(small, adelie, scratch, must=2, aim=5)
    yield against_adelie(large, adelie, scratch, must=5, aim=15)
    yield from fits.growth("p from 800 to 8000 at n = 600", fits.data_of(600, 800), large)
    del large
    yield from fits.growth("n from 300 to 3000 at p = 500", small, fits.data_of(3000, 500))
    yield fits.start_up()
    if not skip_fmri:
        yield from fits.fmri_size(scratch)
