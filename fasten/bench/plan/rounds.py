"""A study with `max_replicates` runs in rounds, until each scenario has the precision of its `mc_error`.

Nothing about the rounds is stored. Each plan goes through them again from the first, with the results that are there,
and ends at the first round that lacks one. So an interrupted study, and one that is run anew, end with the same fits.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasten.bench.model.fits import FitSpec
from fasten.bench.model.precision import next_round, replicates_needed
from fasten.bench.plan.fits import Request
from fasten.bench.store.cache import FileHashes, State
from fasten.bench.store.result import FitResult, columns, read_result
from fasten.bench.study.load import Study


@dataclass(frozen=True)
class Round:
    """`replicates` has a count for each scenario. It `is_last` if the results already show that no more are needed."""

    replicates: dict[str, int]
    is_last: bool

    def of(self, request: Request) -> Request:
        specs = [spec for spec in request.specs if spec.replicate <= self.replicates[spec.source.name]]
        return replace(request, specs=specs)


def current_round(study: Study, requests: list[Request], files: dict[str, list[Path]], hashes: FileHashes) -> Round:
    """`files` are the study's results, by key."""
    least, most = study.given.replicates, study.given.most_replicates
    counts, is_last = dict.fromkeys((source.name for source in study.sources), least), True
    if least == most:
        return Round(counts, is_last)
    fits: dict[str, dict[str, Iterator[FitResult]]] = defaultdict(dict)
    for request in requests:
        specs: dict[str, list[FitSpec]] = defaultdict(list)
        for spec in request.specs:
            specs[spec.source.name].append(spec)
        for name, own in specs.items():
            fits[name][request.entry.label] = _current_results(own, request, files, hashes)

    for name, methods in fits.items():
        seen: dict[str, list[FitResult]] = {label: [] for label in methods}
        while counts[name] < most:
            for label, results in methods.items():
                seen[label] += itertools.islice(results, counts[name] - len(seen[label]))
            if any(len(results) < counts[name] for results in seen.values()):
                is_last = False
                break
            wanted = max(_wanted(results, study.analysis.mc_error) for results in seen.values())
            if wanted == counts[name]:
                break
            counts[name] = min(wanted, most)
    return Round(counts, is_last)


def _current_results(
    specs: list[FitSpec], request: Request, files: dict[str, list[Path]], hashes: FileHashes
) -> Iterator[FitResult]:
    """Up to the first fit that has none."""
    for spec in specs:
        stored = [(file, read_result(file)) for file in files.get(spec.key, [])]
        current = [
            one for file, one in stored if hashes.judge(file, one, spec, request.installation).state is State.CURRENT
        ]
        if not current:
            return
        yield max(current, key=lambda result: (result.ran_here, result.finished))


def _wanted(results: list[FitResult], errors: dict[str, float]) -> int:
    """The replicates that one method asks for. More cannot help one that does not run, or has no finite mean."""
    wanted, rows = len(results), [columns(result) for result in results if result.status == "ok"]
    for name, error in errors.items() if results[-1].ran_here else ():
        values = np.array([row[name] for row in rows if isinstance(row.get(name), int | float)], dtype=float)
        if len(values) and np.isfinite(values).all():
            wanted = max(wanted, next_round(len(results), replicates_needed(values, error, len(results))))
    return wanted
