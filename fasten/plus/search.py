"""Raise the log posterior of the terms, by rounds.

A round takes the first kind of move that leads anywhere new. After each move the priors and covariances are learned
again, and terms that then have negative log odds are dropped.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from fasten.plus import constants
from fasten.plus.crowds import crowded_effects
from fasten.plus.data import Data
from fasten.plus.effects import Effect, inclusion
from fasten.plus.evidence import Evidence, pair_evidence
from fasten.plus.lags import PROMISING, best_slope, lags_left_over, slope_merits
from fasten.plus.model import Fit, Terms
from fasten.plus.pairs import differences
from fasten.plus.rivals import Place, batches, places, without
from fasten.plus.screen import ALIKE, SCREENED
from fasten.plus.shares import variance_shares
from fasten.runtime.progress import track

MAX_ROUNDS = 200  # A search that needs more gives a ConvergenceWarning.
NEARLY = 60.0  # A second search tries the slow moves too, once it is at most this far behind the first.
SETTLED, MOST_STEPS = 3.0, 6  # Learning stops when it gains less log posterior than this, or after so many steps.
SIZE_STEP = 4.0  # Learning also goes on after a τ has grown by this factor. It had left its effect to other features.
FEWEST_ROWS = 20  # With fewer, a background that has not earned its cost just interpolates.
FEW_FEATURES = 10  # So few can each be named, and selection does without a background.
KERNEL_STEPS = 3  # Of the background's κ.
SEVERAL = 6  # Features that are tried together.
GROWTH = 1.5  # Of the selection, before a background that was too strong is tried again.
PATIENCE = 4  # A second search ends if it would need more rounds like its last one to catch up.
CLEAREST = 1 / 3  # Of the greatest log Bayes factor. One with a new background starts without features below that.


@dataclass
class Search:
    """
    Attributes
    ----------
    keep, limit : the features that are in whatever their evidence, and the most that may be in.
    further : the log odds of one more effect, for the features that were tried last.
    region_odds : the log odds that each region acts as a whole.
    effects : for each selected feature, the posterior of who has its place.
    is_capped : whether `limit` kept a feature out.
    doubted : the features that may stand in for something that is too strong for the background.
    """

    keep: list[int]
    limit: int
    further: dict[int, float] = field(default_factory=dict)
    region_odds: dict[int, float] = field(default_factory=dict)
    effects: list[Effect] = field(default_factory=list)
    is_capped: bool = False
    doubted: set[int] = field(default_factory=set)
    _seen: set[tuple[object, ...]] = field(default_factory=set)
    _screened: dict[int, Evidence] = field(default_factory=dict)
    _places: list[Place] = field(default_factory=list)
    _rejected: float = 0.0  # The background's score statistic when it last failed.
    _too_strong_at: int = 0  # The number of features with which the background last was better, but not weak.
    _is_postponed: bool = False
    _has_tried_factors: bool = False

    def run(self, fit: Fit, start: list[int]) -> Fit:
        if fit.data.is_constant:
            return fit
        moves: list[Callable[[Fit], Fit | None]] = [
            self._with_background,
            self._with_surfaces,
            self._with_region,
            self._with_slopes,
            self._with_rivals,
            self._with_pair,
            self._with_several,
            self._with_factors,
            self._with_postponed_background,
            self._without_background,
            self._with_crowd,
        ]
        fit = self._settled(fit.moved(Terms(fit.data.guesses(start, 1.0))) if start else fit)
        for _ in track(range(MAX_ROUNDS), math.inf, "Rounds of selection"):
            if (following := self._first(moves, fit)) is None:
                return fit
            fit = following
        message = f"Feature selection had not settled after {MAX_ROUNDS} rounds."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return fit

    def with_any_background(self, fit: Fit) -> Fit:
        """For predictions: with a background that adds to the likelihood, even if it has not earned its cost."""
        if fit.terms.background is not None or fit.data.is_constant or len(fit.data.T) < FEWEST_ROWS:
            return fit
        if fit.data.background.statistic(fit.posterior, of_all=True) < 1:  # It could gain about 0.5 at most.
            return fit
        if not (sizes := fit.data.background.first_sizes(fit.posterior)).any():
            return fit
        terms = replace(fit.terms, background=sizes)
        following = Search(fit.terms.support, self.limit)._settled(fit.moved(terms))
        return following if following.objective + constants.BACKGROUND_COST > fit.objective else fit

    def with_learned_background(self, fit: Fit) -> Fit:
        """For predictions: with the κ of the weak effects learned too. Each step of that multiplies all scores anew."""
        if fit.terms.background is None or len(fit.data.cosines) == 1:
            return fit
        following, sizes = fit, fit.terms.background
        for _ in range(KERNEL_STEPS):
            background, sizes = following.data.background.with_next_kernel(sizes, following.posterior)
            if not sizes[0]:
                return fit
            data = fit.data.with_background(background)
            following = replace(following, data=data).moved(replace(fit.terms, background=sizes))
        following = Search(fit.terms.support, self.limit)._settled(following)
        return following if following.objective > fit.objective else fit

    def trimmed(self, fit: Fit, limit: int) -> Fit:
        """With at most `limit` features: those to keep, and then those with the most evidence."""
        if len(fit.terms.support) <= limit:
            return fit
        self.is_capped, factors = True, dict.fromkeys(self.keep, np.inf)
        factors |= {one.features[0]: one.log_factors[0] for one in self._places}
        dropped = sorted(fit.terms.support, key=lambda j: -factors.get(j, 0))[limit:]
        terms = replace(
            fit.terms, surfaces=without(fit.terms.surfaces, *dropped), slopes=without(fit.terms.slopes, *dropped)
        )
        return Search(terms.support, limit)._settled(fit.moved(terms))

    def refitted(self, terms: Terms, data: Data) -> Fit:
        """The same choice of terms on other data, with their priors learned anew."""
        slopes = {
            j: replace(one, term=replace(one.term, curves=data.feature(j), response=data.response))
            for j, one in terms.slopes.items()
        }
        background = None if terms.background is None else data.background.start()
        terms = Terms(data.guesses(list(terms.surfaces), 1.0), slopes, background, terms.regions)
        return Search(terms.support, self.limit)._settled(Fit.without_terms(data).moved(terms))

    def inclusion(self, fit: Fit) -> np.ndarray:
        """(p,), with 1 for a feature to keep."""
        return inclusion(fit.data.features.n_features, self.effects, self.further, self.keep)

    def _first(self, moves: Iterable[Callable[[Fit], Fit | None]], fit: Fit) -> Fit | None:
        self._seen.add(fit.terms.key)
        return next((one for move in moves if (one := move(fit)) and one.terms.key not in self._seen), None)

    @property
    def _breadth(self) -> float:
        return sum(one.breadth for one in self._places)

    def _settled(self, fit: Fit) -> Fit:
        steps = 0
        while True:
            surfaces = {j: fit.evidence(j, j) for j in fit.terms.surfaces}
            slopes = {j: fit.regression.evidence(one.term, j) for j, one in fit.terms.slopes.items()}
            odds = {j: one.log_factor + fit.prior_log_odds(j) for j, one in surfaces.items() if j not in self.keep}
            slope_odds = {j: factor + self._slope_prior(fit, j) for j, (factor, _) in slopes.items()}
            worst = {j: -min(odds.get(j, np.inf), slope_odds.get(j, np.inf)) for j in fit.terms.support}
            dropped = _apart(fit, worst)
            terms = replace(fit.terms, surfaces=surfaces, slopes={j: slope for j, (_, slope) in slopes.items()})
            for j in dropped:
                del (terms.surfaces if odds.get(j) == -worst[j] else terms.slopes)[j]
            regions = {r: fit.region_evidence(r) for r in terms.regions}
            terms = replace(terms, regions={r: one for r, (_, one) in regions.items()})
            if not dropped and regions and regions[weakest := min(regions, key=lambda r: regions[r][0])][0] < 0:
                dropped = [weakest]
                del terms.regions[weakest]
            following = fit.moved(fit.with_next_background(terms), fit.next_blocks())
            steps = 0 if dropped else steps + 1
            is_settled = abs(following.objective - fit.objective) < SETTLED + len(surfaces) / 2
            is_settled &= all(one.size < SIZE_STEP * fit.terms.surfaces[j].size for j, one in surfaces.items())
            if not dropped and (is_settled or steps == MOST_STEPS):
                return following
            fit = following

    def _tried(self, fit: Fit, options: Iterable[Terms]) -> Fit | None:
        """The first of these moves that leads anywhere new. Learning can undo a move."""
        found = (self._settled(fit.moved(terms)) for terms in options)
        return next((one for one in found if one.terms.key not in self._seen), None)

    def _if_better(self, fit: Fit, terms: Terms) -> Fit | None:
        following = self._settled(fit.moved(terms))
        return following if following.objective > fit.objective else None

    def _slope_prior(self, fit: Fit, j: int) -> float:
        """A kept feature has its surface in any case, so its concurrent term does not count as a second one."""
        return float(np.log(constants.CONCURRENT_WEIGHT)) if j in self.keep else fit.prior_log_odds(j, is_slope=True)

    def _admitted(self, fit: Fit, odds: dict[int, float]) -> list[int]:
        """Those that help, are unlike each other, and have room."""
        room, support, admitted = self.limit - len(fit.terms.support), fit.terms.support, []
        for j in _apart(fit, odds):
            room -= j not in support
            if j in support or room >= 0:
                admitted.append(j)
        self.is_capped |= room < 0
        return admitted

    def _with_surfaces(self, fit: Fit) -> Fit | None:
        screen = fit.data.screen(fit.posterior.noise)
        merits = screen.merits(fit.posterior)
        merits[[*fit.terms.surfaces, *fit.references]] = -np.inf
        self._screened, self.further, self.is_capped = {}, {}, False
        for batch in batches(screen.varied(merits), -np.inf):
            fit.data.prepare(batch)
            self._screened |= {j: fit.evidence(j) for j in batch}
            self.further |= {j: self._screened[j].log_factor + fit.prior_log_odds(j) for j in batch}
            if sum(self.further[j] > 0 for j in batch) < len(batch) / 2 or len(self.further) >= 3 * SCREENED:
                break
        admitted = self._admitted(fit, self.further)
        options = (fit.terms.plus({j: self._screened[j] for j in these}) for these in (admitted, admitted[:1]))
        if (following := self._tried(fit, list(options)[: len(admitted)])) is None and not self.is_capped:
            # Learning has undone the move, so these odds were too high. Those of the feature once it is in count.
            for j in [j for j, odds in self.further.items() if odds > 0]:
                trial = fit.moved(fit.terms.plus({j: self._screened[j]}))
                self.further[j] = min(trial.evidence(j, j).log_factor + trial.prior_log_odds(j), 0)
        return following

    def _with_region(self, fit: Fit) -> Fit | None:
        found = {r: fit.region_evidence(r) for r in range(len(fit.data.regions))}
        self.region_odds = {r: odds for r, (odds, _) in found.items()}
        best = sorted((r for r in found.keys() - fit.terms.regions if found[r][0] > 0), key=lambda r: -found[r][0])
        return self._tried(fit, (replace(fit.terms, regions=fit.terms.regions | {r: found[r][1]}) for r in best[:1]))

    def _with_several(self, fit: Fit) -> Fit | None:
        """Effects of like size are each other's noise. So the best few may win together, where none does alone."""
        ranks = {j: 1 / (1 + rank) for rank, j in enumerate(self._screened)}
        these = _apart(fit, ranks)[: min(SEVERAL, self.limit - len(fit.terms.support))]
        if len(these) < 2:
            return None
        size = min(np.var(fit.posterior.residuals, axis=0).sum(), 1) / len(these)
        trial = fit.moved(fit.terms.plus({j: self._screened[j].as_shape(size) for j in these}))
        won: dict[int, Evidence] = {}
        for rank, j in enumerate(these):
            if (won or rank < SEVERAL // 2) and (one := trial.evidence(j, j)).log_factor + trial.prior_log_odds(j) > 0:
                won[j] = one
        # Λ was learned from these very features, which flatters them. Each must also win as a newcomer beside the rest.
        while len(won) > 1:
            rests = {j: fit.moved(fit.terms.plus(without(won, j))) for j in won}
            odds = {j: rest.evidence(j).log_factor + rest.prior_log_odds(j) for j, rest in rests.items()}
            if min(odds.values()) > 0:
                return self._if_better(fit, fit.terms.plus(won))
            won = without(won, min(odds, key=odds.__getitem__))
        return None

    def _with_pair(self, fit: Fit) -> Fit | None:
        data, others = fit.data, len(fit.terms.support)
        pairs = data.pairs[~np.isin(data.pairs, fit.terms.support).any(axis=1)]
        if not len(pairs) or others + 2 > self.limit:
            return None
        merits = differences(data.screen(fit.posterior.noise), pairs).merits(fit.posterior)
        pair = pairs[merits.argmax()].tolist()
        found = pair_evidence([data.candidate(j) for j in pair], fit.posterior, data.groupings.get(pair[0]))
        if found[0].log_factor + sum(data.prior_log_odds(len(fit.chosen) + k) for k in (0, 1)) < 0:
            return None
        return self._tried(fit, [fit.terms.plus(dict(zip(pair, found, strict=True)))])

    def _with_slopes(self, fit: Fit) -> Fit | None:
        merits, left = slope_merits(fit), lags_left_over(fit)
        # A surface can hide a concurrent effect from the quick look. If one feature has such, all are tried.
        own = sorted(fit.terms.support, key=lambda j: -merits[j])
        own = (
            own if fit.terms.slopes else [j for k, j in enumerate(own) if k < 2 or not fit.terms.surfaces[j].is_smooth]
        )
        pool = {*next(batches(merits, PROMISING - 2 * self._slope_prior(fit, -1)), []), *left}
        pool = pool - fit.data.groupings.keys() | {*own}  # Only a surface is judged among the groups.
        terms = [term for j in sorted(pool) if (term := fit.data.term(j))]
        priors = {term.feature: self._slope_prior(fit, term.feature) for term in terms}
        found = {
            one.feature: best_slope(fit, one, priors[one.feature], merits[one.feature], left.get(one.feature))
            for one in terms
        }
        odds = {j: factor + priors[j] for j, (factor, _) in found.items()}
        for j, one in fit.terms.slopes.items():
            odds[j] = found[j][0] - fit.regression.evidence(one.term, j)[0] - 1e-6
        slopes = {j: found[j][1] for j in self._admitted(fit, odds)}
        return self._tried(fit, [replace(fit.terms, slopes=fit.terms.slopes | slopes)]) if slopes else None

    def _with_rivals(self, fit: Fit) -> Fit | None:
        self._places = places(fit, self.keep)
        gains = {k: one.log_factors.max() - one.log_factors[0] for k, one in enumerate(self._places)}
        lost = [self._places[k] for k in sorted(gains, key=gains.__getitem__, reverse=True) if gains[k] > 0.1]
        return self._tried(fit, (one.terms[one.log_factors.argmax()] for one in lost))

    def _with_crowd(self, fit: Fit) -> Fit | None:
        """Also finds the `effects`."""
        is_crowded = [
            one.is_contested and not (fit.is_misjudged(j := one.features[0]) or j in fit.terms.slopes)
            for one in self._places
        ]
        self.effects = [one.effect for one, moves in zip(self._places, is_crowded, strict=True) if not moves]
        if not (crowded := [one for one, moves in zip(self._places, is_crowded, strict=True) if moves]):
            return None
        own, effects = [one.features[0] for one in crowded], crowded_effects(fit, crowded)
        # The sampler sees less of a feature than its Bayes factor does, and must not lose a selected one's effect.
        found = [{int(j) for j in one.features[one.probabilities > 0.01]} for one in effects]
        lost = [one.effect for one in crowded if all(likely.isdisjoint(one.features) for likely in found)]
        self.effects += effects + lost
        leaders = [int(one.features[0]) for one in effects]
        if set(leaders) == set(own) or len(fit.terms.support) + len(leaders) - len(own) > self.limit:
            return None
        size = sum(fit.terms.surfaces[j].size for j in own)
        others = replace(fit.terms, surfaces=without(fit.terms.surfaces, *own))
        return self._if_better(fit, others.plus(fit.data.guesses(leaders, size)))

    def _with_background(self, fit: Fit) -> Fit | None:
        if not _may_get_background(fit):
            return None
        # The features that made it too strong may need a round each, and a trial of the background is slow.
        self._is_postponed = len(fit.terms.support) < GROWTH * self._too_strong_at
        return None if self._is_postponed else self._background_trial(fit)

    def _with_postponed_background(self, fit: Fit) -> Fit | None:
        return self._background_trial(fit) if self._is_postponed and _may_get_background(fit) else None

    def _background_trial(self, fit: Fit) -> Fit | None:
        statistic = fit.data.background.statistic(fit.posterior)
        if statistic < max(np.sqrt(1.5 * constants.BACKGROUND_COST), self._rejected + 1):
            return None
        if not (following := self._if_better(fit, replace(fit.terms, background=fit.data.background.start()))):
            self._rejected = statistic
        elif not _has_weak_background(following):
            self._too_strong_at, following = len(fit.terms.support), None
        return following

    def _with_factors(self, fit: Fit) -> Fit | None:
        """Features that stand in for a hidden factor leave nothing for the background's score test, and can keep a
        background that is in from learning its size. So if factors move selected features, one search starts anew from
        a background and the clearest of those."""
        related = {one.features[0]: one.log_factors[0] for one in self._places if one.is_related}
        if self._has_tried_factors or not related or not _has_many_features(fit):
            return None
        if (factors := fit.data.background.factors) is None:
            return None
        self.doubted = set(np.flatnonzero(factors.is_in_doubt).tolist())
        is_weak = factors.is_moved[list(related)].any()  # A stronger factor has no part of its own, and replaces none.
        faint = [j for j, factor in related.items() if is_weak and factor < CLEAREST * max(related.values())]
        if not (is_weak or self.doubted & related.keys()) or (fit.terms.background is not None and not faint):
            return None
        self._has_tried_factors = True
        terms = replace(fit.terms, surfaces=without(fit.terms.surfaces, *faint), background=fit.data.background.start())
        following, lead = self._second_search(fit, terms)
        if (sizes := following.terms.background) is None:
            return following if lead >= 0 else None
        if fit.data.background.is_mostly_own(sizes):
            return None  # That is no factor, and must pass the score test.
        if lead >= 0 and _has_weak_background(following):
            return following
        if lead > -constants.BACKGROUND_COST:  # Then only the prior speaks for the features.
            self.doubted |= related.keys() - (set() if lead >= 0 else set(following.terms.support))
        return None

    def _without_background(self, fit: Fit) -> Fit | None:
        """The background may have hidden features that serve better, so a search goes on without it."""
        if fit.terms.background is None:
            return None
        following, lead = self._second_search(fit, replace(fit.terms, background=None))
        if lead < 0:
            return None
        self._rejected = max(fit.data.background.statistic(following.posterior), 0)
        return following

    def _second_search(self, fit: Fit, terms: Terms) -> tuple[Fit, float]:
        """From these `terms`, until it is ahead of `fit` or falls short. Also its lead in log posterior.

        Among alike features, many choices are nearly as good as the best. They all count, on either side.
        """
        following = self._settled(fit.moved(terms))
        own, gain = Search(self.keep, self.limit), np.inf
        while (gap := fit.objective + self._breadth - following.objective) > 0:
            if following.terms.background is not None and fit.chosen <= following.chosen:  # It has replaced none.
                return following, following.objective - fit.objective
            moves = [own._with_surfaces, own._with_region, own._with_rivals, own._with_crowd]
            moves = moves if gap < NEARLY else moves[: 2 * (gap < PATIENCE * gain)]
            if (more := own._first(moves, following)) is None:
                return following, own._breadth * (len(moves) > 2) - gap
            following, gain = more, more.objective - following.objective
        return following, -gap


def _has_many_features(fit: Fit) -> bool:
    return fit.data.features.n_features > FEW_FEATURES


def _may_get_background(fit: Fit) -> bool:
    return fit.terms.background is None and _has_many_features(fit)


def _has_weak_background(fit: Fit) -> bool:
    """The δ_c are held weak. But if the features' effects are not, Λ grows in their place, or else the effects do."""
    if (sizes := fit.terms.background) is None:
        return True
    is_normal = fit.data.sample.likelihood is None
    share = sizes * fit.posterior.scale if is_normal else np.array(variance_shares(fit)["background"])
    return fit.data.background.strength(share) < 1.5


def _apart(fit: Fit, gains: dict[int, float]) -> list[int]:
    """The features with a positive gain, best first, without any that is like an earlier one."""
    taken: list[int] = []
    for j in sorted((j for j in gains if gains[j] > 0), key=lambda j: -round(gains[j], 6)):
        own = fit.data.candidate(j).directions[:, :2]
        shared = (np.sum((own.T @ fit.data.candidate(k).directions[:, :2]) ** 2) / own.size / len(own) for k in taken)
        if all(share < ALIKE for share in shared):
            taken.append(j)
    return taken
