"""Tie recorded results to what the built-in metrics compute, and not to the text of their code.

A live result is scored again, or fitted again, after any edit to its metrics. A recorded one may have taken hours, and
has no answer to score again. So each built-in metric is run on a few fixed examples, and a digest of its values, its
signature, is stored with every result. A recorded value holds for as long as its metric has the same signature.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset
from fasten.bench.model.names import digest
from fasten.bench.model.scoring import score
from fasten.bench.store.result import FitResult

# The plug-in metrics that ship and need more of an answer than its selection. Others can always be computed again,
# but for those of the families, such as the deviance: a recorded result loses one whose file changes, unless its answer
# was kept.
SIGNED = ("aupr", "ise_coef", "width_coef", "width_pred", "simultaneous_coverage", "bias_coef")
# Results without signatures name their scoring by this digest of its text, or in format 1 not at all. These are the
# signatures of that code. They describe the past, so they never change.
UNSIGNED_CODE = "1924c290fb87eb9e"
UNSIGNED_SIGNATURES = {
    "aupr": "00ff2916",
    "coverage_coef": "93d33dbd",
    "coverage_pred": "51252390",
    "false_negatives": "4ce3d893",
    "false_positives": "5ba11d1e",
    "ise_coef": "c1aaa23b",
    "mse_coef": "c9976784",
    "mse_pred": "d74bc36d",
    "mse_pred_truth": "1936b415",
    "n_selected": "664e359f",
    "r2_test": "9db2b361",
}
DIGITS = 7  # Machines agree on many more.


@dataclass(frozen=True)
class Scoring:
    """`code` is a digest of scoring.py. As text, this is `Provenance.scoring`."""

    code: str = ""
    signatures: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, result: FitResult) -> "Scoring":
        code, *pairs = (result.made_with.scoring if result.made_with else UNSIGNED_CODE).split(" ")
        stored = {name: signature for name, _, signature in (pair.partition("=") for pair in pairs)}
        return cls(code, stored or (UNSIGNED_SIGNATURES if code == UNSIGNED_CODE else {}))

    def __str__(self) -> str:
        return " ".join([self.code, *(f"{name}={signature}" for name, signature in self.signatures.items())])

    def agrees_with(self, other: "Scoring") -> set[str]:
        """The metrics that compute the same in both."""
        return {name for name, _ in self.signatures.items() & other.signatures.items()}


def signatures(plugins: Mapping[str, Callable[[Dataset, Answer], Any]]) -> dict[str, str]:
    """Of the metrics of scoring.py, and of these plug-ins."""
    values = [
        score(data, answer) | {name: function(data, answer) for name, function in plugins.items()}
        for data, answer in _examples()
    ]
    return {
        name: digest([None if one.get(name) is None else f"{one[name]:.{DIGITS}g}" for one in values])[:8]
        for name in sorted(set[str]().union(*values))
    }


def _examples() -> Iterator[tuple[Dataset, Answer]]:
    """For each model, on uneven grids: selections that are partly right, all wrong and empty, and a truth of none."""
    s, t = np.array([0.0, 0.3, 1.1, 2.0]), np.array([1.0, 1.5, 3.5])
    for grid_x, grid_y in ((s, t), (s, None), (None, t)):
        x_shape, y_shape = (() if grid is None else grid.shape for grid in (grid_x, grid_y))
        for support, selected in itertools.product(([1, 2, 4, 7], []), ([4, 0, 1, 6, 3], [5], [])):
            X, Y = _waves(1, 9, 8, *x_shape), 1 + _waves(2, 9, *y_shape)
            truth, coef = (_waves(3 + k, len(one), *x_shape, *y_shape) for k, one in enumerate((support, selected)))
            signal, predictions = Y[4:] + 0.1 * _waves(5, 5, *y_shape), Y[4:] + 0.5 * _waves(6, 5, *y_shape)
            active = np.array(support, dtype=np.intp)
            yield (
                Dataset(X[:4], Y[:4], X[4:], Y[4:], grid_x, grid_y, active, truth, signal_test=signal),
                Answer(
                    np.array(selected, dtype=np.intp),
                    coef,
                    predictions,
                    coef_band=(coef - 0.6, coef + 0.9),
                    prediction_band=(predictions - 0.2, predictions + 0.4),
                    scores=np.round(_waves(7, 8), 1),
                ),
            )


def _waves(frequency: int, *shape: int) -> np.ndarray:
    """Irregular numbers that do not depend on a random generator, which a new numpy might change."""
    return np.sin(frequency * np.arange(1.0, 1 + np.prod(shape)) ** 1.5).reshape(shape)
