"""Which of the user's files a study rests on. The current folder is the project."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fasten.bench.model.places import named_file, portable_name
from fasten.bench.model.sources import Scenario
from fasten.bench.plugins.figure_files import FOLDER as FIGURE_KINDS
from fasten.bench.plugins.methods import find_method, own_files
from fasten.bench.store.folder import answer_file
from fasten.bench.store.recorded import LOCAL as RECORDED
from fasten.bench.store.result import FitResult
from fasten.bench.study.load import Study
from fasten.bench.study.yaml_file import read_yaml

CODE_SUFFIXES = (".py", ".R", ".r", ".sh", ".yaml", ".yml")


@dataclass(frozen=True)
class Contents:
    """Names are relative to the project, and start with `..` for its neighbours.

    Attributes
    ----------
    folders : those that must exist even if none of `files` is in them.
    project : where the project lies in the archive's folder, which is "." unless there are neighbours.
    outside : a sentence for each thing that ties the study to this machine.
    """

    files: list[str]
    folders: list[str]
    project: str
    outside: list[str]


def list_contents(study: Study, results: list[FitResult], include: Sequence[Path]) -> Contents:
    """Built-in files are left out, since they travel with the software."""
    paths = [*_loaded(results), *_declared(study), *(one for path in include for one in _with_contents(path))]
    names = sorted({portable_name(path) for path in paths if path.is_file() or path.is_dir()})
    own = [name for name in names if named_file(name) == Path(name)]
    near = [name for name in own if not os.path.isabs(name)]
    files, folders = [name for name in near if os.path.isfile(name)], [name for name in near if os.path.isdir(name)]
    top = os.path.commonpath([Path.cwd(), *map(os.path.abspath, near)])
    far = [name for name in own if os.path.isabs(name) and not is_r_package(name)]
    outside = [f"{name} is too far from the project to move with it." for name in far]
    outside += _absolute_paths(study, files)
    _refuse_search_path(results)
    return Contents(files, folders, os.path.relpath(Path.cwd(), top), outside)


def files_under(folder: Path, with_folders: bool = False) -> list[Path]:
    found = [path for path in sorted(folder.rglob("*")) if "__pycache__" not in path.relative_to(folder).parts]
    return [path for path in found if with_folders or path.is_file()]


def is_r_package(name: str) -> bool:
    """A result names each package that Rscript loaded by that one's DESCRIPTION. It is software, and no user's file."""
    return os.path.basename(name) == "DESCRIPTION" and Path(name).with_name("Meta").is_dir()


def _with_contents(path: Path) -> list[Path]:
    return [path, *files_under(path, with_folders=True)]


def _loaded(results: list[FitResult]) -> Iterator[Path]:
    """What the fits and their metrics loaded or looked for."""
    made_with = [result.made_with for result in results if result.made_with]
    for name in {name for made in made_with for files in (made.files, *made.metrics.values()) for name in files}:
        yield (path := named_file(name))
        if name.endswith("/") and path.is_dir():  # A folder was listed, so its copy needs the same names in it.
            yield from (one for one in path.iterdir() if not one.name.startswith((".", "__pycache__")))
        if path.is_relative_to(RECORDED):
            yield answer_file(path)


def _declared(study: Study) -> Iterator[Path]:
    """What it takes to read the study, also for a method that did not run."""
    methods = [find_method(item.name) for item in study.given.methods]
    yield from (file for method in methods for file in own_files(method))
    yield from (file for source in study.sources for file in source.files)
    yield from (named_file(metric.file) for metric in study.metrics if metric.file)
    yield from files_under(Path(FIGURE_KINDS))  # Nothing notes which of these a figure loads.
    designs = [source.environment for source in study.sources if isinstance(source, Scenario)]
    for environment in {one for one in (*designs, *(method.conda for method in methods)) if one}:
        yield from _for_pip(environment.file)


def _for_pip(environment_file: Path) -> Iterator[Path]:
    """The local packages and requirements files that a conda environment installs."""
    for item in read_yaml(environment_file)["dependencies"]:
        for line in map(str, item.get("pip", [])) if isinstance(item, dict) else ():
            if line.startswith(("-e ", "-r ", "-c ", ".", "/")):
                yield from _with_contents(environment_file.parent / line.rpartition(" ")[2])


def _absolute_paths(study: Study, files: list[str]) -> list[str]:
    """Code that names a file by its whole path would go on looking there, and not at the copy."""
    whole = [os.path.join(Path.cwd(), ""), *(os.path.abspath(name) for name in files if name.startswith(".."))]
    whole += [f"{Path.cwd()}{quote}" for quote in "'\""]
    spellings = [*whole, *(path.replace(os.path.expanduser("~"), "~", 1) for path in whole)]
    code = [name for name in files if name.endswith(CODE_SUFFIXES)]
    texts = {name: Path(name).read_text(encoding="utf-8", errors="replace") for name in code}
    texts["The study"] = study.given.model_dump_json(include={"scenarios", "methods", "figures"})
    return [
        f"{name} names a file of the project by its absolute path."
        for name, text in texts.items()
        if any(spelling in text for spelling in spellings)
    ]


def _refuse_search_path(results: list[FitResult]) -> None:
    """A result notes where such a module lies, so it cannot stay current in another place."""
    for result in results:
        for module, build in result.made_with.packages.items() if result.made_with else ():
            if build.startswith("in "):
                raise ValueError(
                    f"{result.method} imports {module} from {build.removeprefix('in ')}, through PYTHONPATH or an "
                    "editable install, and an archive can carry neither. Install it with pip, without -e, or move it "
                    "beside the method. Then run the study again."
                )
