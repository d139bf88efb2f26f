"""Raise the log posterior of the terms, by rounds.

A round learns the covariances for the terms that are in, and then takes the first kind of move that helps: dropping and
adding surfaces, concurrent terms, the background, a rival in a feature's place, or a pair of near copies.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit, softmax
from sklearn.exceptions import ConvergenceWarning

from fasten.plus import concurrent, constants
from fasten.plus.concurrent import BLURS, Slope, Term
from fasten.plus.effects import Effect
from fasten.plus.evidence import MIDDLE, NOTHING_LENT, Evidence, log_sum, pair_evidence, prior_log_odds
from fasten.plus.model import Fit, Terms
from fasten.plus.pairs import close_pairs, differences

SETTLED, MOST_STEPS = 3.0, 6  # Learning stops when it gains less log posterior than this, or after so many steps.
HOPELESS = np.log(1e3)  # Rivals are tried in order of likeness, until a whole batch is this far behind.
PROMISING = 14.0  # The rough χ² from which a lag is worth an exact Bayes factor, before the prior odds.
SEVERAL = 6
PATIENCE = 4
VERBOSE = False


@dataclass
class Search:
    """`keep` are in whatever their evidence. `limit` is the most features. The other attributes are its findings."""

    keep: list[int]
    limit: int
    further: dict[int, float] = field(
        default_factory=dict
    )  # Log odds of one more effect, for features that were tried.
    effects: list[Effect] = field(default_factory=list)
    is_capped: bool = False
    _seen: set[tuple[object, ...]] = field(default_factory=set)
    _found: dict[int, Evidence] = field(default_factory=dict)
    _rejected: float = 0.0

    def run(self, fit: Fit, start: list[int]) -> Fit:
        """From the `start` features, with priors of a middling width."""
        if not (fit.data.T.any() and fit.data.cosines.any()):
            return fit
        first = {}
        for j in start:
            prior = fit.data.candidate(j).kernels[MIDDLE] / len(start)
            first[j] = Evidence(0.0, NOTHING_LENT, prior, 1 / len(start), 0.0)
        fit = fit.moved(Terms(first)) if first else fit
        moves: list[Callable[[Fit], Fit | None]] = [
            self._with_background,
            self._with_surfaces,
            self._with_slopes,
            self._with_rivals,
            self._with_pair,
            self._with_several,
            self._without_background,
        ]
        fit = self._settled(fit)
        for _ in range(constants.MAX_ROUNDS):
            self._seen.add(fit.terms.key)
            for move in moves:
                if (following := move(fit)) is not None and following.terms.key not in self._seen:
                    if VERBOSE:
                        print(
                            move.__name__,
                            following.terms.support,
                            list(following.terms.slopes),
                            following.terms.background,
                            round(following.objective, 1),
                        )
                    fit = following
                    break
            else:
                return fit
        warnings.warn(
            f"Feature selection had not settled after {len(self._seen)} rounds.", ConvergenceWarning, stacklevel=2
        )
        return fit

    def with_any_background(self, fit: Fit) -> Fit:
        """For predictions: with a background that adds to the likelihood, even if it has not earned its cost."""
        if fit.terms.background is not None or not (fit.data.T.any() and fit.data.cosines.any()):
            return fit
        held = Search(fit.terms.support, self.limit)
        following = held._settled(fit.moved(replace(fit.terms, background=fit.data.background.start())))
        return following if following.objective + constants.BACKGROUND_COST > fit.objective else fit

    def _settled(self, fit: Fit) -> Fit:
        """Learn all priors and covariances, and drop the terms that then have negative log odds."""
        steps = 0
        while True:
            surfaces = {j: fit.evidence(j, j) for j in fit.terms.surfaces}
            slopes = {j: fit.regression.evidence(one.term, j) for j, one in fit.terms.slopes.items()}
            odds = {j: one.log_factor + self._prior(fit, j, False) for j, one in surfaces.items() if j not in self.keep}
            slope_odds = {j: factor + self._prior(fit, j, True) for j, (factor, _) in slopes.items()}
            worst = {j: -min(odds.get(j, np.inf), slope_odds.get(j, np.inf)) for j in fit.terms.support}
            dropped = _apart(fit, worst)
            terms = replace(fit.terms, surfaces=surfaces, slopes={j: slope for j, (_, slope) in slopes.items()})
            for j in dropped:
                del (terms.surfaces if odds.get(j) == -worst[j] else terms.slopes)[j]
            following = fit.moved(fit.with_next_background(terms), fit.next_blocks())
            steps = 0 if dropped else steps + 1
            if VERBOSE:
                print(
                    "   ",
                    len(terms.surfaces),
                    len(terms.slopes),
                    "drop",
                    dropped,
                    terms.background,
                    round(following.objective, 1),
                    [b.noise.ratios.round(2) for b in following.posterior.blocks],
                )
            if not dropped and (abs(following.objective - fit.objective) < SETTLED + len(surfaces) / 2 or steps == MOST_STEPS):
                return following
            fit = following

    def _prior(self, fit: Fit, j: int, is_slope: bool) -> float:
        """The prior log odds of a term of feature j, given all others."""
        terms, second = fit.terms, np.log(constants.CONCURRENT_WEIGHT)
        if j in (terms.surfaces if is_slope else terms.slopes):
            return float(second * (1 + is_slope))
        others = len(terms.support) - (j in terms.support)
        return prior_log_odds(fit.data.features.n_features, others) + second * is_slope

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
        merits = fit.data.screen(fit.posterior.noise).merits(fit.posterior)
        merits[list(fit.terms.surfaces)] = -np.inf
        found: dict[int, Evidence] = {}
        self.further, self.is_capped = {}, False
        for batch in _batches(merits, -np.inf):
            found |= {j: fit.evidence(j) for j in batch}
            self.further |= {j: found[j].log_factor + self._prior(fit, j, False) for j in batch}
            if sum(self.further[j] > 0 for j in batch) < len(batch) / 2 or len(found) >= 3 * constants.SCREENED:
                break
        admitted, self._found = self._admitted(fit, self.further), found
        return self._tried(
            fit,
            [
                replace(fit.terms, surfaces=fit.terms.surfaces | {j: found[j] for j in these})
                for these in (admitted, admitted[:1])
            ][: len(admitted)],
        )

    def _with_several(self, fit: Fit) -> Fit | None:
        """Effects of like size are each other's noise. So the best few may win together, where none does alone."""
        ranks = {j: 1 / (1 + rank) for rank, j in enumerate(self._found)}
        these = _apart(fit, ranks)[: min(SEVERAL, self.limit - len(fit.terms.support))]
        if len(these) < 2:
            return None
        size = np.var(fit.posterior.residuals, axis=0).sum() / len(these)
        new = {j: replace(one, prior=size * one.shapes[0][1]) for j in these if (one := self._found[j]).shapes}
        trial = fit.moved(replace(fit.terms, surfaces=fit.terms.surfaces | new))
        won = {j: one for j in these if (one := trial.evidence(j, j)).log_factor + self._prior(trial, j, False) > 0}
        # Λ was learned from these very features, which flatters them. Each must also win as a newcomer beside the rest.
        while len(won) > 1:
            rests = {j: fit.moved(replace(fit.terms, surfaces=fit.terms.surfaces | _without(won, j))) for j in won}
            odds = {j: rest.evidence(j).log_factor + self._prior(rest, j, False) for j, rest in rests.items()}
            if min(odds.values()) > 0:
                break
            won = _without(won, min(odds, key=odds.__getitem__))
        else:
            return None
        following = self._settled(fit.moved(replace(fit.terms, surfaces=fit.terms.surfaces | won)))
        return following if following.objective > fit.objective else None

    def _tried(self, fit: Fit, options: list[Terms]) -> Fit | None:
        """The first of these moves that leads anywhere new. Learning can undo a move."""
        for terms in options:
            if (following := self._settled(fit.moved(terms))).terms.key not in self._seen:
                return following
        return None

    def _with_slopes(self, fit: Fit) -> Fit | None:
        data, merits = fit.data, np.full(fit.data.features.n_features, -np.inf)
        screen = data.screen(fit.posterior.noise)
        for (start, group), places in zip(data.features.located(), data.places, strict=True):
            if places is not None:
                these = slice(start, start + len(group.columns))
                merits[these] = concurrent.merits(screen, these, group.grid.size, places, data.response, fit.posterior)
        merits[~screen.varies] = merits[list(fit.terms.slopes)] = -np.inf
        least = PROMISING - 2 * self._prior(fit, -1, True)
        pool = {*next(_batches(merits, least), []), *fit.terms.support}
        found = {
            j: _best_slope(fit, term, self._prior(fit, j, True), merits[j] > PROMISING)
            for j in sorted(pool)
            if (term := data.term(j))
        }
        odds = {j: factor + self._prior(fit, j, True) for j, (factor, _) in found.items()}
        for j, one in fit.terms.slopes.items():
            odds[j] = found[j][0] - fit.regression.evidence(one.term, j)[0] - 1e-6
        admitted = self._admitted(fit, odds)
        return self._tried(
            fit, [replace(fit.terms, slopes=fit.terms.slopes | {j: found[j][1] for j in admitted})][: len(admitted)]
        )

    def _with_background(self, fit: Fit) -> Fit | None:
        if fit.terms.background is not None:
            return None
        statistic = fit.data.background.statistic(fit.posterior)
        if VERBOSE:
            print("background z", statistic)
        if statistic < max(np.sqrt(1.5 * constants.BACKGROUND_COST), self._rejected + 1):
            return None
        following = self._settled(fit.moved(replace(fit.terms, background=fit.data.background.start())))
        if following.objective > fit.objective:
            return following
        self._rejected = statistic
        return None

    def _without_background(self, fit: Fit) -> Fit | None:
        if fit.terms.background is None:
            return None
        following = self._settled(fit.moved(replace(fit.terms, background=None)))
        # The background may have hidden features that serve better. They are sought while they could close the gap.
        own, gain = Search(self.keep, self.limit, _seen={following.terms.key}), np.inf
        while 0 < fit.objective - following.objective < PATIENCE * gain and (
            more := own._with_surfaces(following) or own._with_rivals(following)
        ):
            following, gain = more, more.objective - following.objective
            own._seen.add(more.terms.key)
        if following.objective < fit.objective:
            return None
        self._rejected = fit.data.background.statistic(following.posterior)
        return following

    def _with_pair(self, fit: Fit) -> Fit | None:
        data, others = fit.data, len(fit.terms.support)
        pairs = close_pairs(data.cosines, data.seed)
        pairs = pairs[~np.isin(pairs, fit.terms.support).any(axis=1)]
        if not len(pairs) or others + 2 > self.limit:
            return None
        merits = differences(data.screen(fit.posterior.noise), pairs).merits(fit.posterior)
        pair = pairs[merits.argmax()].tolist()
        found = pair_evidence([data.candidate(j) for j in pair], fit.posterior)
        if found[0].log_factor + sum(prior_log_odds(data.features.n_features, others + k) for k in (0, 1)) < 0:
            return None
        return self._tried(fit, [replace(fit.terms, surfaces=fit.terms.surfaces | dict(zip(pair, found, strict=True)))])

    def _with_rivals(self, fit: Fit) -> Fit | None:
        """Also finds the `effects`: for each selected feature, the posterior of who else could have its place."""
        self.effects, options = [], []
        support = [j for j in fit.terms.support if j not in self.keep]
        if not support:
            return None
        likeness = fit.data.screen(fit.posterior.noise).likeness(np.column_stack([_signature(fit, j) for j in support]))
        likeness[fit.terms.support] = -np.inf
        chance = np.sqrt(4 * np.log(len(likeness) + 1) * len(fit.data.cosines)) / len(fit.data.T)
        for j, alike in zip(support, likeness.T, strict=True):
            least = min(constants.ALIKE + chance, 0.5)
            is_alone = alike.max() <= least and j not in fit.terms.slopes
            places = {j: (fit.terms.surfaces[j].log_factor, fit.terms) if is_alone else _in_place(fit, j, j)}
            for batch in _batches(alike, least):
                places |= {rival: _in_place(fit, rival, j) for rival in batch}
                if max(places[k][0] for k in batch[len(batch) // 2 :]) < max(f for f, _ in places.values()) - HOPELESS:
                    break
            factors = np.array([factor for factor, _ in places.values()])
            present = expit(
                log_sum(factors) + self._prior(fit, j, j in fit.terms.slopes and j not in fit.terms.surfaces)
            )
            self.effects.append(Effect(np.array(list(places)), present * softmax(factors)))
            if factors.max() > factors[0] + 0.1:
                options.append((factors.max() - factors[0], list(places.values())[factors.argmax()][1]))
        return self._tried(fit, [terms for _, terms in sorted(options, key=lambda option: -option[0])])


def _in_place(fit: Fit, rival: int, j: int) -> tuple[float, Terms]:
    """The log Bayes factor of a rival that has the terms of feature j, and the terms then."""
    terms, total = fit.terms, 0.0
    if j in terms.surfaces:
        found = fit.evidence(rival, j)
        total, terms = found.log_factor, replace(terms, surfaces=_without(terms.surfaces, j) | {rival: found})
    if j in terms.slopes:
        own, plain = terms.slopes[j].term, fit.data.term(rival)
        if plain is None:
            return -np.inf, terms
        factor, slope = fit.regression.evidence(replace(plain, lag=own.lag, blur=own.blur), j)
        total, terms = total + factor, replace(terms, slopes=_without(terms.slopes, j) | {rival: slope})
    return total, terms


def _without(terms: dict, j: int) -> dict:
    return {k: one for k, one in terms.items() if k != j}


def _best_slope(fit: Fit, plain: Term, prior: float, may_lag: bool) -> tuple[float, Slope]:
    """Climb in lag and blur, from the feature's own term, or else from no lag or the likeliest, if that is any good."""
    j, tried = plain.feature, {}

    def at(lag: int, blur: int) -> float:
        if (lag, blur) not in tried:
            tried[lag, blur] = fit.regression.evidence(replace(plain, lag=lag, blur=BLURS[blur]), j)
        return tried[lag, blur][0]

    sharp = BLURS.index(0)
    starts, before = [(0, sharp)], None
    if own := fit.terms.slopes.get(j):
        starts = [(own.term.lag, BLURS.index(own.term.blur))]
    elif may_lag:
        starts.append((concurrent.likeliest_lag(plain.curves, plain.places, fit.data.response, fit.posterior), sharp))
    best = max(starts, key=lambda place: at(*place))
    while best != before and at(*best) + prior > 0:
        before = lag, blur = best
        around = [(lag + step, blur) for step in (0, -1, 1, -4, 4)]
        around += [(k, b) for k in (lag, 0) for b in (blur - 1, blur + 1, sharp - 2) if 0 <= b < len(BLURS)]
        best = max(around, key=lambda place: at(*place))
    return tried[best]


def _signature(fit: Fit, j: int) -> np.ndarray:
    """(n,) the main direction, among the rows, of what feature j adds to the fit."""
    if j in fit.terms.slopes:
        b = fit.coefficients[list(fit.terms.slopes).index(j)]
        added = np.tensordot(b, fit.terms.slopes[j].term.design, 1)
    else:
        added = fit.posterior.F[:, fit.columns[j]] @ fit.posterior.mean[fit.columns[j]]
    return np.asarray(added @ np.linalg.eigh(added.T @ added)[1][:, -1])


def _batches(merits: np.ndarray, least: float) -> Iterator[list[int]]:
    """The features with more than the `least` merit, from the best down. Equal ones share a batch."""
    order = np.argsort(-merits, kind="stable")[: np.count_nonzero(merits > least)]
    while len(order):
        last = merits[order[: constants.SCREENED][-1]]
        count = np.count_nonzero(merits[order] >= last - 1e-5 * abs(last))
        yield order[:count].tolist()
        order = order[count:]


def _apart(fit: Fit, gains: dict[int, float]) -> list[int]:
    """The features with a positive gain, best first, without any that is like an earlier one."""
    taken: list[int] = []
    for j in sorted((j for j in gains if gains[j] > 0), key=lambda j: -round(gains[j], 6)):
        own = fit.data.candidate(j).directions[:, :2]
        shared = (np.sum((own.T @ fit.data.candidate(k).directions[:, :2]) ** 2) / own.size / len(own) for k in taken)
        if all(share < constants.ALIKE for share in shared):
            taken.append(j)
    return taken
