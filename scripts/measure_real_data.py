"""Print the real-data table of docs/plus-results.md: python scripts/measure_real_data.py FOLDER

FOLDER has ocean/, air/, CanadianWeather/ and DTI/, each with a wide CSV file for each variable.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fasten import FAStEN, FAStENPlus

FOLDS, DECOYS, SHUFFLES = 4, 500, 3


class Task(NamedTuple):
    name: str
    features: list[np.ndarray]
    response: np.ndarray
    subjects: np.ndarray | None = None


def tasks(folder: Path) -> Iterator[Task]:
    def read(name: str) -> dict[str, pd.DataFrame]:
        return {path.stem: pd.read_csv(path, index_col=0) for path in sorted((folder / name).glob("*.csv"))}

    for name, response in (("ocean", "salinity"), ("air", "NO2")):
        tables = read(name)
        Y = tables.pop(response).to_numpy()
        yield Task(name, [table.to_numpy() for table in tables.values()], Y)

    weather = read("CanadianWeather")
    temperature = weather["temperature"].to_numpy()
    regions = pd.get_dummies(weather["scalars"]["region"], dtype=float)
    yield Task("Log precipitation on temperature", [temperature], weather["log10precip"].to_numpy())
    yearly = np.log10(weather["precipitation"].to_numpy().sum(axis=1))
    yield Task("Log yearly precipitation on temperature", [temperature], yearly)
    yield Task("Temperature on region", list(regions.to_numpy().T), temperature)

    dti = read("DTI")
    cca, rcst, scalars = dti["cca"].to_numpy(), dti["rcst"].to_numpy(), dti["scalars"]
    people, pasat = scalars["subject"].to_numpy(), scalars["pasat"].to_numpy()
    tested = ~np.isnan(pasat)
    yield Task("PASAT score on both tracts", [cca[tested], rcst[tested]], pasat[tested], people[tested])
    case_and_sex = [scalars["case"].to_numpy(float), (scalars["sex"] == "male").to_numpy(float)]
    yield Task("Corpus callosum on case and sex", case_and_sex, cca, people)
    yield Task("Corpus callosum on the corticospinal tract", [rcst], cca, people)


def held_out_r2(model: FAStEN | FAStENPlus, task: Task) -> tuple[float, set[int]]:
    """R² against the training mean, pooled over folds of every fourth row or subject; and all features selected."""
    Y, error, total, selected = task.response, 0.0, 0.0, set()
    order = np.arange(len(Y)) if task.subjects is None else np.unique(task.subjects, return_inverse=True)[1]
    for fold in range(FOLDS):
        test = order % FOLDS == fold
        model.fit([feature[~test] for feature in task.features], Y[~test])
        error += np.nansum((Y[test] - model.predict([feature[test] for feature in task.features])) ** 2)
        total += np.nansum((Y[test] - np.nanmean(Y[~test], axis=0)) ** 2)
        selected.update(model.selected_)
    return 1 - error / total, selected


def main(folder: Path) -> None:
    every = list(tasks(folder))
    print("| Task | FAStEN | FAStENPlus |\n|---|---|---|")
    for task in every:
        paper, plus = (held_out_r2(Estimator(gaps="smooth"), task)[0] for Estimator in (FAStEN, FAStENPlus))
        print(f"| {task.name} | {paper:.3f} | {plus:.3f} |")
    for task in every[:2]:
        p = len(task.features)
        for seed in range(SHUFFLES):
            rng = np.random.default_rng(seed)
            decoys = [rng.permutation(task.features[j % p]) for j in range(DECOYS)]
            r2, selected = held_out_r2(FAStENPlus(), task._replace(features=task.features + decoys))
            print(f"{task.name} with {DECOYS} decoys: R² {r2:.3f}, {sum(j >= p for j in selected)} ever selected")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
