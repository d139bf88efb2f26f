"""Choose the features, with two kinds of Bayes factor in turn.

The one in `evidence` learns its prior from the features that are in, and finds the weak ones of their kind. The one in
`wide` assumes little, and finds those that act along other shapes. A feature that the second needs leaves the care of
the first, which then sees data from which that feature has been taken out.
"""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from fasten.plus import constants
from fasten.plus.candidates import Candidates
from fasten.plus.crowds import Crowd, effects_of
from fasten.plus.evidence import Remainder, SelectionModel
from fasten.plus.pairs import hidden_pair
from fasten.plus.rivals import Effect, find_effects
from fasten.plus.selection import independent_moves, prior_log_odds, refine_support
from fasten.plus.wide import Loadings, WideModel


@dataclass(frozen=True)
class Selection:
    """
    Attributes
    ----------
    narrow : the features that stand on their leading scores alone.
    wide : the others, those that the user keeps among them.
    log_odds : for each feature that was looked at, those of the model with it against the model without it.
    effects : for each selected feature that was not kept, the features that could stand in its place.
    """

    narrow: np.ndarray
    wide: Loadings
    log_odds: dict[int, float] = field(default_factory=dict)
    effects: list[Effect] = field(default_factory=list)

    @property
    def support(self) -> np.ndarray:
        return np.array(sorted([*self.narrow, *self.wide]), dtype=np.intp)

    @property
    def key(self) -> tuple[bytes, tuple[tuple[int, int], ...]]:
        return self.narrow.tobytes(), tuple(sorted((j, own.shape[1]) for j, own in self.wide.items()))


@dataclass(frozen=True)
class Search:
    """
    Attributes
    ----------
    response : (rows, K), with more components than the candidates' own.
    shortlist : features that are always considered.
    with_rivals : whether to ask which other features could carry each effect. A fit that only predicts can do without.
    """

    candidates: Candidates
    response: np.ndarray
    keep: np.ndarray
    shortlist: np.ndarray
    max_selected: int
    with_rivals: bool

    def start(self, support: np.ndarray) -> Selection:
        others = np.setdiff1d(support, self.keep)[: self.max_selected - len(self.keep)]
        return Selection(others, {int(j): self._leading() for j in self.keep})

    def run(self, selection: Selection) -> Selection:
        """Move until no move helps, or until the moves lead back to an earlier model."""
        seen = set()
        for _ in range(constants.MAX_ROUNDS):
            selection, model = self._widened(self._refined(selection))
            if selection.key not in seen:
                seen.add(selection.key)
                if selection.wide.keys() - set(self.keep):
                    continue
            selection = replace(selection, effects=self._effects(selection, model))
            swapped = _swapped(selection)
            if swapped.key in seen:
                return selection
            seen.add((selection := swapped).key)
        warnings.warn(f"Feature selection had not settled after {len(seen)} rounds.", ConvergenceWarning, stacklevel=2)
        return selection

    def with_pairs(self, selection: Selection) -> Selection:
        """Go on from each pair of features that acts only together, for as long as such a pair stays in."""
        while len(selection.support) + 2 <= self.max_selected:
            pair = np.setdiff1d(hidden_pair(self.candidates, self.model(selection)), selection.support)
            if not len(pair):
                break
            following = self.run(Selection(np.union1d(selection.narrow, pair), selection.wide))
            if len(following.support) <= len(selection.support):
                break
            selection = following
        return selection

    def uncrowded(self, selection: Selection) -> Selection:
        """With the narrow effects placed jointly, if any of them has a serious rival."""
        narrow = [effect for effect in selection.effects if effect.features[0] in selection.narrow]
        if all(effect.probabilities[1:].sum() < constants.SERIOUS_RIVALS for effect in narrow):
            return selection
        wide, remainder = self.model(selection), self._remainder(selection)
        signatures = np.column_stack([wide.signature(j) for j in selection.narrow])
        likeness = self.candidates.cosines.likeness(signatures).max(axis=1)
        near = np.argsort(-likeness, kind="stable")[
            : min(constants.CROWD * len(narrow), np.sum(likeness > constants.NEAR))
        ]
        pool = np.setdiff1d(np.union1d(near, selection.narrow), remainder.taken)
        model = SelectionModel(remainder)
        for _ in range(constants.LEARNING_STEPS):
            model.learn(selection.narrow)
        crowd = Crowd(*model.standardised(pool), self.candidates.n_features, len(selection.wide))
        n_spare = min(2 + len(narrow) // 5, self.max_selected - len(selection.support))
        placed = effects_of(crowd.posteriors(np.searchsorted(pool, selection.narrow), n_spare), pool)
        others = [effect for effect in selection.effects if effect.features[0] in selection.wide]
        log_odds = {j: value for j, value in selection.log_odds.items() if j not in pool}
        support = np.unique([effect.features[0] for effect in placed]).astype(np.intp)
        return Selection(support, selection.wide, log_odds, others + placed)

    def loadings(self, selection: Selection) -> Loadings:
        """Of all selected features. Where rows are short, the narrow ones get fewer columns."""
        room = self._most_columns - sum(own.shape[1] for own in selection.wide.values())
        count = max(room // max(len(selection.narrow), 1), 1)
        return selection.wide | {int(j): self._leading()[:, :count] for j in selection.narrow}

    def model(self, selection: Selection) -> WideModel:
        return WideModel(self.candidates, self.response, self.loadings(selection))

    def best_shapes(self, selection: Selection) -> dict[int, np.ndarray]:
        """For each selected feature, the (B,) shape along which it acts most. None if no feature needed shapes."""
        if not selection.wide.keys() - set(self.keep):
            return {}
        found = self.model(selection).evidence(selection.support, without=selection.support).shapes
        return dict(zip(selection.support.tolist(), found, strict=True))

    def _remainder(self, selection: Selection) -> Remainder:
        taken = WideModel(self.candidates, self.response, selection.wide).basis
        return Remainder(self.candidates.leading, taken, np.array(list(selection.wide), dtype=np.intp))

    def _refined(self, selection: Selection) -> Selection:
        remainder = self._remainder(selection)
        narrow, log_odds = refine_support(remainder, selection.narrow, self.shortlist, self.max_selected)
        return Selection(narrow, selection.wide, log_odds)

    def _widened(self, selection: Selection) -> tuple[Selection, WideModel]:
        """Add features and columns, and drop features, by the wide Bayes factor. Returns the last model too."""
        model, dropped = self.model(selection), np.empty(0, dtype=np.intp)
        pool = self.candidates.cosines.screen(model.white_residuals(), constants.SCREENED)
        for _ in range(constants.MAX_ROUNDS):
            pool = np.union1d(pool, selection.support)
            following, log_odds = self._grown(selection, model, np.setdiff1d(pool, dropped))
            if following is selection:
                following = self._pruned(selection, model)
                dropped = np.union1d(dropped, np.setdiff1d(selection.support, following.support))
            if following is selection:
                break
            selection, model = following, self.model(following)
        known = selection.log_odds
        return replace(selection, log_odds=known | {j: max(v, known.get(j, v)) for j, v in log_odds.items()}), model

    def _grown(self, selection: Selection, model: WideModel, pool: np.ndarray) -> tuple[Selection, dict[int, float]]:
        """Also returns the log odds of the features outside."""
        if not len(pool):
            return selection, {}
        evidence, inside = model.evidence(pool), np.isin(pool, selection.support)
        # Features that the other Bayes factor found say nothing of how common these are.
        prior = prior_log_odds(self.candidates.n_features, len(selection.wide)) - constants.WIDE_CAUTION
        gains = evidence.log_factors + np.where(inside, -constants.FURTHER_COLUMNS, prior)
        log_odds = dict(zip(pool[~inside].tolist(), gains[~inside].tolist(), strict=True))

        leads = np.array([own[:, 0] for own in evidence.loadings])
        helpful = np.flatnonzero(gains > 0)
        columns = leads[helpful, None] @ self.candidates.blocks(pool[helpful])
        columns -= columns @ model.basis @ model.basis.T
        room, places = self._most_columns - model.basis.shape[1], self.max_selected - len(selection.support)
        wide = dict(selection.wide)
        for index in helpful[independent_moves(gains[helpful], columns)]:
            j = int(pool[index])
            own = np.hstack([wide.get(j, self._leading()), evidence.loadings[index][:, : constants.MOST_NEW_COLUMNS]])
            room -= own.shape[1] - (wide.get(j, self._leading()).shape[1] if inside[index] else 0)
            places -= not inside[index]
            if room >= 0 and (inside[index] or places >= 0) and own.shape[1] <= len(own):
                wide[j] = own
        grown = replace(selection, narrow=np.setdiff1d(selection.narrow, list(wide)).astype(np.intp), wide=wide)
        return selection if grown.key == selection.key else grown, log_odds

    def _pruned(self, selection: Selection, model: WideModel) -> Selection:
        """Without the wide feature that has the least evidence, if that is too little."""
        free = np.setdiff1d(list(selection.wide), self.keep).astype(np.intp)
        if not len(free):
            return selection
        log_odds = model.evidence(free, without=free).log_factors + self._prior(selection)
        if log_odds.min() > 0:
            return selection
        return replace(selection, wide={j: own for j, own in selection.wide.items() if j != free[log_odds.argmin()]})

    def _effects(self, selection: Selection, model: WideModel) -> list[Effect]:
        if not self.with_rivals:
            return []
        free = np.setdiff1d(selection.support, self.keep)
        known = {j: selection.log_odds[j] for j in selection.narrow if j in selection.log_odds}
        return find_effects(self.candidates, model, free, selection.support, known, self._prior(selection))

    def _prior(self, selection: Selection) -> float:
        """The log odds of a selected feature before the data are seen, given the others."""
        return float(prior_log_odds(self.candidates.n_features, max(len(selection.support) - 1, 0)))

    def _leading(self) -> np.ndarray:
        return np.eye(self.candidates.n_leading + self.candidates.cosines.count, self.candidates.n_leading)

    @property
    def _most_columns(self) -> int:
        return int(constants.MOST_COLUMNS * len(self.response))


def _swapped(selection: Selection) -> Selection:
    """With each feature replaced by a rival that has clearly more evidence, unless their effects are rivals too."""
    narrow, wide, touched = set(selection.narrow.tolist()), dict(selection.wide), set[int]()
    for effect in selection.effects:
        own, best = int(effect.features[0]), int(effect.features[effect.probabilities.argmax()])
        if effect.probabilities.max() > 1.01 * effect.probabilities[0] and best not in touched:
            touched |= set(effect.features.tolist())
            if own in wide:
                wide[best] = wide.pop(own)
            else:
                narrow = narrow - {own} | {best}
    return Selection(np.array(sorted(narrow), dtype=np.intp), wide)
