"""The software behind a study's results: its versions, and a wheel of the very code of fasten-bench that ran.

A version number does not identify a clone, least of all one to which a user has added methods. A result is current only
with the same code, so the code itself is carried.
"""

import base64
import csv
import hashlib
import importlib.metadata
import io
import re
import zipfile
from collections import defaultdict
from functools import cache
from pathlib import Path

import snakemake_logger_plugin_fasten
from fasten.bench.model.method import distribution_key
from fasten.bench.model.places import PACKAGE, SHIPPED
from fasten.bench.store.result import FitResult, Provenance
from fasten.bench.study.load import Study
from fasten.bench.workflow.archive.contents import files_under, is_r_package
from fasten.runtime.atomic import write_text

FOLDER = "software"
DISTRIBUTION = "fasten-bench"
# What a wheel holds in fasten/_harness. A test keeps this in step with pyproject.toml.
HARNESS = (
    *("Snakefile", "environment.yml", "workflow", "results/reference"),
    *("competitors", "simulations", "metrics", "figure_kinds"),
)
WHEEL = "Wheel-Version: 1.0\nGenerator: fasten archive\nRoot-Is-Purelib: true\nTag: py3-none-any\n"

Versions = dict[str, list[str]]  # For a method, its language and packages, each as "name version".


def versions_used(results: list[FitResult]) -> Versions:
    """Of all that the fits loaded, also through their designs."""
    found: dict[str, set[str]] = defaultdict(set)
    r_version = cache(_r_package_version)
    for result in (result for result in results if result.status != "unavailable"):
        made = result.made_with or Provenance()
        versions = {name: build.split()[0] for name, build in made.packages.items() if build} | result.versions
        own = found[f"{result.competitor} (recorded)" if result.recorded else result.competitor]
        own |= {f"{name} {version}" for name, version in versions.items()}
        own |= set(filter(None, map(r_version, made.files)))
    return {method: sorted(own, key=str.lower) for method, own in found.items()}


def write_software(folder: Path, study: Study, results: list[FitResult]) -> None:
    """The wheel, and a requirements.txt that pip reads from the folder above."""
    wheel = _write_wheel(folder)
    write_text(folder / "requirements.txt", "\n".join([*_pins(study, results), f"./{FOLDER}/{wheel.name}", ""]))


def _r_package_version(name: str) -> str:
    """Empty unless `name` is the DESCRIPTION of an installed R package. Those that come with R stand for R."""
    if not is_r_package(name):
        return ""
    fields = dict(re.findall(r"^(\w+): *(\S+)", Path(name).read_text(errors="replace"), re.MULTILINE))
    return f"{'R' if fields.get('Priority') == 'base' else fields['Package']} {fields['Version']}"


def _pins(study: Study, results: list[FitResult]) -> list[str]:
    """What fasten-bench requires, and what the fits loaded. A conda environment brings its own."""
    names = [
        re.split(r"[^\w.-]", line)[0] for line in importlib.metadata.requires(DISTRIBUTION) or [] if ";" not in line
    ]
    methods, owners = (
        {entry.label: entry.method for entry in study.entries},
        importlib.metadata.packages_distributions(),
    )
    for result in results:
        if result.ran_here and result.made_with and not methods[result.method].conda:
            modules = ["rpy2"] if methods[result.method].in_r else result.made_with.packages
            names += [owner for module in modules for owner in owners.get(module, [])]
    wanted = sorted(set(map(distribution_key, names)) - {DISTRIBUTION})
    return [f"{name}=={importlib.metadata.version(name)}" for name in wanted]


def _write_wheel(folder: Path) -> Path:
    """Laid out as pyproject.toml would. Building it from that would need a clone, and the network for its tools."""
    installed = importlib.metadata.distribution(DISTRIBUTION)
    files: dict[str, Path] = {}
    for package in (PACKAGE, Path(snakemake_logger_plugin_fasten.__file__).parent):
        files |= {str(file.relative_to(package.parent)): file for file in files_under(package)}
    for part in (SHIPPED / name for name in HARNESS):
        own = files_under(part) if part.is_dir() else [part]
        files |= {f"fasten/_harness/{file.relative_to(SHIPPED)}": file for file in own}
    stem = f"{DISTRIBUTION.replace('-', '_')}-{installed.version}"
    texts = {name: installed.read_text(name) or "" for name in ("METADATA", "entry_points.txt")} | {"WHEEL": WHEEL}

    folder.mkdir()
    record = io.StringIO()
    with zipfile.ZipFile(wheel := folder / f"{stem}-py3-none-any.whl", "w", strict_timestamps=False) as packed:
        for name, file in files.items():
            packed.write(file, name)
        for name, text in texts.items():
            packed.writestr(f"{stem}.dist-info/{name}", text)
        for entry in packed.infolist():
            digest = base64.urlsafe_b64encode(hashlib.sha256(packed.read(entry)).digest()).decode().rstrip("=")
            csv.writer(record).writerow([entry.filename, f"sha256={digest}", entry.file_size])
        packed.writestr(f"{stem}.dist-info/RECORD", f"{record.getvalue()}{stem}.dist-info/RECORD,,\n")
    return wheel
