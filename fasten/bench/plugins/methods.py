"""Find a method by name, and read what it declares without running it."""

from dataclasses import fields
from pathlib import Path

from fasten.bench.model.method import Method
from fasten.bench.model.sources import MODELS
from fasten.bench.plugins.declarations import declared_files, read_declarations
from fasten.bench.plugins.finding import find_plugin
from fasten.bench.plugins.requirements import parse_requirement


def find_method(name: str) -> Method:
    return read_method(find_plugin("competitors", "method", name))


def read_method(file: Path) -> Method:
    defaults = {field.name: getattr(Method(file), field.name) for field in fields(Method)[1:]}
    method = Method(file, **read_declarations(file, defaults))
    if not set(method.models) <= set(MODELS):
        raise ValueError(f"{file}: models must be among {', '.join(MODELS)}.")
    for requirement in method.requires:
        if parse_requirement(requirement) is None:
            raise ValueError(f"{file}: write {requirement!r} as name, name==version or name>=version.")
    if method.conda and not method.conda.file.is_file():
        raise ValueError(f"{file}: its environment {method.conda.file} does not exist.")
    return method


def own_files(method: Method) -> tuple[Path, ...]:
    """The method's file, and those that it declares."""
    return (method.file, *declared_files(method.file, method.files), *([method.conda.file] if method.conda else []))
