"""Recorded results of slow methods, which stand in where those methods do not run."""

import json
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.fingerprint import is_blind, same_data
from fasten.bench.model.fits import FitSpec
from fasten.bench.model.names import digest
from fasten.bench.model.places import SHIPPED
from fasten.bench.store.cache import has_limits
from fasten.bench.store.folder import answer_file, link_or_copy, unfinished_result
from fasten.bench.store.manifest import read_manifest
from fasten.bench.store.result import FitResult, read_result, write_result

LOCAL = Path("results/reference")
BUILT_IN = SHIPPED / LOCAL


def find_recorded(spec: FitSpec) -> Path | None:
    """The recorded result of the same method, options, scenario, seed and replicate. The user's comes first."""
    name = _name(spec.entry.method.name, spec.options, spec.limits.threads, spec.source.name, spec.seed, spec.replicate)
    return next((folder / name for folder in (LOCAL, BUILT_IN) if (folder / name).is_file()), None)


def why_unusable(result: FitResult, spec: FitSpec, fingerprint: str) -> str:
    """Empty if the recorded result was made on these data with these options."""
    same_call = (result.competitor, result.options, result.threads) == (
        spec.entry.method.name,
        spec.options,
        spec.limits.threads,
    )
    if not same_call or not same_data(result.fingerprint, fingerprint):
        return "its data or options differ"
    if is_blind(result.fingerprint):
        return "its fingerprint cannot tell such small data apart"
    if result.status != "ok" and result.made_with and not has_limits(result.made_with, spec):
        return "it did not finish, but under other limits than this study's"
    return ""


def finished_results(folder: Path) -> dict[Path, FitResult]:
    """The results that the last run in a study's folder has, those of its unfinished jobs too."""
    manifest = read_manifest(folder / "jobs" if (folder / "jobs").is_dir() else folder)
    results = {}
    for file in (folder / name for name in manifest.rows):
        if found := next(filter(Path.exists, (file, unfinished_result(folder, file.stem))), None):
            results[found] = read_result(found)
    return results


def with_partners(results: dict[Path, FitResult], fasten_results: list[FitResult]) -> dict[Path, FitResult]:
    """For each of `results` that ran, FAStEN's result on the same data set, if it has one yet."""
    partners = {(result.scenario, result.replicate): result for result in fasten_results}
    found = {
        file: partners.get((result.scenario, result.replicate)) for file, result in results.items() if result.ran_here
    }
    return {file: partner for file, partner in found.items() if partner}


def record(file: Path, result: FitResult, fasten_result: FitResult, folder: Path = LOCAL) -> Path:
    """Store the live result from `file`, with its kept answer and with FAStEN's time on the same data and machine."""
    if fasten_result.status != "ok" or not same_data(result.fingerprint, fasten_result.fingerprint):
        raise ValueError(f"FAStEN has no finished fit on the data of {result.scenario}.")
    if result.machine != fasten_result.machine:
        raise ValueError(f"{result.method} ran on {result.machine}, but FAStEN on {fasten_result.machine}.")
    path = folder / _name(
        result.competitor, result.options, result.threads, result.scenario, result.seed, result.replicate
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    if answer_file(file).exists():
        link_or_copy(answer_file(file), answer_file(path))
    costs = result.costs | {"fasten_cpu_seconds": fasten_result.costs["cpu_seconds"]}
    # The files that it loaded are of no use on another machine.
    made_with = replace(result.made_with, files={}, packages={}, data="") if result.made_with else None
    write_result(path, replace(result, recorded=True, costs=costs, made_with=made_with))
    return path


def _name(competitor: str, options: str, threads: int, scenario: str, seed: int, replicate: int) -> Path:
    scenario = scenario.replace("=", "-").replace(",", "_").replace("/", "_")
    if len(scenario.encode()) > 200:  # File names end at 255 bytes.
        scenario = digest(scenario)
    variant = digest(json.loads(options), threads)[:8]
    return Path(competitor) / f"{scenario}_seed-{seed}_replicate-{replicate}_{variant}.json"
