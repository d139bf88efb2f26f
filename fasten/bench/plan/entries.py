"""An item of a study's `methods` is one entry, or with `sweep` one for each combination of some options."""

import itertools
import json
import math
from typing import Any

from fasten.bench.model.errors import suggestion
from fasten.bench.model.sources import as_cell
from fasten.bench.model.study import Entry
from fasten.bench.plugins.methods import find_method


def count_entries(item: str | dict[str, Any]) -> int:
    return 1 if isinstance(item, str) else math.prod(map(len, item.get("sweep", {}).values()))


def expand_entries(item: str | dict[str, Any]) -> list[Entry]:
    given: dict[str, Any] = {"name": item} if isinstance(item, str) else json.loads(json.dumps(item, default=str))
    method, label = find_method(given["name"]), given.get("label", given["name"])
    options, sweep = given.get("options", {}), given.get("sweep", {})
    if both := options.keys() & sweep.keys():
        raise ValueError(f"{label} has {min(both)!r} both in `options` and in `sweep`.")
    entries = []
    for values in itertools.product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        # Without commas, which separate the labels of `--config methods=`.
        suffix = " ".join(f"{key}={as_cell(value)}" for key, value in swept.items())
        own_label = f"{label}({suffix})" if swept else label
        entries.append(Entry(own_label, method, options | swept, label, given.get("max_features"), tuple(sweep)))
    return entries


def labels_named(names: list[str], entries: list[Entry], where: str) -> list[str]:
    """The labels that `names` stand for. The label of a sweep stands for all its entries."""
    labels = []
    for name in names:
        found = [entry.label for entry in entries if name in (entry.label, entry.family)]
        if not found:
            known = [entry.label for entry in entries]
            hint = suggestion(name, known) or f" It has: {', '.join(known)}."
            raise ValueError(f"{where} names {name!r}, which is not in the study's `methods`.{hint}")
        labels += found
    return list(dict.fromkeys(labels))
