"""Load a method of either language behind one interface."""

import importlib
import importlib.metadata
import importlib.util
import platform
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from competitors import _r_bridge
from competitors._contract import Data, Fit
from competitors._registry import Method

# A fit in three stages, of which only the second is timed:
# prepare(data, seed, options) -> run;  run() -> finish;  finish() -> Fit.
Prepare = Callable[[Data, int, Mapping[str, Any]], Callable[[], Callable[[], Fit]]]


class UnavailableError(RuntimeError):
    """Something that the method needs is missing. The message says how to get it."""


@dataclass(frozen=True)
class Loaded:
    prepare: Prepare
    versions: dict[str, str]


def installed_versions(method: Method) -> dict[str, str]:
    """Versions of the language and of the declared packages. Starts R for an R method."""
    if method.in_r:
        try:
            versions = _r_bridge.start()
        except Exception as error:
            raise UnavailableError(". ".join(filter(None, [_r_bridge.advice(error), method.install]))) from error
    else:
        versions = {"python": platform.python_version()}
    version_of = _r_bridge.package_version if method.in_r else _python_version
    for requirement in method.requires:
        name, _, wanted = requirement.partition("==")
        found = version_of(name)
        if found is None or (wanted and found != wanted):
            state = "is not installed" if found is None else f"is {found}, but {wanted} is needed"
            command = f'In R: install.packages("{name}")' if method.in_r else f"Run: pip install {requirement}"
            language = "R" if method.in_r else "Python"
            raise UnavailableError(f"The {language} package {name} {state}. {method.install or command}")
        versions[name] = found
    return versions


def load(method: Method) -> Loaded:
    """Run the method's file and import all that it declares, so that no import is timed."""
    versions = installed_versions(method)
    packages = [requirement.partition("==")[0] for requirement in method.requires]
    if method.in_r:
        return Loaded(_r_bridge.load(method.file, packages), versions)

    # Last on the path, so that helpers beside the file are found and shadow nothing.
    sys.path.append(str(method.file.parent))
    for package in packages:
        if importlib.util.find_spec(package):
            importlib.import_module(package)
    spec = importlib.util.spec_from_file_location(f"competitors.{method.name}", method.file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Compiled from source: cached bytecode misses an edit made within the same second.
    exec(compile(method.file.read_bytes(), method.file, "exec"), module.__dict__)
    if not callable(getattr(module, "fit", None)):
        raise TypeError(f"{method.file.name} must define fit(data, seed)")

    def prepare(data: Data, seed: int, options: Mapping[str, Any]) -> Callable[[], Callable[[], Fit]]:
        def run() -> Callable[[], Fit]:
            fit = module.fit(data, seed, **options)
            return lambda: fit

        return run

    return Loaded(prepare, versions)


def _python_version(name: str) -> str | None:
    """`name` is a distribution (scikit-learn) or a top-level module (sklearn)."""
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        if importlib.util.find_spec(name) is None:
            return None
    providers = _distributions().get(name)
    return importlib.metadata.version(providers[0]) if providers else "unknown"


_distributions = cache(importlib.metadata.packages_distributions)
