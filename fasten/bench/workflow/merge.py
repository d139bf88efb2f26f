"""Join the results that several machines made of one study, and refuse those that conflict."""

import math
import os
import shlex
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.model.fingerprint import same_data
from fasten.bench.report.page import write_report
from fasten.bench.report.writing import write_tables
from fasten.bench.store.answers import is_kept
from fasten.bench.store.folder import answer_file
from fasten.bench.store.manifest import NAME, Manifest, read_manifest, write_manifest
from fasten.bench.store.recorded import finished_results
from fasten.bench.store.result import FitResult
from fasten.bench.store.signatures import Scoring

T = TypeVar("T")
# Scores of one fit may differ by this share: machines round differently, and iterative solvers magnify that.
TOLERANCE = 1e-4
NEARLY_ZERO = 1e-9  # Of a metric's largest value in the study.
MOST_LISTED = 10
BINARIES = (".so", ".dylib", ".o")  # Each machine compiles its own.


def merge(folders: list[Path], out: Path) -> Manifest:
    """The folders are only read. `out` appears whole, or not at all."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ValueError(f"{out} exists already. Name a new folder.")
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise ValueError("A folder is named twice.")
    plans = [_plan_of(folder) for folder in folders]
    _check_one_study(folders, plans)
    results = [finished_results(folder) for folder in folders]
    joined = join_results(
        [Found(result, file, index) for index, own in enumerate(results) for file, result in own.items()]
    )
    if not joined:
        raise ValueError("These folders have no finished fit.")
    methods = _union((plan.methods for plan in plans), lambda note: note.label)
    scenarios = _union((plan.scenarios for plan in plans), lambda note: note.name)
    method_place = {note.label: index for index, note in enumerate(methods)}
    scenario_place = {note.name: index for index, note in enumerate(scenarios)}
    joined.sort(
        key=lambda one: (
            method_place.get(one.result.method, 0),
            one.result.replicate,
            scenario_place.get(one.result.scenario, 0),
        )
    )

    # Each job of each machine keeps a folder of its own, so that the study can go on from here.
    jobs = [{Path(name).stem: Path(name).parent.name for name in plan.rows} for plan in plans]
    names = [f"rows/{jobs[one.origin][one.file.stem]}-from-{one.origin + 1}/{one.file.name}" for one in joined]
    notes = [f"Merged from {len(folders)} runs. Times compare only if those ran on like machines, under like load."]
    planned = {key for own in jobs for key in own}
    if lacking := len(planned - {file.stem for own in results for file in own}):
        notes.append(f"{lacking} fits that these runs planned have no result, and are not counted anywhere.")
    fits = {one.fit for one in joined}
    if (whole := math.prod(len(set(part)) for part in zip(*fits, strict=True))) > len(fits):
        notes.append(
            f"Not every method has every replicate of every scenario: there are results for {len(fits)} of those "
            f"{whole} fits. Each mean shows how many data sets it rests on."
        )
    with_results = {one.result.scenario for one in joined}
    manifest = replace(
        plans[0],
        command=shlex.join(["fasten", "merge", *map(str, folders), "--out", str(out)]),
        rows=names,
        figures=_figures(plans),
        notes=_union([notes, *(plan.notes for plan in plans)], str),
        methods=methods,
        scenarios=[note for note in scenarios if note.name in with_results],
        designs=_union((plan.designs for plan in plans), lambda note: note.name),
        root=os.path.relpath(Path.cwd().resolve(), out.resolve()),
    )
    _write(out, manifest, [one.file for one in joined])
    return manifest


def _plan_of(folder: Path) -> Manifest:
    for place in (folder / "jobs", folder):
        if (place / NAME).is_file():
            return read_manifest(place)
    raise ValueError(f"{folder} has no {NAME}. Name a study's own folder, such as results/paper.")


def _check_one_study(folders: list[Path], plans: list[Manifest]) -> None:
    parts: dict[str, Callable[[Manifest], object]] = {
        "studies": lambda plan: plan.name,
        "seeds": lambda plan: plan.seed,
        "metrics": lambda plan: sorted(metric.name for metric in plan.metrics),
    }
    for folder, plan in zip(folders[1:], plans[1:], strict=True):
        for what, part in parts.items():
            if part(plan) != part(plans[0]):
                raise ValueError(f"{folders[0]} and {folder} have different {what}: {part(plans[0])} and {part(plan)}.")


def _union(lists: Iterable[list[T]], key: Callable[[T], str]) -> list[T]:
    found: dict[str, T] = {}
    for items in lists:
        for item in items:
            found.setdefault(key(item), item)
    return list(found.values())


def _figures(plans: list[Manifest]) -> list[FigureSpec]:
    """A figure has the methods that it has in any of the runs."""
    figures = [figure for plan in plans for figure in plan.figures]
    return [
        replace(first, methods=_union((one.methods for one in figures if one.name == first.name), str))
        for first in _union([figures], lambda figure: figure.name)
    ]


def _write(out: Path, manifest: Manifest, files: list[Path]) -> None:
    staging = out.resolve().with_name(f".{out.resolve().name}.{os.getpid()}.part")
    try:
        for file, name in zip(files, manifest.rows, strict=True):
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            for source in filter(Path.exists, (file, answer_file(file))):
                shutil.copyfile(source, (staging / name).with_suffix(source.suffix))
        write_manifest(staging / "jobs", manifest)
        write_report(write_tables(staging))
        staging.replace(out.resolve())
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@dataclass(frozen=True)
class Found:
    """A result, its file, and the place in the list of the folder that it came from."""

    result: FitResult
    file: Path
    origin: int

    @property
    def fit(self) -> tuple[str, str, int]:
        return self.result.method, self.result.scenario, self.result.replicate


def join_results(found: list[Found]) -> list[Found]:
    """One result for each fit. Raises ValueError with the conflicts, if there are any.

    A fit that ran on two machines has two times, which is no conflict. A live result is taken before a recorded one,
    and that before an `unavailable` one; then one with its answer, and then the first.
    """
    ran = [one for one in found if one.result.status != "unavailable"]
    conflicts = list(dict.fromkeys([*_other_inputs(ran), *_other_results(ran)]))
    if conflicts:
        more = [f"and {len(conflicts) - MOST_LISTED} more."] if len(conflicts) > MOST_LISTED else []
        raise ValueError(
            "\n  ".join(["These results conflict, so nothing was written:", *conflicts[:MOST_LISTED], *more])
        )
    best: dict[tuple[str, str, int], Found] = {}
    for one in found:
        best[one.fit] = max(best.get(one.fit, one), one, key=_worth)
    return list(best.values())


def _worth(one: Found) -> tuple[bool, bool, bool]:
    return one.result.ran_here, one.result.status != "unavailable", is_kept(one.file, one.result)


def _other_inputs(found: list[Found]) -> Iterator[str]:
    """Results that could not have come from one run: a label, a data set or a file means two things."""
    first: dict[object, tuple[object, Found]] = {}
    told: set[str] = set()
    for one in found:
        for subject, what, value in _inputs(one.result):
            known, other = first.setdefault((subject, what), (value, one))
            is_same = same_data(known, value) if what == "data" else known == value
            if not is_same and f"{subject}{what}" not in told:
                told.add(f"{subject}{what}")
                yield f"{subject} has different {what} in {other.file} and {one.file}."


def _inputs(result: FitResult) -> Iterator[tuple[str, str, object]]:
    yield (
        f"The method {result.method}",
        "files, options or threads",
        (result.competitor, result.options, result.threads),
    )
    if result.fingerprint:
        yield f"Replicate {result.replicate} of {result.scenario}", "data", result.fingerprint
    if result.status == "ok":
        yield "The scoring", "code", Scoring.of(result).code
    made = result.made_with
    if made is None or not result.ran_here:
        return
    if made.data:
        yield f"The scenario {result.scenario}", "contents", made.data
    for files in (made.files, *made.metrics.values()):
        for name, digest in files.items():
            if not name.endswith((*BINARIES, "/")):
                yield f"The file {name}", "contents", digest


def _other_results(found: list[Found]) -> Iterator[str]:
    first: dict[tuple[str, str, int], Found] = {}
    largest: dict[str, float] = {}
    for name, value in (score for one in found for score in one.result.scores.items()):
        largest[name] = max(largest.get(name, 0.0), abs(value) if math.isfinite(value) else 0.0)
    for one in found:
        other = first.setdefault(one.fit, one)
        if why := _disagreement(other.result, one.result, largest):
            method, scenario, replicate = one.fit
            yield f"{method} on {scenario}, replicate {replicate}: {why} in {other.file} and {one.file}."


def _disagreement(a: FitResult, b: FitResult, largest: dict[str, float]) -> str:
    if a.status != b.status:
        return f"its status is {a.status} and {b.status}"
    if a.selected is not None and b.selected is not None and sorted(a.selected) != sorted(b.selected):
        return "it selects different features"
    for name in a.scores.keys() & b.scores.keys():
        if not math.isclose(a.scores[name], b.scores[name], rel_tol=TOLERANCE, abs_tol=NEARLY_ZERO * largest[name]):
            return f"{name} is {a.scores[name]:.6g} and {b.scores[name]:.6g}"
    return ""
