"""Which features could stand in a selected one's place: inclusion probabilities and credible sets.

Leave one selected feature out, and hold the others fixed. Each candidate for its place has a Bayes factor, and so has
leaving the place empty. Normalised, these are the posterior of that one effect, as in SuSiE (Wang, Sarkar, Carbonetto
and Stephens, 2020).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from fasten.plus import constants
from fasten.plus.candidates import Candidates
from fasten.plus.wide import BATCH, WideModel


@dataclass(frozen=True)
class Effect:
    """The selected feature and then its rivals. What their `probabilities` lack to 1 is that of no effect."""

    features: np.ndarray
    probabilities: np.ndarray

    def credible_set(self, level: float) -> np.ndarray | None:
        """The fewest features that hold the effect with this probability, sorted. None if it is itself less sure."""
        order = np.argsort(-self.probabilities, kind="stable")
        enough = np.cumsum(self.probabilities[order]) >= level
        if not enough.any():
            return None
        # Features that the data cannot tell apart go in together.
        return np.sort(self.features[self.probabilities >= self.probabilities[order[enough.argmax()]] * (1 - 1e-4)])


def find_effects(
    candidates: Candidates,
    model: WideModel,
    features: np.ndarray,
    support: np.ndarray,
    log_odds: Mapping[int, float],
    prior: float,
) -> list[Effect]:
    """One for each of `features`. Where `log_odds` has one of them, that says how sure its effect is."""
    if not len(features):
        return []
    likeness = candidates.cosines.likeness(np.column_stack([model.signature(j) for j in features]))
    likeness[support] = 0
    effects = []
    for j, alike in zip(features, likeness.T, strict=True):
        # By chance alone, the best shape of the best feature explains about 2 log(p · shapes) / rows.
        chance = 2 * np.log(candidates.n_features * candidates.cosines.count) / len(model.basis)
        order = np.argsort(-alike, kind="stable")[: np.count_nonzero(alike > min(constants.ALIKE + chance, 0.5))]
        members = np.append(j, order)
        factors = _log_factors(model, members) if len(order) or j not in log_odds else np.zeros(1)
        own = log_odds.get(j, factors[0] + prior)
        present = expit(own + np.logaddexp.reduce(factors) - factors[0])
        effects.append(Effect(members[: len(factors)], present * softmax(factors)))
    return effects


def inclusion(n_features: int, effects: list[Effect], log_odds: Mapping[int, float], keep: np.ndarray) -> np.ndarray:
    """(p,) the probability of carrying any effect. `log_odds` are those of features that would bring a further one."""
    absent = np.ones(n_features)
    absent[list(log_odds)] = expit(-np.array(list(log_odds.values())))
    absent[[effect.features[0] for effect in effects]] = 1
    for effect in effects:
        absent[effect.features] *= 1 - effect.probabilities
    absent[keep] = 0
    return 1 - absent


def _log_factors(model: WideModel, members: np.ndarray) -> np.ndarray:
    """For the place of `members[0]`. They are in order of likeness, so once a whole batch is hopeless, the rest are."""
    factors = np.empty(0)
    for start in range(0, len(members), BATCH):
        batch = members[start : start + BATCH]
        found = model.evidence(batch, without=np.full(len(batch), members[0])).log_factors
        factors = np.append(factors, found)
        if found[BATCH // 2 :].max(initial=-np.inf) < factors.max() - np.log(1e3):
            break
    return factors
