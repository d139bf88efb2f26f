"""Write a study's archive.

The project is copied to a scratch folder, and the study is planned there, as it will be after unpacking. That one step
shows both that the results are current and that the copy lacks none of their files. The tables and figures are then
made in the copy, and the copy is packed.
"""

import contextlib
import json
import os
import platform
import shlex
import shutil
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import jinja2

from fasten import __version__
from fasten.bench.model.names import StudyError
from fasten.bench.model.sources import Scenario
from fasten.bench.report.page import write_report
from fasten.bench.report.results import load_results
from fasten.bench.report.writing import write_tables
from fasten.bench.store.cache import changed_files
from fasten.bench.store.folder import answer_file
from fasten.bench.store.manifest import Manifest, manifest_text, read_results, write_manifest
from fasten.bench.store.result import FitResult
from fasten.bench.study.load import Study, load_study, study_file
from fasten.bench.study.schema import Settings
from fasten.bench.workflow.archive import software
from fasten.bench.workflow.archive.contents import Contents, files_under, list_contents
from fasten.bench.workflow.archive.software import Versions
from fasten.bench.workflow.archive.study_copy import config_of_copy, settings_of, write_study
from fasten.bench.workflow.studies import Studies
from fasten.io.formats import Format
from fasten.runtime.atomic import atomic_file, write_text
from fasten.runtime.escape import for_markdown, for_terminal

ARCHIVE = Format("archive", 1)
OWN_NAMES = ("README.md", "archive.json", software.FOLDER)


@dataclass(frozen=True)
class Archived:
    """`files` are the user's own in the archive, and `outside` says what the study needs besides."""

    n_results: int
    files: list[str]
    outside: list[str]


def write_archive(
    folder: Path, out: Path, *, force: bool = False, include: Sequence[Path] = (), allow_outside: bool = False
) -> Archived:
    """`folder` is only read. `out` appears whole, or not at all."""
    if out.suffix.lower() != ".zip":
        raise ValueError(f"An archive is a zip file, so its name must end in .zip, unlike {out}.")
    if out.exists() and not force:
        raise ValueError(f"{out} exists already. Add --force to replace it.")
    manifest = load_results(folder).manifest
    if not manifest.study:
        raise ValueError(f"The results in {folder} do not say which study made them. Run the study again.")
    folder, out, include = folder.resolve(), out.absolute(), [Path(os.path.abspath(path)) for path in include]
    if missing := [name for name in manifest.rows if not (folder / name).is_file()]:
        raise ValueError(f"{folder} lacks {len(missing)} of its results, such as {missing[0]}. Run the study again.")
    results = read_results(folder, manifest)

    with contextlib.chdir(folder / manifest.root):
        settings = settings_of(manifest, results)
        study = _load(settings)
        if changed := changed_files(results):
            raise ValueError(_out_of_date(changed, settings.command(study.name)))
        contents = list_contents(study, results, include)
        if contents.outside and not allow_outside:
            raise ValueError(
                "\n  ".join(["The study would not run on another machine:", *contents.outside])
                + "\nMove such files into the project, name them by relative paths, and run the study again. "
                "Or add --allow-outside, and the archive's README will list them."
            )
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".archive-", dir=out.parent) as scratch:
            top = Path(scratch).resolve() / study.name
            _copy_project(contents, top)
            project = top / contents.project
            write_study(study, settings, project)
            _copy_results(folder, manifest, project / "results" / study.name)
            notes = [note.replace(f"{Path.cwd()}{os.sep}", "") for note in manifest.notes]
            command = Settings.from_config(config_of_copy(settings, study.name)).command(study.name)
            _describe(top, study, results, contents, command, notes)
            with contextlib.chdir(project):
                _report_in_copy(replace(manifest, notes=notes), settings)
            _pack(top, out)
    return Archived(len(results), contents.files, contents.outside)


def _load(settings: Settings) -> Study:
    try:
        return load_study(study_file(settings.study), settings)
    except StudyError as error:
        raise ValueError(f"The study must be in the folder where it ran, {Path.cwd()}, as it was. {error}") from None


def _out_of_date(causes: list[str], command: str) -> str:
    return "\n  ".join(["These results are out of date:", *causes]) + f"\nRun the study again: {command}"


def _copy_project(contents: Contents, top: Path) -> None:
    project = top / contents.project
    for name in [".", *contents.folders, *map(os.path.dirname, contents.files)]:
        Path(os.path.normpath(project / name)).mkdir(parents=True, exist_ok=True)
    for name in contents.files:
        shutil.copy(name, project / name)
    if taken := [name for name in OWN_NAMES if (top / name).exists()]:
        raise ValueError(f"The study rests on {taken[0]}, and the archive needs that name for itself. Rename it.")


def _copy_results(folder: Path, manifest: Manifest, target: Path) -> None:
    """Those behind the tables. The folder may hold others, of other seeds or of methods that have left the study."""
    for name in manifest.rows:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        for file in filter(Path.exists, (folder / name, answer_file(folder / name))):
            shutil.copyfile(file, (target / name).with_suffix(file.suffix))


def _report_in_copy(original: Manifest, settings: Settings) -> None:
    """Plan the study in the current folder, refuse unless nothing is to be fitted, and write tables and figures."""
    try:
        (plan,) = Studies(config_of_copy(settings, original.name), is_main=True).plans.values()
    except StudyError as error:
        raise ValueError(f"The study does not load from a copy of its files. {error}") from None
    if changed := changed_files(read_results(plan.folder, original)):
        raise ValueError(
            "\n  ".join(["These results would not be current once unpacked:", *changed])
            + "\nA fit must not list or read a place that the archive writes to, such as the project folder itself."
        )
    command = settings.command(original.name)
    if pending := sum(len(job.tasks) for job in plan.jobs.values() if not job.finished):
        causes = [message for message in plan.messages if message not in plan.manifest.notes]
        raise ValueError(_out_of_date([f"{pending} fits have no current result.", *causes], command))
    manifest = replace(plan.manifest, notes=original.notes)
    expected = replace(original, command=manifest.command, study=manifest.study, root=manifest.root)
    now, then = (json.loads(manifest_text(one)) for one in (manifest, expected))
    if differing := [field.name for field in fields(Manifest) if now[field.name] != then[field.name]]:
        cause = f"The study or a kind of figure has changed since the report was made (in {', '.join(differing)})."
        raise ValueError(_out_of_date([cause], command))
    write_manifest(plan.folder / "jobs", manifest)
    results = write_tables(plan.folder)
    try:
        write_report(results)
    except ValueError as error:
        raise ValueError(f"{error}\nIf the figure needs a file that the archive lacks, add --include FILE.") from None


def _describe(
    top: Path, study: Study, results: list[FitResult], contents: Contents, command: str, notes: list[str]
) -> None:
    versions = software.versions_used(results)
    software.write_software(top / software.FOLDER, study, results)
    facts = {"study": study.name, "project": contents.project, "command": command, "fasten_bench": __version__}
    write_text(top / "archive.json", json.dumps(ARCHIVE.header() | facts | {"versions": versions}, indent=1) + "\n")
    write_text(top / "README.md", _readme(study, results, contents, command, versions, notes))


def _pack(top: Path, out: Path) -> None:
    with atomic_file(out) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for path in files_under(top, with_folders=True):
            packed.write(path, path.relative_to(top.parent))


def _readme(
    study: Study, results: list[FitResult], contents: Contents, command: str, versions: Versions, notes: list[str]
) -> str:
    """For a reader who has never seen fasten-bench."""
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    templates.filters |= {"text": for_markdown, "line": for_terminal, "quote": shlex.quote}
    templates.filters["placed"] = lambda name: os.path.normpath(os.path.join(contents.project, name))
    live = [result for result in results if result.ran_here]
    return templates.from_string(Path(__file__).with_name("readme.md.jinja").read_text(encoding="utf-8")).render(
        study=study,
        contents=contents,
        command=command,
        versions=versions,
        notes=notes,
        python=platform.python_version(),
        statuses=Counter(result.status for result in results),
        recorded=Counter(result.method for result in results if result.recorded),
        unavailable=Counter(result.method for result in results if result.status == "unavailable"),
        has_r_design=any(isinstance(source, Scenario) and source.in_r for source in study.sources),
        machines=sorted({result.machine for result in live}),
        environments=sorted({entry.method.name for entry in study.entries if entry.method.conda}),
    )
