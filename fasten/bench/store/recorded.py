"""Recorded rows of slow methods, which stand in where those methods do not run."""

import json
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.digest import digest
from fasten.bench.model.fingerprint import is_blind, same_data
from fasten.bench.model.fits import FitSpec
from fasten.bench.model.places import SHIPPED
from fasten.bench.model.row import Row
from fasten.bench.store.answers import is_kept
from fasten.bench.store.currency import has_limits, scoring_of
from fasten.bench.store.folder import answer_file, link_or_copy, unfinished_row
from fasten.bench.store.manifest import read_manifest
from fasten.bench.store.rows import read_row, write_row

LOCAL = Path("results/reference")
BUILT_IN = SHIPPED / LOCAL


def find_recorded(spec: FitSpec) -> Path | None:
    """The recorded row of the same method, options, scenario, seed and replicate. The user's comes first."""
    name = _name(spec.entry.method.name, spec.options, spec.limits.threads, spec.source.name, spec.seed, spec.replicate)
    return next((folder / name for folder in (LOCAL, BUILT_IN) if (folder / name).is_file()), None)


def why_unusable(file: Path, row: Row, spec: FitSpec, fingerprint: str, scoring: str) -> str:
    """Empty if the recorded row was made on these data with these options, and has or can get today's scoring."""
    same_call = (row.competitor, row.options, row.threads) == (
        spec.entry.method.name,
        spec.options,
        spec.limits.threads,
    )
    if not same_call or not same_data(row.fingerprint, fingerprint):
        return "its data or options differ"
    if is_blind(row.fingerprint):
        return "its fingerprint cannot tell such small data apart"
    if row.status != "ok" and row.made_with and not has_limits(row.made_with, spec):
        return "it did not finish, but under other limits than this study's"
    if row.status == "ok" and scoring_of(row) != scoring and not is_kept(file, row):
        return "it was made with another scoring, and its answer was not kept"
    return ""


def finished_rows(folder: Path) -> dict[Path, Row]:
    """The rows that the last run in a study's folder has, those of its unfinished jobs too."""
    manifest = read_manifest(folder / "jobs" if (folder / "jobs").is_dir() else folder)
    rows = {}
    for file in (folder / name for name in manifest.rows):
        if found := next(filter(Path.exists, (file, unfinished_row(folder, file.stem))), None):
            rows[found] = read_row(found)
    return rows


def with_partners(rows: dict[Path, Row], fasten_rows: list[Row]) -> dict[Path, Row]:
    """For each of `rows` that ran, FAStEN's row on the same data set, if it has one yet."""
    partners = {(row.scenario, row.replicate): row for row in fasten_rows}
    found = {file: partners.get((row.scenario, row.replicate)) for file, row in rows.items() if row.ran_here}
    return {file: partner for file, partner in found.items() if partner}


def record(file: Path, row: Row, fasten_row: Row, folder: Path = LOCAL) -> Path:
    """Store the live row from `file`, with its kept answer and with FAStEN's time on the same data and machine."""
    if fasten_row.status != "ok" or not same_data(row.fingerprint, fasten_row.fingerprint):
        raise ValueError(f"FAStEN has no finished fit on the data of {row.scenario}.")
    if row.machine != fasten_row.machine:
        raise ValueError(f"{row.method} ran on {row.machine}, but FAStEN on {fasten_row.machine}.")
    path = folder / _name(row.competitor, row.options, row.threads, row.scenario, row.seed, row.replicate)
    path.parent.mkdir(parents=True, exist_ok=True)
    if answer_file(file).exists():
        link_or_copy(answer_file(file), answer_file(path))
    costs = row.costs | {"fasten_cpu_seconds": fasten_row.costs["cpu_seconds"]}
    # The files that it loaded are of no use on another machine.
    made_with = replace(row.made_with, files={}, packages={}, data="") if row.made_with else None
    write_row(path, replace(row, recorded=True, costs=costs, made_with=made_with))
    return path


def _name(competitor: str, options: str, threads: int, scenario: str, seed: int, replicate: int) -> Path:
    scenario = scenario.replace("=", "-").replace(",", "_").replace("/", "_")
    if len(scenario.encode()) > 200:  # File names end at 255 bytes.
        scenario = digest(scenario)
    variant = digest(json.loads(options), threads)[:8]
    return Path(competitor) / f"{scenario}_seed-{seed}_replicate-{replicate}_{variant}.json"
