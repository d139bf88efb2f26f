"""What the kinds that show coefficients share: the choice of scenario, features and replicates, and the truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasten.bench import Answer, Dataset, Results
from fasten.bench.model.names import suggestion
from fasten.bench.report.display import counted, listed

Wanted = str | dict[str, Any] | None
Features = int | str | list[int | str] | None
Coefficients = dict[int, np.ndarray]


def by_feature(answer: Answer) -> Coefficients:
    return {} if answer.coef is None else dict(zip(answer.selected.tolist(), answer.coef, strict=True))


def truth_of(data: Dataset) -> Coefficients | None:
    if data.support is None or data.coef is None:
        return None
    return dict(zip(data.support.tolist(), data.coef, strict=True))


def is_same_truth(one: Coefficients | None, other: Coefficients | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.keys() == other.keys() and all(np.array_equal(one[feature], other[feature]) for feature in one)


def truths(results: Results, scenario: str, replicates: list[int], first: Dataset) -> Iterator[Coefficients | None]:
    """That of each replicate, of which `first` is the first. Under `fixed_truth` no further data set is made."""
    is_fixed = results.scenarios[scenario].fixed_truth or truth_of(first) is None
    for index, replicate in enumerate(replicates):
        yield truth_of(first if is_fixed or index == 0 else results.dataset(scenario, replicate))


def pick_scenario(results: Results, wanted: Wanted) -> tuple[str, str]:
    """The first that matches, and one with `fixed_truth` before others. Also a sentence if that was a choice."""
    matching = [note for note in results.scenarios.values() if not wanted or note.matches(wanted)]
    name = max(matching, key=lambda note: note.fixed_truth).name
    return name, f"This is one of {len(matching)} scenarios; `scenario` picks another. " if len(matching) > 1 else ""


def find_features(features: Features, labels: list[str]) -> list[int]:
    """A number is a position from 0, whatever the design's language. Text is a label, as the figure prints it."""
    found = []
    for one in [] if features is None else features if isinstance(features, list) else [features]:
        if one not in (range(len(labels)) if type(one) is int else labels):
            raise ValueError(
                f"`features` must be indices from 0 to {len(labels) - 1}, or labels in quotes such as {labels[0]!r}, "
                f"and not {one!r}.{suggestion(str(one), labels)}"
            )
        found.append(one if isinstance(one, int) else labels.index(one))
    return found


def feature_title(label: str) -> str:
    return f"Feature {label}" if label.isdigit() else label


@dataclass(frozen=True)
class Kept:
    """The `methods` that gave a part of an answer, the `replicates` that all of them kept, and a `note` on the rest."""

    methods: list[str]
    replicates: list[int]
    note: str


def kept_answers(results: Results, methods: list[str], scenario: str, part: str, noun: str) -> Kept:
    """`part` is "coef" or "coef_band". An answer that selects nothing needs none, since all its coefficients are 0."""
    rows = results.runs[results.runs["scenario"] == scenario]
    usable, sentences, lacking = {}, [], []
    for method in methods:
        own = rows[rows["method"] == method]
        done = [int(replicate) for replicate in own.loc[own["status"] == "ok", "replicate"]]
        kept = [replicate for replicate in done if results.has_answer(method, scenario, replicate)]
        given, empty = set(), set()
        for replicate in kept:
            answer = results.answer(method, scenario, replicate)
            if not len(answer.selected):
                empty.add(replicate)
            elif getattr(answer, part) is not None:
                given.add(replicate)
        counts = {
            "did not finish": len(own) - len(done),
            "had no kept answer (see `answers_mb`)": len(done) - len(kept),
            f"gave no {noun}": len(kept) - len(given | empty),
        }
        # A method that never selects anything has coefficients all the same, unless it only predicts.
        if given or (empty and len(empty) == len(kept) and own["n_selected"].notna().any()):
            usable[method] = given | empty
        else:
            lacking.append(results.titles[method])
        causes = [f"{count} {cause}" for cause, count in counts.items() if count]
        if causes:
            sentences.append(f"Of {counted(len(own), 'fit')} of {results.titles[method]}, {listed(causes)}. ")
    if lacking:
        sentences.append(f"Left out for lack of {noun}: {listed(lacking)}. ")
    shared = sorted(set.intersection(*usable.values())) if usable else []
    if shared and len(shared) < rows["replicate"].nunique():
        sentences.append("Only the replicates that all methods shown have are used, and those may not be typical. ")
    return Kept(list(usable), shared, "".join(sentences))
