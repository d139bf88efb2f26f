"""Join the rows that several machines made of one study, and refuse those that conflict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fasten.bench.model.fingerprint import same_data
from fasten.bench.model.row import Row
from fasten.bench.store.answers import is_kept
from fasten.bench.store.currency import scoring_of

# Scores of one fit may differ by this share: machines round differently, and iterative solvers magnify that.
TOLERANCE = 1e-4
NEARLY_ZERO = 1e-9  # Of a metric's largest value in the study.
MOST_LISTED = 10
BINARIES = (".so", ".dylib", ".o")  # Each machine compiles its own.


@dataclass(frozen=True)
class Found:
    """A row, its file, and the place in the list of the folder that it came from."""

    row: Row
    file: Path
    origin: int

    @property
    def fit(self) -> tuple[str, str, int]:
        return self.row.method, self.row.scenario, self.row.replicate


def join_rows(found: list[Found]) -> list[Found]:
    """One row for each fit. Raises ValueError with the conflicts, if there are any.

    A fit that ran on two machines has two times, which is no conflict. A live row is taken before a recorded one, and
    that before an `unavailable` one; then one with its answer, and then the first.
    """
    ran = [one for one in found if one.row.status != "unavailable"]
    conflicts = list(dict.fromkeys([*_other_inputs(ran), *_other_results(ran)]))
    if conflicts:
        more = [f"and {len(conflicts) - MOST_LISTED} more."] if len(conflicts) > MOST_LISTED else []
        raise ValueError("\n  ".join(["These rows conflict, so nothing was written:", *conflicts[:MOST_LISTED], *more]))
    best: dict[tuple[str, str, int], Found] = {}
    for one in found:
        best[one.fit] = max(best.get(one.fit, one), one, key=_worth)
    return list(best.values())


def _worth(one: Found) -> tuple[bool, bool, bool]:
    return one.row.ran_here, one.row.status != "unavailable", is_kept(one.file, one.row)


def _other_inputs(found: list[Found]) -> Iterator[str]:
    """Rows that could not have come from one run: a label, a data set or a file means two things."""
    first: dict[object, tuple[object, Found]] = {}
    told: set[str] = set()
    for one in found:
        for subject, what, value in _inputs(one.row):
            known, other = first.setdefault((subject, what), (value, one))
            is_same = same_data(known, value) if what == "data" else known == value
            if not is_same and f"{subject}{what}" not in told:
                told.add(f"{subject}{what}")
                yield f"{subject} has different {what} in {other.file} and {one.file}."


def _inputs(row: Row) -> Iterator[tuple[str, str, object]]:
    yield f"The method {row.method}", "files, options or threads", (row.competitor, row.options, row.threads)
    if row.fingerprint:
        yield f"Replicate {row.replicate} of {row.scenario}", "data", row.fingerprint
    if row.status == "ok":
        yield "The scoring", "code", scoring_of(row)
    made = row.made_with
    if made is None or not row.ran_here:
        return
    if made.data:
        yield f"The scenario {row.scenario}", "contents", made.data
    for files in (made.files, *made.metrics.values()):
        for name, digest in files.items():
            if not name.endswith((*BINARIES, "/")):
                yield f"The file {name}", "contents", digest


def _other_results(found: list[Found]) -> Iterator[str]:
    first: dict[tuple[str, str, int], Found] = {}
    largest: dict[str, float] = {}
    for name, value in (score for one in found for score in one.row.scores.items()):
        largest[name] = max(largest.get(name, 0.0), abs(value) if math.isfinite(value) else 0.0)
    for one in found:
        other = first.setdefault(one.fit, one)
        if why := _disagreement(other.row, one.row, largest):
            method, scenario, replicate = one.fit
            yield f"{method} on {scenario}, replicate {replicate}: {why} in {other.file} and {one.file}."


def _disagreement(a: Row, b: Row, largest: dict[str, float]) -> str:
    if a.status != b.status:
        return f"its status is {a.status} and {b.status}"
    if a.selected is not None and b.selected is not None and sorted(a.selected) != sorted(b.selected):
        return "it selects different features"
    for name in a.scores.keys() & b.scores.keys():
        if not math.isclose(a.scores[name], b.scores[name], rel_tol=TOLERANCE, abs_tol=NEARLY_ZERO * largest[name]):
            return f"{name} is {a.scores[name]:.6g} and {b.scores[name]:.6g}"
    return ""
