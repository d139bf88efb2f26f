"""`fasten bench`, `init` and `record`."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import click

from fasten.io.atomic import write_text
from workflow import ROOT, reference
from workflow.planning.plan import Plan
from workflow.planning.study import load_study
from workflow.rows import read_row

SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
STARTER = ROOT / "workflow" / "starter"


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def bench(arguments: tuple[str, ...]) -> None:
    """Run a study in the current folder. ARGUMENTS go to Snakemake.

    \b
    Keys of --config: study, methods, replicates, seed, results, retry, recorded.
    `--profile slurm` picks the built-in Slurm profile.

    \b
    Examples:
      fasten bench --cores 2 --config study=smoke
      fasten bench --cores 8 --config study=studies/mine.yaml retry=true
    """
    given = list(arguments)
    for index, (flag, value) in enumerate(itertools.pairwise(arguments), start=1):
        built_in = ROOT / "workflow" / "profiles" / value
        if flag == "--profile" and not Path(value).exists() and built_in.is_dir():
            given[index] = str(built_in)
    os.execv(sys.executable, [*SNAKEMAKE, *given])


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
def init(folder: Path) -> None:
    """Write a starter study and competitor into FOLDER. Nothing is overwritten."""
    files = {folder / name: STARTER / name for name in ("studies/starter.yaml", "competitors/my_method.py")}
    if existing := [path for path in files if path.exists()]:
        raise ValueError(f"{existing[0]} exists already, so nothing was written.")
    for path, source in files.items():
        write_text(path, source.read_text(encoding="utf-8"))
        click.echo(f"Wrote {path}")
    click.echo(f"Next, in {folder.resolve()}:")
    click.echo("  fasten check-competitor my_method\n  fasten bench --cores 2 --config study=starter")


@click.command()
@click.argument("method")
@click.option("--study", default="paper", show_default=True)
@click.option("--replicates", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--cores", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--run/--no-run", default=True, help="--no-run only stores what an interrupted run had finished.")
def record(method: str, study: str, replicates: int, cores: int, run: bool) -> None:
    """Run METHOD and FAStEN on a study, and store METHOD's rows in results/reference.

    Fits that have a recorded row already are not run again.

    \b
    Example:
      fasten record fregsigcom --study paper --replicates 1 --cores 2
    """
    loaded = load_study(study)
    partner = next((e.label for e in loaded.entries if e.method.name == "fasten" and not e.options), None)
    if partner is None or partner == method:
        raise ValueError(
            f"The study must list `fasten`, at its defaults, beside {method!r}: its time goes into each row."
        )
    results = Path("results/recording")
    config = [f"study={study}", f"methods={partner},{method}", f"replicates={replicates}", f"results={results}"]
    code = subprocess.call([*SNAKEMAKE, "--cores", str(cores), "--config", *config, "recorded=prefer"]) if run else 0

    folder = results / loaded.name
    rows = [read_row(folder / name) for name in Plan.read(folder).rows if (folder / name).exists()]
    own = [row for row in rows if row["method"] == method and not row["recorded"]]
    ready = reference.with_partners(own, [row for row in rows if row["method"] == partner])
    for row, fasten_row in ready:
        click.echo(f"{row['status']}: {reference.record(row, fasten_row)}")
    click.echo(f"Recorded {len(ready)} new rows.")
    if absent := [row for row in own if row["status"] == "unavailable"]:
        raise ValueError(f"{len(absent)} fits could not run. {absent[0]['reason']}")
    sys.exit(code)
