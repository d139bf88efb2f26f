"""From the logs of plugins/watching.py to the files and packages that a result was made with."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from fasten.bench.model.fits import FitSpec
from fasten.bench.model.method import Installation
from fasten.bench.model.places import PACKAGE, portable_name
from fasten.bench.plugins.watching import C_SUFFIXES, file_state, included_files, is_installed
from fasten.bench.store.cache import file_digest, listing_digest
from fasten.bench.store.result import Provenance

EDITED = "edited during the fit"  # In place of a digest. It equals none, so the row is never current.
LOGS_REMEMBERED = 1024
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
        "runtime/atomic.py",
        "runtime/escape.py",
        "io/formats.py",
    ),
    *("bench/__init__.py", "bench/gate", "bench/plan", "bench/report", "bench/store", "bench/study", "bench/workflow"),
    *("bench/model/metrics.py", "bench/model/scoring.py", "bench/run/scorer.py", "bench/plugins/metric_files.py"),
    *("bench/plugins/r_metric.py", "bench/model/precision.py"),
)
_PACKAGE_FOLDER = os.path.join(PACKAGE, "")
_BYSTANDER_PATHS = tuple(f"{_PACKAGE_FOLDER}{part}/" for part in BYSTANDERS)


class Event(NamedTuple):
    kind: str
    name: str
    state: list[int] | None


class Log(NamedTuple):
    """What a log says: its events on files, the files that were written, and the packages that were asked for."""

    events: tuple[Event, ...]
    written: frozenset[str]
    modules: frozenset[str]
    libraries: frozenset[str]


class DependencyTracker:
    """Reads the logs of one job. Files under `ignored` are the job's own.

    A server's log is part of every fit that it serves. It is worked out once, which also keeps the digests of the
    files as the server loaded them.
    """

    def __init__(self, ignored: list[Path]) -> None:
        self._ignored = tuple(map(os.path.abspath, ignored))
        self._declared: dict[Path, Event] = {}
        self._digests: dict[str, tuple[list[int] | None, str]] = {}
        self._name = cache(lambda name: portable_name(Path(name)))
        self._files_of_logs = lru_cache(LOGS_REMEMBERED)(self._join)
        self._files_of_log = lru_cache(LOGS_REMEMBERED)(self._work_out)

    def declare(self, files: Iterable[Path]) -> None:
        """Note the state of files before anything reads them."""
        for file in set(files) - self._declared.keys():
            self._declared[file] = Event("declared", name := os.path.abspath(file), file_state(name))

    def provenance(
        self, spec: FitSpec, installation: Installation, logs: list[Path], declared: Iterable[Path]
    ) -> Provenance:
        """Of a fit whose processes wrote these logs."""
        named = self._digests_of([self._declared[file] for file in declared], frozenset(), ())
        return Provenance(
            files=_joined([named, self.files(logs, tuple(installation.libraries))]),
            packages=_packages([_read(*log) for log in _with_sizes(logs)], installation, spec.entry.method.in_r),
            data=spec.source.content,
            seconds=spec.limits.seconds,
            memory_mb=spec.limits.memory_mb,
        )

    def files(self, logs: list[Path], libraries: tuple[str, ...] = ()) -> dict[str, str]:
        """A digest of each local file in these logs, by its portable name."""
        return self._files_of_logs(tuple(_with_sizes(logs)), libraries)

    def _join(self, found: tuple[tuple[Path, int], ...], libraries: tuple[str, ...]) -> dict[str, str]:
        written = frozenset().union(*(_read(*log).written for log in found))
        return _joined(self._files_of_log(log, written, libraries) for log in found)

    def _work_out(self, log: tuple[Path, int], written: frozenset[str], libraries: tuple[str, ...]) -> dict[str, str]:
        return self._digests_of(_read(*log).events, written, _foreign_folders(self._ignored + libraries))

    def _digests_of(self, events: Iterable[Event], written: frozenset[str], foreign: tuple[str, ...]) -> dict[str, str]:
        files = []
        for kind, name, state in events:
            if kind != "declared" and not _is_local(name, foreign):
                continue
            if kind == "listed":
                if not any(os.path.dirname(one) == name for one in written):
                    content = listing_digest(Path(name)) if file_state(name) == state else EDITED
                    files.append({self._name(name) + "/": content})
            elif not os.path.isdir(name):
                now, content = self._look_at(name)
                is_output = name in written or (kind == "named" and now != state)
                if is_output and kind != "declared" and not name.endswith(CODE_SUFFIXES):
                    continue  # A log or a cache of the fit's own.
                if state is None and name in written:
                    continue  # Looked for, and then made.
                files.append({self._name(name): content if now == state else EDITED})
        return _joined(files)

    def _look_at(self, name: str) -> tuple[list[int] | None, str]:
        """A file's state and digest. The state is taken last, so that it shows an edit made during the hashing."""
        if name not in self._digests or self._digests[name][0] != file_state(name):
            content = file_digest(Path(name))
            self._digests[name] = file_state(name), content
        return self._digests[name]


def _joined(parts: Iterable[dict[str, str]]) -> dict[str, str]:
    """A file that was seen with two contents was edited meanwhile."""
    files: dict[str, str] = {}
    for part in parts:
        files |= part | {name: EDITED for name in part.keys() & files.keys() if part[name] != files[name]}
    return dict(sorted(files.items()))


def _packages(logs: list[Log], installation: Installation, in_r: bool) -> dict[str, str]:
    """A package that local code asked for in vain counts too, since it may come."""
    asked = {name.removeprefix("R:") for log in logs for name in log.modules if name.startswith("R:") == in_r}
    loaded = set() if in_r else {"numpy"}.union(*(log.libraries for log in logs))
    names = asked | (loaded & installation.builds.keys())
    return installation.language | {name: installation.builds.get(name, "") for name in sorted(names)}


@cache
def _foreign_folders(more: tuple[str, ...]) -> tuple[str, ...]:
    folders = [*map(os.path.expanduser, SYSTEM), *more]
    folders += [os.path.join(prefix, name) for prefix in PREFIXES for name in PREFIX_FOLDERS]
    return tuple(os.path.join(spelling, "") for name in folders for spelling in (name, os.path.realpath(name)))


def _is_local(name: str, foreign: tuple[str, ...]) -> bool:
    name = os.path.join(name, "")
    return not name.startswith(_BYSTANDER_PATHS if name.startswith(_PACKAGE_FOLDER) else foreign)


def _with_sizes(logs: list[Path]) -> list[tuple[Path, int]]:
    """Those that exist. A log that has grown is read again."""
    return [(log, state[0]) for log in logs if (state := file_state(str(log)))]


@lru_cache(LOGS_REMEMBERED)
def _read(log: Path, size: int) -> Log:
    events: list[Event] = []
    for line in log.read_text(errors="surrogateescape").split("\n")[:-1]:  # A full disk may have cut the last one.
        kind, name, state = json.loads(line, strict=False)
        if isinstance(state, float):
            events += _timed_events(kind, os.path.abspath(name), state, set())
        else:
            events.append(Event(kind, name, state))
    others = ("write", "module", "library")
    written, modules, libraries = (frozenset(event.name for event in events if event.kind == kind) for kind in others)
    return Log(tuple(event for event in events if event.kind not in others), written, modules, libraries)


def _timed_events(kind: str, name: str, seconds: float, seen: set[str]) -> Iterator[Event]:
    """For a line of child_site/profile.R, which says when the file was loaded and not what it was like."""
    state = file_state(name)
    if name in seen or (kind == "named" and state is None) or (kind != "declared" and is_installed(name)):
        return
    seen.add(name)
    yield Event(kind, name, [] if state is not None and state[1] > seconds * 1e9 else state)
    for header in included_files(name) if kind != "write" else ():
        yield from _timed_events("named", os.path.abspath(header), seconds, seen)
