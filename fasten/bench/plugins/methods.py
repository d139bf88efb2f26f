"""Find a method by name, read what it declares, and check its options before any fit."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fasten.bench.model.families import families_named
from fasten.bench.model.method import Installation, Method, parse_requirement
from fasten.bench.model.names import suggestion
from fasten.bench.model.sources import MODELS, parts_of
from fasten.bench.plugins.declarations import declared_files, function_named, options_of, read_declarations
from fasten.bench.plugins.finding import find_plugin


def find_method(name: str) -> Method:
    return read_method(find_plugin("competitors", "method", name))


def read_method(file: Path) -> Method:
    defaults = {field.name: getattr(Method(file), field.name) for field in fields(Method)[1:]}
    method = Method(file, **read_declarations(file, defaults))
    if not set(method.models) <= set(MODELS):
        raise ValueError(f"{file}: models must be among {', '.join(MODELS)}.")
    try:
        names = [family.name for word in method.families for family in families_named(word)]
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    method = replace(method, families=tuple(dict.fromkeys(names)))
    if unused := [name for name in names if name not in (parts_of(kind)[1] for kind in method.kinds)]:
        raise ValueError(f"{file}: the {unused[0]} family needs scalar-on-function among its models.")
    for requirement in method.requires:
        if parse_requirement(requirement) is None:
            raise ValueError(f"{file}: write {requirement!r} as name, name==version or name>=version.")
    if method.conda and not method.conda.file.is_file():
        raise ValueError(f"{file}: its environment {method.conda.file} does not exist.")
    return method


def own_files(method: Method) -> tuple[Path, ...]:
    """The method's file, and those that it declares."""
    return (method.file, *declared_files(method.file, method.files), *([method.conda.file] if method.conda else []))


def check_options(method: Method, options: Mapping[str, Any], installation: Installation) -> None:
    """Raise ValueError for an option that the method does not take, or needs and lacks.

    A `fit` that takes any option is held to its `options` declaration. Without one, any name passes.
    """
    if method.in_r:
        signature = installation.signatures.get(str(method.file))
    else:  # A decorator may change the signature, and then only running the file could tell.
        fit = function_named(method.file, "fit")
        signature = options_of(fit) if fit and not fit.decorator_list else None
    known = [*(signature.names if signature else []), *method.options]
    closed = not signature.takes_more or bool(method.options) if signature else bool(method.options) and not method.in_r
    for name, value in options.items():
        if closed and name not in known:
            listed = f" Its options: {', '.join(known)}." if known else " It takes none."
            raise ValueError(f"{method.name} has no option {name!r}.{suggestion(name, known) or listed}")
        if name in method.choices and value not in method.choices[name]:
            raise ValueError(f"{method.name}'s option {name} is {value!r}, not one of {method.choices[name]}.")
    if signature and (missing := [name for name in signature.required if name not in options]):
        raise ValueError(f"{method.name} needs the option {missing[0]!r}.")
