"""What Python or R has installed, and whether that is what a method requires."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from fasten.bench.model.method import Installation, Method, Requirement, Signature, distribution_key, requirements
from fasten.bench.model.places import Environment, child_environment
from fasten.bench.plugins import environments

START_SECONDS = 120
QUOTED_CHARACTERS = 300


def installation_for(method: Method) -> Installation:
    return probe(method.in_r, [method.file], method.conda)


def probe(in_r: bool, files: Iterable[Path] = (), environment: Environment | None = None) -> Installation:
    """For R, also read the signatures of the `fit` functions in `files`. This builds no environment."""
    if environment and not environments.is_built(environment):
        problem = environments.why_unbuildable(environment)
        return Installation(problem=problem, unbuilt=not problem)
    python = environments.program(environment, "python") if environment else sys.executable
    try:
        done = subprocess.run(
            [python, "-P", "-m", "fasten.bench.plugins.inventory"],
            input=json.dumps({"in_r": in_r, "files": list(map(str, files))}),
            env=environments.variables(environment) if environment else os.environ | child_environment(),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=START_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Installation(problem=_advice(in_r, environment, f"no answer in {START_SECONDS} s"))
    if done.returncode:
        output = (done.stdout + done.stderr).strip()
        last_line = output.splitlines()[-1][-QUOTED_CHARACTERS:] if output else f"exit code {done.returncode}"
        return Installation(problem=_advice(in_r, environment, last_line), output=output)
    found = json.loads(done.stdout.splitlines()[-1])
    signatures = {file: Signature(**parts) for file, parts in found.pop("signatures").items()}
    return Installation(**found, signatures=signatures)


def _advice(in_r: bool, environment: Environment | None, cause: str) -> str:
    if environment:
        return f"Its environment does not start ({cause}). Delete {environments.prefix(environment)} to build it anew."
    if not in_r:
        return f"Python cannot list its packages ({cause})."
    install = "pip install 'rpy2>=3.6.7' (with an R older than 4.5: pip install 'rpy2>=3.5.17,<3.6')"
    if shutil.which("R") is None and "R_HOME" not in os.environ:
        return f"R is not on the PATH. Install R, then run: {install}."
    if importlib.util.find_spec("rpy2") is None:
        return f"rpy2 is not installed. Run: {install}."
    return (
        f"rpy2 cannot start R ({cause}). R must be built as a shared library (libR), and rpy2 against "
        f"that R. With --force-reinstall --no-cache-dir, run: {install}."
    )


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
