"""Ask a new process what Python or R has installed, so that a broken R cannot take the asker down."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from fasten.bench.model.environment import Environment
from fasten.bench.model.method import Installation, Method, Signature
from fasten.bench.model.places import child_environment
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
    install = "pip install 'rpy2>=3.5.17,<3.6' (with R 4.5 or later, any newer rpy2 works too)"
    if shutil.which("R") is None and "R_HOME" not in os.environ:
        return f"R is not on the PATH. Install R, then run: {install}."
    if importlib.util.find_spec("rpy2") is None:
        return f"rpy2 is not installed. Run: {install}."
    return (
        f"rpy2 cannot start R ({cause}). R must be built as a shared library (libR), and rpy2 against "
        f"that R. With --force-reinstall --no-cache-dir, run: {install}."
    )
