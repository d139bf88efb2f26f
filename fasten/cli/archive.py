"""`fasten archive`."""

from pathlib import Path

import click

from fasten.cli.errors import plain_errors


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-o", "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The zip file.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@click.option(
    "--include",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="A further file or folder to put in. May be repeated.",
)
@click.option("--allow-outside", is_flag=True, help="Go on even if the study needs files that cannot move with it.")
@plain_errors
def archive(folder: Path, out: Path, force: bool, include: tuple[Path, ...], allow_outside: bool) -> None:
    """Write one file for a journal: a study with its plug-ins, data, results, software and a README.

    Results that are unfinished or out of date are refused, and then nothing is written.

    \b
    Example:
      fasten archive results/mine --out mine.zip
    """
    from fasten.bench.workflow.archive.writing import write_archive
    from fasten.runtime.escape import for_terminal

    done = write_archive(folder, out, force=force, include=include, allow_outside=allow_outside)
    also = ", and these files of yours:" if done.files else "."
    lines = [f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB). It holds the study, {done.n_results} results{also}"]
    lines += [f"  {name}" for name in done.files]
    lines += [f"The archive is not complete: {line}" for line in done.outside]
    click.echo("\n".join(map(for_terminal, lines)))
