"""Conda environments of methods and designs: where they lie, building them, and running programs in them.

Snakemake's own support does not serve here. It needs conda itself, not micromamba, and it would move a whole job into
the environment, with the making of data and the scoring, which must be the same for every method.
"""

import fcntl
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.names import digest, slug
from fasten.bench.model.places import Environment, Interpreter
from fasten.io.text import read_text
from fasten.runtime.atomic import write_text

FOLDER_VARIABLE = "FASTEN_ENVIRONMENTS"
CHANNELS = ["conda-forge", "nodefaults"]  # For a file that names none. conda would add those of its own settings.
TOOLS = {"micromamba": ["create", "--yes"], "mamba": ["env", "create", "--yes"], "conda": ["env", "create"]}
READY = "fasten-bench-activation.json"  # Written last, so a build that was cut short is done again.
# These would let another installation's packages in.
FOREIGN = ("PYTHONPATH", "PYTHONHOME", "R_HOME", "R_LIBS", "R_LIBS_SITE", "LD_LIBRARY_PATH", "VIRTUAL_ENV")
ACTIVATE = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script" >&2; done; env -0'


def folder() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get(FOLDER_VARIABLE) or cache / "fasten-bench" / "environments").absolute()


def prefix(environment: Environment) -> Path:
    """Named by its content, so a changed file gets a new environment."""
    return folder() / f"{slug(environment.file.stem.lstrip('_'))}-{digest(_specification(environment))[:8]}"


def is_built(environment: Environment) -> bool:
    return (prefix(environment) / READY).is_file()


def why_unbuildable(environment: Environment) -> str:
    if find_tool():
        return ""
    return (
        f"It runs in a conda environment of its own ({environment.file.name}), and none of {', '.join(TOOLS)} is on "
        "the PATH. Install one, such as micromamba, and run again."
    )


def find_tool() -> list[str] | None:
    """The command that creates an environment. A shell may know a tool only through its variable."""
    for name in [*TOOLS, os.environ.get("MAMBA_EXE", ""), os.environ.get("CONDA_EXE", "")]:
        if name and Path(name).name in TOOLS and (found := shutil.which(name)):
            return [found, *TOOLS[Path(name).name]]
    return None


def build(environment: Environment) -> str:
    """Build the environment if it is not there. Returns why that failed, or nothing."""
    place = prefix(environment)
    place.parent.mkdir(parents=True, exist_ok=True)
    file, log = Path(f"{place}.yaml"), Path(f"{place}.log")
    with open(f"{place}.lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)  # Another study may be building it.
        if is_built(environment):
            return ""
        if (tool := find_tool()) is None:
            return why_unbuildable(environment)
        shutil.rmtree(place, ignore_errors=True)
        write_text(file, yaml.safe_dump(_specification(environment)))
        clean = {name: value for name, value in os.environ.items() if name not in (*FOREIGN, "PIP_CONSTRAINT")}
        with log.open("w") as output:
            command = [*tool, "--prefix", str(place), "--file", str(file)]
            code = subprocess.call(command, env=clean, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        if code:
            return f"Its environment ({environment.file.name}) could not be built. See {log}"
        write_text(place / READY, json.dumps(_activation(place)))
    return ""


def program(environment: Environment, name: str) -> str:
    return str(prefix(environment) / "bin" / name)


def interpreter(environment: Environment | None) -> Interpreter | None:
    return Interpreter(program(environment, "python"), variables(environment)) if environment else None


def variables(environment: Environment) -> dict[str, str]:
    """For a process in the environment. It sees that one's packages and `fasten`, and no others."""
    place, here = prefix(environment), Path(__file__).parent
    return _plain_variables(place) | {
        **json.loads((place / READY).read_text()),
        "PYTHONPATH": os.pathsep.join([str(here / "child_site"), str(here / "foreign_site")]),
        "PYTHONNOUSERSITE": "1",
        "R_LIBS_USER": str(place / "lib" / "R" / "library"),
    }


def _plain_variables(place: Path) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name not in FOREIGN}
    return inherited | {"CONDA_PREFIX": str(place), "PATH": f"{place / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}"}


def _activation(place: Path) -> dict[str, str]:
    """The variables that the packages' own scripts set. Those can take seconds, so they run once."""
    before = _plain_variables(place)
    listing = subprocess.run(["bash", "-c", ACTIVATE], env=before, capture_output=True, text=True).stdout
    after = dict(line.split("=", 1) for line in listing.split("\0") if "=" in line)
    return {
        name: value for name, value in after.items() if before.get(name) != value and name not in ("_", "SHLVL", "PWD")
    }


def _specification(environment: Environment) -> dict[str, Any]:
    """The plug-in's file with what the engine needs added, and pip's relative paths made absolute."""
    file = environment.file
    try:
        content = yaml.safe_load(read_text(file))
    except yaml.YAMLError as error:
        raise ValueError(f"{file} is not valid YAML: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get("dependencies"), list):
        raise ValueError(f"{file} must be a conda environment file, with a list of `dependencies`.")
    packages = [item for item in content["dependencies"] if not isinstance(item, dict)]
    for_pip = [line for item in content["dependencies"] if isinstance(item, dict) for line in item.get("pip", [])]
    named = {_package_name(str(package)) for package in packages}
    packages += [
        need for need in (*environment.needs, *(["pip"] if for_pip else [])) if _package_name(need) not in named
    ]
    if for_pip:
        packages.append({"pip": [_absolute(str(line), file.parent) for line in for_pip]})
    return {"channels": content.get("channels") or CHANNELS, "dependencies": packages}


def _package_name(specification: str) -> str:
    return re.split(r"[ <>=!~\[]", specification.rpartition("::")[2])[0]


def _absolute(line: str, beside: Path) -> str:
    flag, _, path = line.rpartition(" ") if line.startswith(("-e ", "-r ", "-c ")) else ("", "", line)
    is_path = (flag or path.startswith(".")) and (beside / path).exists()
    return f"{flag} {(beside / path).resolve()}".strip() if is_path else line
