"""`fasten speed`."""

import tempfile
from importlib.metadata import version
from pathlib import Path

import click

from fasten.cli.errors import plain_errors

HEADER = "| Work | Measured | Must | Aim | Verdict | Detail |\n|---|---|---|---|---|---|"


@click.command()
@click.option(
    "--adelie", type=click.Path(exists=True, path_type=Path), help="The Python of an environment with adelie."
)
@click.option("-o", "--out", type=click.Path(path_type=Path), default="results/speed.md", show_default=True)
@click.option("--scratch", type=click.Path(exists=True, file_okay=False), help="A folder with room for an 8.4 GB file.")
@click.option("--skip-fmri", is_flag=True, help="Leave out the fit that needs that file.")
@plain_errors
def speed(adelie: Path | None, out: Path, scratch: str | None, skip_fmri: bool) -> None:
    """Measure the speed targets, and write them as a Markdown table. Needs 10 GB of memory and two idle cores.

    \b
    Example:
      python3 -m venv .venv-adelie && .venv-adelie/bin/pip install adelie
      fasten speed --adelie .venv-adelie/bin/python
    """
    from fasten.bench.run.measure import machine
    from fasten.bench.run.threads import set_threads
    from fasten.bench.speed.suite import measure_all
    from fasten.io.atomic import write_text

    set_threads(1)
    lines = [HEADER]
    click.echo(HEADER)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        for result in measure_all(adelie, Path(folder), skip_fmri):
            lines.append(result.as_row())
            click.echo(lines[-1])
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    write_text(out, "\n".join([*lines, "", f"Measured on {machine()}, with {packages}.", ""]))
