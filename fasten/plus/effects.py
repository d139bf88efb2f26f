"""Which features could stand in a selected one's place: inclusion probabilities and credible sets.

Leave one selected feature out, and hold the others fixed. Each candidate for its place has a Bayes factor, and so has
leaving the place empty. Normalised, these are the posterior of that one effect, as in SuSiE (Wang, Sarkar, Carbonetto
and Stephens, 2020).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit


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


def region_inclusion(members: np.ndarray, effects: list[Effect], single: np.ndarray, log_odds: float) -> float:
    """The probability that a region acts: as a whole, with these `log_odds`, or through any of its members.

    `single` is each feature's own probability. An effect counts with all its rivals in the region together.
    """
    absent, rest = float(expit(-log_odds)), 1 - single
    for effect in effects:
        absent *= max(1 - effect.probabilities[np.isin(effect.features, members)].sum(), 0)
        rest[effect.features] = 1
    return float(1 - absent * rest[members].prod())


def inclusion(n_features: int, effects: list[Effect], further: Mapping[int, float], keep: list[int]) -> np.ndarray:
    """(p,) the probability of carrying any effect. `further` are the log odds of features for bringing one more.

    A feature counts towards one more effect only as far as it is no rival for a known one.
    """
    absent, is_new = np.ones(n_features), np.ones(n_features)
    for effect in effects:
        absent[effect.features] *= 1 - effect.probabilities
        is_new[effect.features] *= 1 - np.minimum(effect.probabilities / (effect.probabilities[0] + 1e-300), 1)
    absent[list(further)] *= 1 - is_new[list(further)] * expit(np.array(list(further.values())))
    absent[keep] = 0
    return 1 - absent


def less_sure(effects: list[Effect], others: list[Effect]) -> list[Effect]:
    """Each of `effects`, or else the one of `others` with the same first feature, if it gives that one less."""
    alike = {one.features[0]: one for one in others}
    return [min(one, alike.get(one.features[0], one), key=lambda own: own.probabilities[0]) for one in effects]
