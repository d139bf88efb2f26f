"""The fits that failed, did not run or warned, grouped by cause."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from fasten.bench.model.row import Row
from fasten.bench.store.manifest import Manifest


@dataclass(frozen=True)
class Cause:
    """Fits of one method with one status, whose messages differ only in their numbers. `message` is the first's."""

    message: str
    rows: list[Row]

    @property
    def first(self) -> Row:
        return self.rows[0]


def failures(rows: list[Row]) -> list[Cause]:
    return _grouped((row, row.reason) for row in rows if row.status in ("failed", "timeout"))


def absences(rows: list[Row]) -> list[Cause]:
    return _grouped((row, row.reason) for row in rows if row.status == "unavailable")


def warnings_of(rows: list[Row]) -> list[Cause]:
    return _grouped((row, text) for row in rows for text in row.warnings.split(" | ") if text)


def replay_command(manifest: Manifest, row: Row) -> str:
    words = ["fasten", "replay", row.method, "--study", manifest.study or manifest.name, "--scenario", row.scenario]
    return shlex.join([*words, "--replicate", str(row.replicate), "--seed", str(row.seed)])


def _grouped(messages: Iterable[tuple[Row, str]]) -> list[Cause]:
    """The most frequent first."""
    causes: dict[tuple[str, str, str], Cause] = {}
    for row, message in messages:
        key = row.method, row.status, re.sub(r"0x[0-9a-f]+|-?\d[\d.,]*(e[-+]?\d+)?", "#", message)
        found = causes.setdefault(key, Cause(message, [])).rows
        if not found or found[-1] is not row:
            found.append(row)
    return sorted(causes.values(), key=lambda cause: -len(cause.rows))
