"""`fasten bench`, `init`, `merge` and `record`, and the command with which a study ends."""

import gc
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click

from fasten.bench.model.places import PACKAGE, SHIPPED
from fasten.cli.collecting import collect_seldom
from fasten.cli.errors import plain_errors

PROFILES = SHIPPED / "workflow" / "profiles"


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
@click.option("--show-log", is_flag=True, help="Show Snakemake's log in place of the progress line.")
@plain_errors
def bench(arguments: tuple[str, ...], show_log: bool) -> None:
    """Run a study in the current folder. ARGUMENTS go to Snakemake.

    \b
    Keys of --config: study, methods, replicates, max_replicates, first_replicate, seed, reference, results, retry,
    recorded, calibrate, answers_mb.
    `--profile slurm` picks the built-in Slurm profile.

    \b
    Examples:
      fasten bench --cores 2 --config study=smoke
      fasten bench --cores 8 --config study=studies/mine.yaml retry=true
    """
    collect_seldom()
    from snakemake.cli import main

    if not any(word.startswith(("-d", "--directory")) for word in arguments):
        _check_writable(Path.cwd())
    logger = ["--logger", "fasten", *(["--logger-fasten-show-log"] if show_log else [])]
    if Path.cwd() == SHIPPED or not Path("profiles/default").exists():  # Ours only names that logger, but is announced.
        logger += ["--workflow-profile", "none"]
    main([*logger, "--snakefile", str(SHIPPED / "Snakefile"), *_with_built_in_profiles(arguments)])


def _with_built_in_profiles(arguments: Sequence[str]) -> list[str]:
    """`--profile slurm` is the built-in profile, unless the user has a folder of that name."""
    given = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    for index, (flag, value) in enumerate(itertools.pairwise(list(given)), start=1):
        if flag == "--profile" and not Path(value).exists() and (PROFILES / value).is_dir():
            given[index] = str(PROFILES / value)
    return given


def _check_writable(folder: Path) -> None:
    """Snakemake keeps its own state in the folder where it runs, and ends in a traceback if it cannot."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(100_000))
    except OSError as error:
        raise ValueError(f"Cannot write in {folder}: {error.strerror}. Run the study in another folder.") from None


@click.command(hidden=True)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--processes", default=1)
@plain_errors
def write_report(folder: Path, processes: int) -> None:
    """Write a study's tables, figures and report. The rule in workflow/rules/report.smk does this."""
    collect_seldom()
    from fasten.bench.report import page, writing

    results = writing.write_tables(folder)
    gc.freeze()  # The collection before each figure need not walk the imports.
    page.write_report(results, processes)


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
@plain_errors
def init(folder: Path) -> None:
    """Write a starter study and competitor into FOLDER. Nothing is overwritten."""
    from fasten.runtime.atomic import write_text

    starter = PACKAGE / "bench" / "starter"
    files = {folder / name: starter / name for name in ("studies/starter.yaml", "competitors/my_method.py")}
    if existing := [path for path in files if path.exists()]:
        raise ValueError(f"{existing[0]} exists already, so nothing was written.")
    for path, source in files.items():
        write_text(path, source.read_text(encoding="utf-8"))
        click.echo(f"Wrote {path}")
    click.echo(f"Next, in {folder.resolve()}:")
    click.echo("  fasten check-competitor my_method\n  fasten bench --cores 2 --config study=starter")


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "-o", "--out", required=True, type=click.Path(path_type=Path), help="A new folder for the joined results."
)
@plain_errors
def merge(folders: tuple[Path, ...], out: Path) -> None:
    """Join the results of one study from several machines, with new tables, figures and a report.

    Results that conflict are refused, and then nothing is written. Run it where the study's own files are.

    \b
    Example:
      fasten merge laptop/results/paper server/results/paper --out results/paper
    """
    from fasten.bench.report.problems import closing_message
    from fasten.bench.workflow.merge import merge as join

    click.echo(closing_message(out, join(list(folders), out), is_run=False))


@click.command()
@click.argument("method")
@click.option("--study", default="paper", show_default=True)
@click.option("--replicates", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--cores", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--run/--no-run", default=True, help="--no-run only stores what an interrupted run had finished.")
@click.option(
    "--answers-mb",
    type=click.FloatRange(min=0),
    default=0,
    show_default=True,
    help="Room for surfaces and predictions beside the results, with which they can be scored again.",
)
@plain_errors
def record(method: str, study: str, replicates: int, cores: int, run: bool, answers_mb: float) -> None:
    """Run METHOD and FAStEN on a study, and store METHOD's results in results/reference.

    Fits that have a recorded result already are not run again.

    \b
    Example:
      fasten record fregsigcom --study paper --replicates 1 --cores 2
    """
    from fasten.bench.store.recorded import finished_results, with_partners
    from fasten.bench.store.recorded import record as record_result
    from fasten.bench.study.load import load_study, study_file

    loaded = load_study(study_file(study))
    partner = next((e.label for e in loaded.entries if e.method.name == "fasten" and not e.options), None)
    if partner is None or partner == method:
        raise ValueError(
            f"The study must list `fasten`, at its defaults, beside {method!r}: its time goes into each result."
        )
    results = Path("results/recording")
    config = [f"study={study}", f"methods={partner},{method}", f"replicates={replicates}", f"results={results}"]
    config += ["recorded=prefer", "calibrate=true", f"answers_mb={answers_mb}"]
    command = [sys.executable, "-P", "-m", "fasten", "bench", "--cores", str(cores), "--config", *config]
    code = subprocess.call(command) if run else 0

    finished = finished_results(results / loaded.name)
    own = {file: result for file, result in finished.items() if result.method == method and not result.recorded}
    ready = with_partners(own, [result for result in finished.values() if result.method == partner])
    for file, fasten_result in ready.items():
        click.echo(f"{own[file].status}: {record_result(file, own[file], fasten_result)}")
    click.echo(f"Recorded {len(ready)} new results.")
    if absent := [result for result in own.values() if result.status == "unavailable"]:
        raise ValueError(f"{len(absent)} fits could not run. {absent[0].reason}")
    sys.exit(code)
