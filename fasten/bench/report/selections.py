"""selections.csv: how often each method selected each feature."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from fasten.bench.model.catalogue import ScenarioNote
from fasten.bench.model.data_summary import DataSummary
from fasten.bench.store.result import FitResult

COLUMNS = ["scenario", "method", "feature", "frequency", "n", "active"]


def feature_names(data: DataSummary, scenario: ScenarioNote) -> list[str]:
    """Those that the design gives, or else numbers as the design's language counts them."""
    return data.feature_names or [str(scenario.first_feature + index) for index in range(data.n_features)]


def selection_table(fits: Iterable[FitResult], scenarios: dict[str, ScenarioNote]) -> pd.DataFrame:
    """A row for each scenario, method that selects, and feature.

    `n` counts the finished fits whose data have that feature. `frequency` is the share of them that select it, and
    `active` the share in which it is in the support.
    """
    counts: dict[tuple[str, str], dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    selections = [(fit, fit.selected) for fit in fits if fit.status == "ok" and fit.selected is not None]
    # Results before format 3 do not say how many features there are. They get those up to the last that is selected.
    seen = Counter[str]()
    for fit, selected in selections:
        seen[fit.scenario] = max(seen[fit.scenario], 1 + max(selected, default=-1))
    for fit, selected in selections:
        data = fit.data or DataSummary("", seen[fit.scenario], None, None, [])
        names, own = feature_names(data, scenarios[fit.scenario]), counts[fit.scenario, fit.method]
        own["n"].update(names)
        own["selected"].update(names[index] for index in selected)
        if data.support is not None:
            own["known"].update(names)
            own["active"].update(names[index] for index in data.support)
    order = {name: place for place, name in enumerate(scenarios)}
    rows = [
        (
            *key,
            name,
            own["selected"][name] / n,
            n,
            own["active"][name] / known if (known := own["known"][name]) else None,
        )
        for key, own in sorted(counts.items(), key=lambda item: order[item[0][0]])
        for name, n in own["n"].items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"active": float})
