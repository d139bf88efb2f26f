"""The four counts of a selection."""

from typing import NamedTuple

from fasten.bench import Answer, Dataset


class Counts(NamedTuple):
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int


def counts(data: Dataset, answer: Answer) -> Counts | None:
    """None if the support is not known, or the method does not select."""
    if data.support is None or not answer.selects:
        return None
    selected, active = set(answer.selected.tolist()), set(data.support.tolist())
    return Counts(
        len(selected & active), len(selected - active), len(active - selected), data.X.shape[1] - len(selected | active)
    )
