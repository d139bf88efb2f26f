"""Tests of the model's assumptions. Each gives its `Finding`s, and each finding names its way out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from fasten.curves.components import eigenpairs
from fasten.plus.laplace import Mode
from fasten.plus.model import Fit
from fasten.plus.rivals import signature
from fasten.plus.sample import Sample, averager
from fasten.plus.shares import left_out_r2

LEVEL = 0.005  # The chance of a false alarm in each check.
MUCH = 0.1  # The serial correlation, or the share of the error, from which a fit warns by itself.
COLUMNS, COSINES, LOOKED_AT = 3, 3, 8  # Of the residuals and of a feature; and the features that get an exact test.
SHUFFLES, SHARED = 40, 1.7  # Orders of the residuals; and the design effect from which selection was seen to fail.
MATCHED = 0.2  # Of the variance that the groups' mean outcomes would have by chance.
SEVERAL = 3  # Selected features that may stand in for one factor.
CLIPPED = 3.0  # Standard deviations of a normal residual.


@dataclass(frozen=True)
class Finding:
    """
    Attributes
    ----------
    p_value : corrected for all the features that the check has tried. NaN if the check is no test.
    message : what is wrong, and what to do. It is empty if nothing was found.
    is_grave : whether the fault is large enough for the fit to warn of it.
    """

    check: str
    p_value: float = np.nan
    message: str = ""
    feature: int | None = None
    is_grave: bool = False


def findings(fit: Fit, keep: list[int], name: Callable[[int], str]) -> list[Finding]:
    """All but duplicates, which a fit has merged. `name` gives a feature's name."""
    if fit.data.is_constant:
        return []
    residuals = _Residuals(fit)
    # The background would learn the noise of unnamed groups, which is no help in new ones.
    shared = list(unnamed_groups(fit, name)) or [common_factor(fit)]
    found = [serial(fit), *shared, *matched_sets(fit.data.sample), *_curvature(fit, residuals, name)]
    return [*found, *_interactions(fit, residuals, keep, name), *_uneven_variance(fit, name)]


def duplicates(sample: Sample) -> Finding:
    count, are_merged = sample.count_copies(), sample.subjects is None and sample.times is None
    done = "each row was counted once, with the number of its copies as its sample_weight"
    message = (
        f"{count} rows are exact copies of others, in X and in Y. They are no new evidence, "
        f"{f'so {done}' if are_merged else 'but with groups or row_time they are not merged'}. "
        "If they are a mistake, remove them."
    )
    return Finding("duplicate rows", message=message if count else "", is_grave=count > 0)


def serial(fit: Fit) -> Finding:
    """A score test. Features that drift take up serial noise, so the fit itself leaves a negative correlation."""
    check, sample = "serial residuals", fit.data.sample
    if sample.times is not None:
        return _pattern_left(fit, check)
    if sample.likelihood and _is_sorted(sample.likelihood.y):
        return Finding(check)
    order = slice(None) if sample.subjects is None else np.argsort(sample.subjects, kind="stable")
    parts, expected = [], 0.0
    for block in (fit.posterior.without(fit.background_columns) if fit.background_columns else fit.posterior).fits:
        rows = block.spectrum.rows[order]
        parts.append(block.residuals[order])
        expected -= (np.sum(rows[1:] * rows[:-1], axis=0) @ block.kept + 1) @ block.misfits / len(rows)
    residuals = np.hstack(parts)
    residuals -= residuals.mean(axis=0)
    products = np.sum(residuals[1:] * residuals[:-1], axis=1)
    if sample.subjects is not None:  # What all pairs of a subject's rows share is not serial.
        own, means = sample.subjects[order], averager(sample.subjects[order])
        counts = np.bincount(own)
        shared = counts * np.sum((means @ residuals) ** 2, axis=1) - means @ np.sum(residuals**2, axis=1)
        products -= max(shared.sum() / (counts - 1).sum(), 0) * (np.diff(own) == 0)
    excess, total = products.sum() - expected, np.sum(residuals**2)
    if total < sample.importance.sum() / 10:  # There is no noise.
        return Finding(check)
    if (p_value := float(ndtr(-excess / np.linalg.norm(products)))) > LEVEL:
        return Finding(check, p_value)
    message = (
        f"The residuals of successive rows have a serial correlation of about {min(excess / total, 1):.2f}. The fit "
        "takes rows as independent, so it can select false features. If the rows follow each other in time, pass "
        "row_time (--row-time). If they are visits of one subject, pass groups (--groups)."
    )
    return Finding(check, p_value, message, is_grave=excess > MUCH * total and p_value < LEVEL / 4)


def _pattern_left(fit: Fit, check: str) -> Finding:
    """With `row_time`: the design effect of the clearest column, beside those of the same residuals in other orders."""
    posterior, cosines = fit.posterior, fit.data.cosines[0]
    block = int(np.argmax([one.gains.max() for one in posterior.fits]))
    noise, residuals = posterior.blocks[block].noise, posterior.fits[block].residuals[:, -1]
    if (timeline := noise.dependence.timeline) is None:
        return Finding(check)
    orders = np.tile(residuals[:, None], SHUFFLES)
    orders[timeline.rows, 1:] = np.random.default_rng(0).permuted(orders[timeline.rows, 1:], axis=0)
    scores = noise.whiten(cosines[:: -(-len(cosines) // SHUFFLES)].T.astype(float))
    effect, *others = np.log(np.maximum(timeline.design_effects(orders, scores), 0.01))
    if (p_value := float(ndtr((np.mean(others) - effect) / (np.std(others) + 1e-9)))) > LEVEL:
        return Finding(check, p_value)
    message = (
        "The residuals and the features share a pattern in time that the model of the noise cannot follow: both are "
        "very smooth, or both are large at the same times. Chance associations vary about "
        f"{np.exp(effect):.1f} times as much as it expects, and inclusion_ and the intervals allow for that only "
        "roughly. If the rows were smoothed or interpolated over time, fit those that were measured."
    )
    return Finding(check, p_value, message, is_grave=effect > np.log(SHARED))


def common_factor(fit: Fit) -> Finding:
    """The background is in the model only if it has earned its cost."""
    if not fit.background_columns:
        return Finding("common factor")
    check = "regions" if fit.terms.background is None else "common factor"
    sparse, whole = left_out_r2(fit)
    measure = "the share of deviance explained" if fit.data.sample.likelihood else "R²"
    cause = "They have many weak effects, or share a common factor with the response, such as a batch or a site."
    message = (
        f"The features that were not selected would raise {measure} from about {max(sparse, 0):.2f} to "
        f"{whole:.2f}, although none of them can be named. "
        f"{cause if fit.terms.background is not None else 'They act together: see region_inclusion_.'} "
        "To predict with them, use goal='predict' (--goal predict)."
    )
    gain = whole - sparse
    return Finding(check, message=message if gain > 0.01 else "", is_grave=gain > max(MUCH * (1 - sparse), 0.01))


def unnamed_groups(fit: Fit, name: Callable[[int], str]) -> Iterator[Finding]:
    """Whether the residuals differ between groups that the features give away. A background would hide that."""
    if not fit.data.groupings:
        return
    posterior = fit.moved(replace(fit.terms, background=None, regions={})).posterior
    for one in dict.fromkeys(fit.data.groupings.values()):
        squares = np.sum(posterior.group_means(one) ** 2, axis=0) * posterior.freedom / posterior.misfits
        if (p_value := float(chdtrc(one.freedom, squares.max()) * len(squares))) < LEVEL:
            message = (
                f"{len(one.members)} features, among them {name(one.members[0])}, are constant within the same "
                f"{len(one.sizes)} groups of rows, such as sites or days, whose residuals differ. So each of them was "
                "judged among the groups, but regions, the background and held-out scores were not. If you can, pass "
                "them as groups (--groups). If chance cannot move a whole group, as in a designed experiment, name "
                "the features in keep (--keep)."
            )
            yield Finding("unnamed groups", p_value, message, one.members[0], squares.max() > SHARED * one.freedom)


def matched_sets(sample: Sample) -> Iterator[Finding]:
    """Whether the groups' classes or events are far more alike than chance would make them. A level of each group
    explains nothing then, so the fit compares rows across groups as well."""
    if sample.subjects is None or not (likelihood := sample.likelihood) or likelihood.has_dispersion:
        return
    sizes, scores = np.bincount(sample.subjects), likelihood.gradient(likelihood.start())[:, 0] / likelihood.weights
    sums, count = np.bincount(sample.subjects, scores - scores.mean())[sizes > 1], np.count_nonzero(sizes > 1) - 1
    ratio = np.mean(sums**2 / sizes[sizes > 1]) / (scores.var() + 1e-300)
    if ratio < MATCHED and (p_value := float(1 - chdtrc(count, count * ratio))) < LEVEL:
        message = (
            "All groups have nearly the same outcomes, as matched cases and controls do. The fit does not condition on "
            "that, so it misses features that differ between the groups, and its effects are too small. To select "
            "features, subtract each group's mean from them, and pass no groups. Estimate their effects by conditional "
            "logistic regression."
        )
        yield Finding("matched sets", p_value, message, is_grave=True)


def stand_ins(fit: Fit, doubted: set[int], name: Callable[[int], str]) -> Iterator[Finding]:
    """Whether several selected features are among the `doubted` ones of the search."""
    if len(these := sorted(fit.chosen & doubted)) >= SEVERAL:
        message = (
            f"{len(these)} selected features, among them {name(these[0])} and {name(these[1])}, vary together and act "
            "on the response as one. A common factor that moves them and the response, such as a batch, would look "
            "the same. If you know of one, add it as a feature and name it in keep (--keep)."
        )
        yield Finding("common factor", message=message, feature=these[0], is_grave=True)


class _Residuals:
    """The leading directions of the whitened residuals, each with a variance of 1."""

    def __init__(self, fit: Fit) -> None:
        posterior, self.noise = fit.posterior, fit.posterior.most_dependent
        self.expected = np.ones(len(posterior.T))  # Of the squares of `values`.
        if isinstance(posterior, Mode):
            if (expected := posterior.likelihood.curvature(posterior.eta).expected) is not None:
                self.expected = expected / posterior.noise.weights
            self.values = self.noise.whiten(posterior.residuals @ posterior.rotation)
            self.shares = np.full(self.values.shape[1], 1 / self.values.shape[1])
            return
        white = self.noise.whiten(posterior.residuals)
        variances, vectors = eigenpairs(white, COLUMNS)
        is_noise = variances > 1e-6 * np.sum(self.noise.whiten(fit.data.T) ** 2)
        self.shares = variances[is_noise] / (np.sum(white**2) + 1e-300)
        self.values = np.clip(
            white @ vectors[:, is_noise] * np.sqrt(len(white) / variances[is_noise]), -CLIPPED, CLIPPED
        )

    def test(self, known: np.ndarray, added: np.ndarray) -> tuple[float, float]:
        """The p-value of the (n, ·) `added` columns beside the `known` ones, and the share of the error that they fit.

        Where the rows that count most are also the noisiest, the variance is taken from those rows.
        """
        basis = _beyond(self.noise.whiten(known), self.noise.whiten(added))
        if not basis.size or not self.values.size:
            return 1.0, 0.0
        leverages = np.sum(basis**2, axis=1) / basis.shape[1]
        variances = np.maximum(leverages @ self.values**2, max(leverages @ self.expected, 1))
        squares = np.sum((basis.T @ self.values) ** 2, axis=0)
        p_values = chdtrc(basis.shape[1], squares / variances)
        p_value = min(p_values.min() * len(squares), chdtrc(basis.shape[1] * len(squares), np.sum(squares / variances)))
        return float(p_value * min(len(squares), 2)), float(
            (squares - basis.shape[1]) / np.maximum(np.sum(self.values**2, axis=0), len(basis)) @ self.shares
        )

    def likeliest(self, cosines: np.ndarray, factor: np.ndarray | None = None) -> list[int]:
        """The features whose squares, or whose products with an (n,) `factor`, go most with the residuals."""
        dual, merits = self.noise.whiten_transposed(self.values).astype(np.float32), np.zeros(cosines.shape[1])
        sizes = np.einsum("lji,lji->lj", cosines, cosines) + 1e-30
        for a, first in enumerate(cosines):
            if factor is not None:
                merits += np.sum((first @ (factor[:, None] * dual).astype(np.float32)) ** 2, axis=1) / sizes[a]
                continue
            for b in range(a + 1):
                merits += np.sum(((first * cosines[b]) @ dual) ** 2, axis=1) / sizes[a] / sizes[b] / (1 + (a == b))
        return [int(j) for j in np.argsort(-merits, kind="stable")[:LOOKED_AT]]


def _curvature(fit: Fit, residuals: _Residuals, name: Callable[[int], str]) -> Iterator[Finding]:
    cosines, support, tests = fit.data.cosines[:COSINES], fit.terms.support, {}
    # The noise between unnamed groups would pass for curvature in their features, or for their interactions.
    for j in sorted({*residuals.likeliest(cosines), *support} - fit.data.groupings.keys()):
        x = cosines[:, j].T.astype(float)
        p_value, share = residuals.test(
            x, np.column_stack([x[:, a] * x[:, b] for a in range(x.shape[1]) for b in range(a + 1)])
        )
        tests[j] = p_value * 2 * cosines.shape[1], share
        if j in support:
            term = signature(fit, j)[:, None]
            p_value, share = residuals.test(term, term ** [2, 3])
            tests[j] = min(tests[j], (p_value * 2 * len(support), share))

    def message(j: int, share: float) -> str:
        state = "Its effect is not linear" if j in support else "It was not selected, since its effect is not linear"
        return (
            f"The residuals show curvature in {name(j)}, which would remove about {share:.0%} of the error. {state}. "
            "Add its centred square as one more feature, or transform it or Y."
        )

    return _worst("curvature", tests, message)


def _interactions(fit: Fit, residuals: _Residuals, keep: list[int], name: Callable[[int], str]) -> Iterator[Finding]:
    cosines, support = fit.data.cosines[:COSINES], fit.terms.support
    kept, tests, partners = [k for k in keep if k in support], dict[int, tuple[float, float]](), {}
    for k in kept:
        factor = signature(fit, k)[:, None]
        tried = [(j, signature(fit, j)[:, None], len(support)) for j in support]
        tried += [
            (j, cosines[:, j].T.astype(float), cosines.shape[1])
            for j in residuals.likeliest(cosines, factor[:, 0] / (factor.std() or 1))
        ]
        for j, x, count in (one for one in tried if one[0] != k and not {one[0], k} <= fit.data.groupings.keys()):
            p_value, share = residuals.test(np.hstack([x, factor]), x * factor)
            if (found := (p_value * 2 * count * len(kept), share)) < tests.get(j, (np.inf, 0)):
                tests[j], partners[j] = found, k

    def message(j: int, share: float) -> str:
        return (
            f"The effect of {name(j)} depends on {name(partners[j])}. This interaction would remove about {share:.0%} "
            "of the error. Add their centred product as one more feature, or fit each group by itself."
        )

    return _worst("interaction", tests, message)


def _uneven_variance(fit: Fit, name: Callable[[int], str]) -> Iterator[Finding]:
    """By the ranks of the rows' squared residuals. The other likelihoods say themselves how the variance changes."""
    check, posterior, support = "uneven variance", fit.posterior, fit.terms.support
    noise, tests = posterior.most_dependent, {}
    squares = np.sum(noise.whiten(posterior.residuals) ** 2, axis=1) / (1 - posterior.row_leverages)
    if fit.data.sample.likelihood or squares.sum() < 1e-6 * np.sum(noise.whiten(fit.data.T) ** 2):
        return iter([Finding(check)])
    # Sample weights may be shares of a population or inverse variances. It is enough that either makes the noise even.
    ranks = np.argsort(np.argsort([squares / noise.counts, squares / noise.weights]))
    scores, terms = ndtri((ranks + 0.5) / len(squares)), {j: signature(fit, j) for j in support}
    for j, term in (terms | {-1: (posterior.T - posterior.residuals)[:, 0]} if len(terms) > 1 else terms).items():
        term = term - np.median(term)
        basis = _beyond(np.ones((len(term), 1)), np.column_stack([term, np.abs(term)]))
        explained = float(np.sum((scores @ basis) ** 2, axis=1).min())
        tests[j] = float(chdtrc(max(basis.shape[1], 1), explained)) * (len(terms) + 1), explained / len(term)

    def message(j: int, _: float) -> str:
        return (
            f"The noise has an uneven variance, which changes with {name(j) if j >= 0 else 'the fitted values'}. "
            "Prediction intervals take all rows as equally noisy, so they are too narrow for some. Transform Y, by its "
            "logarithm for example, or pass the inverse variances as sample_weight."
        )

    found = list(_worst(check, tests, message))
    named = next((one for one in found if one.feature != -1), replace(found[0], feature=None))
    return iter([replace(named, is_grave=found[0].is_grave)])


def _worst(
    check: str, tests: dict[int, tuple[float, float]], message: Callable[[int, float], str]
) -> Iterator[Finding]:
    """A finding for each feature whose p-value is low, or else one that has the lowest."""
    failed = [j for j in sorted(tests, key=tests.__getitem__) if tests[j][0] < LEVEL]
    for rank, j in enumerate(failed):
        p_value, share = tests[j]
        yield Finding(check, p_value, message(j, share), j, is_grave=share > MUCH and not rank)
    if not failed:
        yield Finding(check, min(min(tests.values())[0], 1.0) if tests else np.nan)


def _beyond(known: np.ndarray, added: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the `added` columns span beyond the `known` ones."""
    known, added = (columns / np.sqrt(np.einsum("ia,ia->a", columns, columns) + 1e-300) for columns in (known, added))
    known = _basis(known, 1e-11)
    return _basis(added - known @ (known.T @ added), 1e-6)


def _basis(columns: np.ndarray, least: float) -> np.ndarray:
    """Of the directions along which the columns have over the `least` sum of squares."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return np.asarray(columns @ (vectors[:, values > least] / np.sqrt(values[values > least])))


def _is_sorted(y: np.ndarray) -> bool:
    """Cases often come before controls, and survival times in order. That is no order in time."""
    y = y.reshape(len(y), -1)
    steps, runs = np.diff(y[:, 0]), 1 + np.count_nonzero(np.diff(y, axis=0).any(axis=1))
    return bool(steps.min() * steps.max() >= 0 or runs == len(np.unique(y, axis=0)) <= len(y) / 2)
