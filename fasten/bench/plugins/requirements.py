"""Hold what a method requires against what is installed."""

import re
from typing import NamedTuple

from fasten.bench.model.method import Installation, Method

REQUIREMENT = re.compile(r"([\w.-]+) *(?:(==|>=) *([\w.+!-]+))?")


class Requirement(NamedTuple):
    name: str
    relation: str | None
    version: str | None


def parse_requirement(text: str) -> Requirement | None:
    match = REQUIREMENT.fullmatch(text)
    return Requirement(*match.groups()) if match else None


def requirements(method: Method) -> list[Requirement]:
    return [found for text in method.requires if (found := parse_requirement(text))]


def distribution_key(name: str) -> str:
    """pip takes scikit_learn and Scikit-Learn for one name."""
    return re.sub(r"[-_.]+", "-", name).lower()


def why_unavailable(method: Method, installation: Installation) -> str:
    """What is missing, and how to get it. Empty if the method can run."""
    if installation.problem:
        return " ".join(filter(None, [installation.problem, method.install]))
    for wanted in [] if installation.unbuilt else requirements(method):
        found = _installed_version(method, installation, wanted.name)
        if found is not None and _satisfies(found, wanted):
            continue
        at_least = "at least " if wanted.relation == ">=" else ""
        state = "is not installed" if found is None else f"is {found}, but {at_least}{wanted.version} is needed"
        if method.in_r:
            language, command = "R", f'In R: install.packages("{wanted.name}")'
        else:
            pinned = f"'{wanted.name}{wanted.relation}{wanted.version}'" if wanted.relation else wanted.name
            language, command = "Python", f"Run: pip install {pinned}"
        if method.environment:
            command = f"Add it to {method.environment}."
        return f"The {language} package {wanted.name} {state}. {method.install or command}"
    return ""


def versions_of(method: Method, installation: Installation) -> dict[str, str]:
    """Of the language and of the required packages."""
    found = {wanted.name: _installed_version(method, installation, wanted.name) for wanted in requirements(method)}
    if not method.in_r:
        found["numpy"] = installation.versions.get("numpy")
    return installation.language | {name: version for name, version in found.items() if version is not None}


def _installed_version(method: Method, installation: Installation, name: str) -> str | None:
    return installation.versions.get(name if method.in_r else distribution_key(name))


def _satisfies(found: str, wanted: Requirement) -> bool:
    if wanted.version is None:
        return True
    if wanted.relation == ">=":
        return _numbers(found) >= _numbers(wanted.version)
    # To R, 4.1-6 and 4.1.6 are one version.
    return found.replace("-", ".") == wanted.version.replace("-", ".")


def _numbers(version: str) -> list[int]:
    """The leading numbers, without zeros at the end: 2.0 is no older than 2.0.0."""
    leading = re.match(r"\d+([.-]\d+)*", version)
    numbers = [int(part) for part in re.split(r"[.-]", leading[0])] if leading else []
    while numbers and numbers[-1] == 0:
        numbers.pop()
    return numbers
