"""From the logs of `plugins/watching.py` to what a row was made with."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fasten.bench.model.fits import FitSpec
from fasten.bench.model.method import Installation
from fasten.bench.model.metrics import Metric
from fasten.bench.model.places import PACKAGE, portable_name
from fasten.bench.model.row import Provenance
from fasten.bench.plugins.watching import C_SUFFIXES, file_state, included_files, is_installed
from fasten.bench.run.scorer import metric_log
from fasten.bench.store.currency import file_digest, listing_digest

EDITED = "edited during the fit"  # In place of a digest. It equals none, so the row is never current.
CODE_SUFFIXES = (".py", ".R", ".r", ".so", ".dylib", ".sh", *C_SUFFIXES)
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/System", "/Library", "~/.cache", "~/.config/matplotlib")
PREFIXES = ("/", "/usr", "/usr/local", sys.prefix, sys.base_prefix)
PREFIX_FOLDERS = ("bin", "sbin", "etc", "include", "lib", "lib64", "libexec", "share", "conda-meta", "pyvenv.cfg")
# Of the package's own files, these run in a fit's process but cannot change its answer.
BYSTANDERS = (
    *(
        "__init__.py",
        "__main__.py",
        "cli",
        "plots.py",
        "plot_style.py",
        "io/atomic.py",
        "io/escape.py",
        "io/formats.py",
    ),
    *("bench/__init__.py", "bench/gate", "bench/plan", "bench/report", "bench/store", "bench/wiring"),
    *("bench/model/metrics.py", "bench/model/scoring.py", "bench/run/scorer.py", "bench/plugins/metric_files.py"),
)


class Event(NamedTuple):
    kind: str
    name: str
    state: list[int] | None


class Witness:
    """Reads the logs of one job. Files under `ignored` are the job's own."""

    def __init__(self, installation: Installation, ignored: list[Path]) -> None:
        self._installation = installation
        folders = [*map(os.path.expanduser, SYSTEM), *installation.libraries, *map(os.path.abspath, ignored)]
        folders += [os.path.join(prefix, name) for prefix in PREFIXES for name in PREFIX_FOLDERS]
        self._foreign = tuple(
            os.path.join(spelling, "") for name in folders for spelling in (name, os.path.realpath(name))
        )
        self._bystanders = tuple(f"{PACKAGE / name}{os.sep}" for name in BYSTANDERS)
        self._name = cache(lambda name: portable_name(Path(name)))
        self._digests: dict[str, tuple[list[int] | None, str]] = {}

    def provenance(self, spec: FitSpec, logs: list[Path], scoring: str = "") -> Provenance:
        """Of a fit whose processes wrote these logs."""
        events = [event for log in logs for event in _read(log)]
        return Provenance(
            files=self._files(events),
            packages=self._packages(events, spec.entry.method.in_r),
            data=spec.source.content,
            seconds=spec.limits.seconds,
            memory_mb=spec.limits.memory_mb,
            scoring=scoring,
        )

    def metric_files(self, metrics: Iterable[Metric], log: Path) -> dict[str, dict[str, str]]:
        """For `Provenance.metrics`, from the logs beside a fit's. A metric that never started is left out."""
        logs = {metric.name: metric_log(log, metric) for metric in metrics}
        return {name: self._files(list(_read(own))) for name, own in logs.items() if own.exists()}

    def _files(self, events: list[Event]) -> dict[str, str]:
        declared = {event.name for event in events if event.kind == "declared"}
        written = {event.name for event in events if event.kind == "write"}
        files: dict[str, str] = {}
        for kind, name, state in events:
            if kind == "listed" and self._is_local(name) and not any(os.path.dirname(one) == name for one in written):
                unchanged = file_state(name) == state
                files[self._name(name) + "/"] = listing_digest(Path(name)) if unchanged else EDITED
            loaded = kind in ("read", "named") and self._is_local(name) and not os.path.isdir(name)
            if not loaded and kind != "declared":
                continue
            now, content = self._look_at(name)
            is_output = name in written or (kind == "named" and now != state)
            if is_output and name not in declared and not name.endswith(CODE_SUFFIXES):
                continue  # A log or a cache of the fit's own.
            if state is None and name in written:
                continue  # Looked for, and then made.
            if files.get(key := self._name(name)) != EDITED:
                files[key] = content if now == state else EDITED
        return dict(sorted(files.items()))

    def _packages(self, events: list[Event], in_r: bool) -> dict[str, str]:
        """A package that local code asked for in vain counts too, since it may come."""
        builds, modules = self._installation.builds, [event.name for event in events if event.kind == "module"]
        asked = {name.removeprefix("R:") for name in modules if name.startswith("R:") == in_r}
        loaded = set() if in_r else {event.name for event in events if event.kind == "library"} | {"numpy"}
        names = asked | (loaded & builds.keys())
        return self._installation.language | {name: builds.get(name, "") for name in sorted(names)}

    def _is_local(self, name: str) -> bool:
        name = os.path.join(name, "")
        if name.startswith(os.path.join(PACKAGE, "")):
            return not name.startswith(self._bystanders)
        return not name.startswith(self._foreign)

    def _look_at(self, name: str) -> tuple[list[int] | None, str]:
        """A file's state and digest. The state is taken last, so that it shows an edit made during the hashing."""
        if name not in self._digests or self._digests[name][0] != file_state(name):
            content = file_digest(Path(name))
            self._digests[name] = file_state(name), content
        return self._digests[name]


def _read(log: Path) -> Iterator[Event]:
    if log.exists():
        for line in log.read_text(errors="surrogateescape").split("\n")[:-1]:  # A full disk may have cut the last one.
            kind, name, state = json.loads(line, strict=False)
            if isinstance(state, float):
                yield from _timed_events(kind, os.path.abspath(name), state, set())
            else:
                yield Event(kind, name, state)


def _timed_events(kind: str, name: str, seconds: float, seen: set[str]) -> Iterator[Event]:
    """For a line of child_site/profile.R, which says when the file was loaded and not what it was like."""
    state = file_state(name)
    if name in seen or (kind == "named" and state is None) or (kind != "declared" and is_installed(name)):
        return
    seen.add(name)
    yield Event(kind, name, [] if state is not None and state[1] > seconds * 1e9 else state)
    for header in included_files(name) if kind != "write" else ():
        yield from _timed_events("named", os.path.abspath(header), seconds, seen)
