"""`fasten baseline` and `fasten compare`."""

import sys
from pathlib import Path

import click

from fasten.cli.errors import plain_errors

PATH = click.Path(path_type=Path)


@click.command()
@click.argument("results", type=PATH)
@click.option("-o", "--out", type=PATH, default="baseline.json", show_default=True)
@click.option("--force", is_flag=True, help="Replace an earlier baseline.")
@plain_errors
def baseline(results: Path, out: Path, force: bool) -> None:
    """Save RESULTS, a study's folder or its runs.csv, as a baseline.

    \b
    Example:
      fasten baseline results/ci --out baseline.json
    """
    from fasten.bench.gate.baseline import read_run, warnings_about, write_baseline

    if out.exists() and not force:
        raise ValueError(f"{out} exists. Pass --force to replace it.")
    run = read_run(results)
    if not (finished := int((run.fits["status"] == "ok").sum())):
        raise ValueError(f"{results} holds no finished fit.")
    write_baseline(out, run)
    for warning in warnings_about(results):
        click.echo(warning, err=True)
    click.echo(f"Wrote {out}: {finished} of its {len(run.fits)} fits finished, and are guarded.")
    if run.unguarded:
        click.echo(f"Not guarded: {', '.join(run.unguarded)}. See docs/gate.md for how to guard one.")


@click.command()
@click.argument("baseline", type=PATH)
@click.argument("results", type=PATH)
@click.option(
    "--time", type=click.Choice(["gate", "report"]), default="gate", show_default=True, help="Whether a slowdown fails."
)
@click.option(
    "--strict",
    is_flag=True,
    help="Fail on every worsening beyond the tolerance. For methods that draw no random numbers.",
)
@click.option("--markdown", type=PATH, help="Also write a table for a pull request.")
@click.option("--junit", type=PATH, help="Also write JUnit XML.")
@plain_errors
def compare(baseline: Path, results: Path, time: str, strict: bool, markdown: Path | None, junit: Path | None) -> None:
    """Judge RESULTS against BASELINE. Each is a baseline file, a study's folder or its runs.csv.

    Exits with 0 for no regression, 1 for a regression, and 2 if the two cannot be compared.

    \b
    Example:
      fasten compare baseline.json results/ci --markdown gate.md --junit gate.xml
    """
    from fasten.bench.gate.baseline import read_run, warnings_about
    from fasten.bench.gate.judge import blind_spots, judge
    from fasten.bench.gate.render import Outcome, as_junit, as_markdown, as_text
    from fasten.runtime.atomic import write_text

    if {path.resolve() for path in (markdown, junit) if path} & {baseline.resolve(), results.resolve()}:
        raise ValueError("--markdown and --junit must not name BASELINE or RESULTS.")
    try:
        old, new = read_run(baseline), read_run(results)
        outcome = Outcome(
            judge(old, new, strict), time == "gate", notes=(*blind_spots(old, new), *warnings_about(results))
        )
    except (ValueError, OSError) as error:
        outcome = Outcome([], time == "gate", str(error))
    for path, render in ((markdown, as_markdown), (junit, as_junit)):
        if path:
            write_text(path, render(outcome))
    click.echo(as_text(outcome))
    sys.exit(outcome.exit_code)
