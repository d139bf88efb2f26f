"""`fasten speed`."""

import tempfile
from importlib.metadata import version
from pathlib import Path

import click

from fasten.cli.errors import plain_errors

PARTS = ("solver", "fits", "goals", "growth", "fmri", "start", "study", "timings", "loop", "long_loop")
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.option("--adelie", type=FILE, help="The Python of an environment with adelie.")
@click.option("--against", type=FILE, help="The Python of an environment with another version of this package.")
@click.option("--scores", type=FILE, multiple=True, help="A further problem for the solver: an .npz with X and Y.")
@click.option("--curves", type=FILE, multiple=True, help="Data for both estimators: an .npz with X and Y.")
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Measure only this part. May be repeated.")
@click.option("-o", "--out", type=click.Path(path_type=Path), default="results/speed.md", show_default=True)
@click.option("--scratch", type=click.Path(exists=True, file_okay=False), help="A folder with room for an 8.4 GB file.")
@click.option("--skip-fmri", is_flag=True, help="Leave out the analysis that needs that file.")
@plain_errors
def speed(
    adelie: Path | None,
    against: Path | None,
    scores: tuple[Path, ...],
    curves: tuple[Path, ...],
    only: tuple[str, ...],
    out: Path,
    scratch: str | None,
    skip_fmri: bool,
) -> None:
    """Time this package beside its peers, and write a Markdown table. Needs 10 GB of memory and two idle cores.

    \b
    Example:
      python3 -m venv .venv-adelie && .venv-adelie/bin/pip install adelie
      fasten speed --adelie .venv-adelie/bin/python
    """
    from fasten.bench.run.measure import machine, set_threads
    from fasten.runtime.atomic import write_text
    from fasten.speed.plus import read_curves
    from fasten.speed.problems import read_problem
    from fasten.speed.suite import Suite
    from fasten.speed.timing import HEADER

    parts = [part for part in PARTS if part in (only or PARTS) and not (part == "fmri" and skip_fmri)]
    if skip_fmri and "fmri" in only:
        raise ValueError("--only fmri asks for the part that --skip-fmri leaves out.")
    if (adelie or scores) and "solver" not in parts:
        raise ValueError("--adelie and --scores are for the part `solver`, which --only leaves out.")
    if curves and "goals" not in parts:
        raise ValueError("--curves is for the part `goals`, which --only leaves out.")
    if against and not {"start", "study"} & set(parts):
        raise ValueError("--against is for the parts `start` and `study`, which --only leaves out.")
    set_threads(1)
    problems, lines = list(map(read_problem, scores)), [HEADER]
    own = {str(file): read_curves(file) for file in curves}
    click.echo(HEADER)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        suite = Suite(Path(folder).absolute(), adelie, against, problems, own)
        for part in parts:
            for result in getattr(suite, part)():
                lines.append(result.as_row())
                click.echo(lines[-1])
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    write_text(out, "\n".join([*lines, "", f"Measured on {machine()}, with {packages}.", ""]))
