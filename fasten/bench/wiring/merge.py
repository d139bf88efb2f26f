"""Make one results folder of several: its rows and plan, and then its tables, figures and report."""

import math
import os
import shlex
import shutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from fasten.bench.model.study import FigureSpec
from fasten.bench.report.figures import draw_figures
from fasten.bench.report.page import write_report
from fasten.bench.report.tables import write_tables
from fasten.bench.store.folder import answer_file
from fasten.bench.store.manifest import NAME, Manifest, read_manifest, write_manifest
from fasten.bench.store.merging import Found, join_rows
from fasten.bench.store.recorded import finished_rows

T = TypeVar("T")


def merge(folders: list[Path], out: Path) -> Manifest:
    """The folders are only read. `out` appears whole, or not at all."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ValueError(f"{out} exists already. Name a new folder.")
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise ValueError("A folder is named twice.")
    plans = [_plan_of(folder) for folder in folders]
    _check_one_study(folders, plans)
    rows = [finished_rows(folder) for folder in folders]
    joined = join_rows([Found(row, file, index) for index, own in enumerate(rows) for file, row in own.items()])
    if not joined:
        raise ValueError("These folders have no finished fit.")
    methods = _union((plan.methods for plan in plans), lambda note: note.label)
    scenarios = _union((plan.scenarios for plan in plans), lambda note: note.name)
    method_place = {note.label: index for index, note in enumerate(methods)}
    scenario_place = {note.name: index for index, note in enumerate(scenarios)}
    joined.sort(
        key=lambda one: (
            method_place.get(one.row.method, 0),
            one.row.replicate,
            scenario_place.get(one.row.scenario, 0),
        )
    )

    # Each job of each machine keeps a folder of its own, so that the study can go on from here.
    jobs = [{Path(name).stem: Path(name).parent.name for name in plan.rows} for plan in plans]
    names = [f"rows/{jobs[one.origin][one.file.stem]}-from-{one.origin + 1}/{one.file.name}" for one in joined]
    notes = [f"Merged from {len(folders)} runs. Times compare only if those ran on like machines, under like load."]
    planned = {key for own in jobs for key in own}
    if lacking := len(planned - {file.stem for own in rows for file in own}):
        notes.append(f"{lacking} fits that these runs planned have no row, and are not counted anywhere.")
    fits = {one.fit for one in joined}
    if (whole := math.prod(len(set(part)) for part in zip(*fits, strict=True))) > len(fits):
        notes.append(
            f"Not every method has every replicate of every scenario: there are rows for {len(fits)} of those "
            f"{whole} fits. Each mean shows how many data sets it rests on."
        )
    with_rows = {one.row.scenario for one in joined}
    manifest = replace(
        plans[0],
        command=shlex.join(["fasten", "merge", *map(str, folders), "--out", str(out)]),
        rows=names,
        figures=_figures(plans),
        notes=_union([notes, *(plan.notes for plan in plans)], str),
        methods=methods,
        scenarios=[note for note in scenarios if note.name in with_rows],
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
        for step in (write_tables, draw_figures, write_report):
            step(staging)
        staging.replace(out.resolve())
    finally:
        shutil.rmtree(staging, ignore_errors=True)
