"""`fasten replay`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fasten.cli.errors import plain_errors
from fasten.cli.methods import build_environment

if TYPE_CHECKING:
    from fasten.bench.model.fits import FitSpec
    from fasten.bench.run.replay import Replay
    from fasten.bench.store.result import FitResult


@click.command()
@click.argument("method")
@click.option("--study", default="paper", show_default=True, help="Its name or file.")
@click.option("--scenario", help="Its name, or enough of its keys to tell it from the others: snr=10,regime=easy.")
@click.option("--replicate", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), help="By default that of the study's last run, or else its own.")
@click.option("--results", default="results", show_default=True, help="Where to look for that run and its result.")
@click.option("--pdb", "post_mortem", is_flag=True, help="Open Python's debugger where an error is raised.")
@plain_errors
def replay(
    method: str, study: str, scenario: str | None, replicate: int, seed: int | None, results: str, post_mortem: bool
) -> None:
    """Run one fit of a study in the foreground, where breakpoint() and R's browser() work.

    METHOD is its label in the study. The fit gets the study's data, seed and options, but no limits and no warm-up.
    Nothing is written. Exits with 1 if the fit fails.

    \b
    Example:
      fasten replay fasten_plus --study paper --scenario snr=1,p0=20,regime=easy --replicate 2
    """
    from fasten.bench.run.messages import FailureError
    from fasten.bench.run.replay import replay as run_again
    from fasten.bench.store.manifest import NAME, read_manifest
    from fasten.bench.study.load import study_file
    from fasten.bench.study.schema import Settings
    from fasten.runtime.escape import for_terminal

    folder = Settings(results=results).folder(study_file(study).stem)
    last_runs = [place for place in (folder / "jobs", folder) if (place / NAME).is_file()]
    if seed is None and last_runs:
        seed = read_manifest(last_runs[0]).seed
    spec = _find_fit(method, study, scenario, replicate, seed)
    click.echo(for_terminal(f"{spec.entry.label} on {spec.source.name}, replicate {replicate}, seed {spec.seed}"))
    try:
        again = run_again(spec, post_mortem)
    except FailureError as error:
        click.echo(f"The fit failed. {for_terminal(error)}", err=True)
        sys.exit(1)
    _print_scores(again, _stored_result(folder, spec))


def _find_fit(method: str, study: str, scenario: str | None, replicate: int, seed: int | None) -> "FitSpec":
    from dataclasses import replace

    from fasten.bench.model.catalogue import one_scenario, scenario_note
    from fasten.bench.model.sources import Scenario
    from fasten.bench.plan.fits import list_requests
    from fasten.bench.study.load import load_study, study_file
    from fasten.bench.study.reporting import labels_named
    from fasten.bench.study.schema import Settings

    settings = Settings(study=study, seed=seed, replicates=1, recorded="never")
    loaded = load_study(study_file(study), settings)
    if len(labels := labels_named([method], loaded.entries, "METHOD")) > 1:
        raise ValueError(f"{method} is a sweep. Name one of its entries: {', '.join(labels)}.")
    sources = {source.name: source for source in loaded.sources}
    wanted = scenario if scenario is None or scenario in sources else _keys_of(scenario)
    source = sources[one_scenario(list(map(scenario_note, sources.values())), wanted).name]
    (entry,) = [entry for entry in loaded.entries if entry.label == labels[0]]
    build_environment(entry.method.conda, entry.method.name)
    if isinstance(source, Scenario):
        build_environment(source.environment, source.design.stem)
    (request,) = list_requests(replace(loaded, entries=[entry], sources=[source]), settings)
    if why := request.specs[0].skip:
        raise ValueError(f"{entry.label} cannot run here. {why}")
    return replace(request.specs[0], replicate=replicate)


def _keys_of(text: str) -> str | dict[str, Any]:
    from fasten.bench.report.labels import scenario_parts, value_of

    try:
        return {key.strip(): value_of(value) for key, value in scenario_parts(text.replace(", ", ",")).items()}
    except ValueError:
        return text


def _stored_result(folder: Path, spec: "FitSpec") -> "FitResult | None":
    from fasten.bench.store.folder import result_files, unfinished_result
    from fasten.bench.store.result import read_result

    files = [*result_files(folder).get(spec.key, []), unfinished_result(folder, spec.key)]
    found = [read_result(file) for file in files if file.exists()]
    return max(
        (result for result in found if result.status != "unavailable"), key=lambda result: result.finished, default=None
    )


def _print_scores(again: "Replay", stored: "FitResult | None") -> None:
    from fasten.bench.model.fingerprint import same_data
    from fasten.runtime.escape import for_terminal

    answer = again.measured.answer
    if answer.selects:
        click.echo(f"Selected, counting from 0: {sorted(answer.selected.tolist())}")
    before = stored.scores if stored and stored.status == "ok" else {}
    changed = False
    for name in {**again.scores, **before}:
        now, then = again.scores.get(name, math.nan), before.get(name, math.nan)
        differs = name in before and not math.isclose(now, then, rel_tol=1e-6, abs_tol=1e-12)
        click.echo(f"  {name:16} {now:.6g}" + (f"   (its result has {then:.6g})" if differs else ""))
        changed |= differs
    click.echo(f"  {'cpu_seconds':16} {again.measured.costs.cpu_seconds:.3g}   (with any compilation and debugging)")
    if stored is None:
        click.echo("The study has no result of this fit to compare with.")
    elif stored.fingerprint and not same_data(stored.fingerprint, again.fingerprint):
        click.echo("Its result was made on other data: the design has changed since.")
    elif stored.status != "ok":
        click.echo(for_terminal(f"Its result says {stored.status}: {stored.reason}"))
    else:
        click.echo("This differs from its result." if changed else "This is what its result has.")
