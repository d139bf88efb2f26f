"""List what is installed. `installation.probe` runs this as a process: a request on its input, JSON on its output."""

import importlib.metadata
import json
import os
import pkgutil
import platform
import re
import site
import sys
from dataclasses import asdict
from pathlib import Path

from fasten.bench.model.method import Installation, Signature, distribution_key
from fasten.bench.model.names import digest
from fasten.bench.model.places import SHIPPED, portable_name
from fasten.bench.plugins.watching import is_installed


def python_installation() -> Installation:
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    versions: dict[str, str] = {}
    builds: dict[str, str] = {}
    for distribution in reversed(list(importlib.metadata.distributions())):  # The first on the path wins.
        # Parsing all the metadata would take longer than the rest.
        head = (distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or "").partition("\n\n")[0]
        metadata = {"Name": "", "Version": "unknown"} | dict(re.findall(r"^(Name|Version): *(\S+)", head, re.MULTILINE))
        record = (distribution.read_text("RECORD") or "").splitlines()
        code = [line for line in record if ".dist-info" not in line and ".pyc" not in line and line[:2] != ".."]
        modules = {line.split(",")[0].split("/")[0].split(".")[0] for line in code}
        modules |= set((distribution.read_text("top_level.txt") or "").split())
        build = metadata["Version"]
        for name in (metadata["Name"], *modules):
            versions[distribution_key(name)] = build
        origin = distribution.read_text("direct_url.json")
        if origin and (distribution.read_text("INSTALLER") or "").strip() != "conda":
            build += f" {digest(sorted(code))}"  # Code from a folder or from git changes under one version.
            modules.add(metadata["Name"].replace("-", "_"))
        builds |= dict.fromkeys(modules, build)

    for module in pkgutil.iter_modules():
        versions.setdefault(distribution_key(module.name), "unknown")
        folder = getattr(module.module_finder, "path", None)
        if folder and not is_installed(os.path.join(folder, "")):
            # Its files are watched. This notices when the path leads to another copy of them.
            builds[module.name] = "" if Path(folder) == SHIPPED else f"in {portable_name(Path(folder))}"
    builds.pop("fasten", None)  # Its files are always watched.

    python = platform.python_version()
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        python += " (NUMBA_DISABLE_JIT)"
    return Installation({"python": python}, versions, builds, libraries)


def r_installation(files: list[str]) -> Installation:
    from fasten.bench.plugins.r_method import call  # It needs numpy, which takes longer to import than all the rest.

    language = {"R": call("version")[0], "rpy2": importlib.metadata.version("rpy2")}
    names, versions, builds, libraries = map(list, call("packages"))
    signatures = {}
    for file in files:
        if len(found := call("signature", file)):
            options = list(found[0])
            # R lets a function go without an argument that it never touches, so none counts as required.
            signatures[file] = Signature([name for name in options if name != "..."], [], "..." in options)
    return Installation(
        language, dict(zip(names, versions, strict=True)), dict(zip(names, builds, strict=True)), libraries, signatures
    )


if __name__ == "__main__":
    request = json.load(sys.stdin)
    installation = r_installation(request["files"]) if request["in_r"] else python_installation()
    print("\n" + json.dumps(asdict(installation)))
