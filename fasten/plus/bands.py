"""The posterior behind bands: that of the model, under the roughest prior that the data do not reject.

The prior that gives the best estimates is as smooth as the data allow, and its bands miss every kink and step. It also
takes the selection as certain, and the response's components as given. So for bands the model is solved once more:

- Each surface gets a rough kernel in s beside its own, and a vague level.
- The response is taken on fixed cosines. Λ is the likeliest smooth kernel, mixed with a rough one.
- Features that nearly made it are in, each with a prior in proportion to its inclusion.

A rough kernel has the spectrum of a step. Its size is the largest, up to `constants.ROUGHEST`, whose log evidence is
within `constants.DOUBT_OF_SMOOTHNESS` of the best. The distance between this posterior's mean and the estimate counts
as one more error.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fasten.curves.feature import Feature
from fasten.curves.grid import Grid
from fasten.curves.surface import Matrix, Surface
from fasten.plus import constants
from fasten.plus.bayes_factors import log_bayes_factors
from fasten.plus.candidate import KERNEL, MIDDLE
from fasten.plus.kernels import SMOOTH, smooth_factor
from fasten.plus.model import Fit
from fasten.plus.noise import Noise
from fasten.plus.refinement import FINER
from fasten.plus.response import WIDTHS_T, reciprocal
from fasten.plus.separable import Separable, Spectrum
from fasten.plus.subjects import totals_of
from fasten.plus.uncertainty import Uncertainty

MOST_COSINES = 128
LEADING_COLUMNS = 4  # Of the response, whose errors are looked at for dependence.
SHARES = np.geomspace(1e-6, 1, 13)  # Of a rough kernel's largest size.
MOST_DOUBTFUL, DOUBTFUL = 8, 0.05  # Features that are not selected, and their least inclusion.
BINDING = 1e3  # The weight of a constraint, over that of all rows.
UNSHRUNK = 10.0  # A signal-to-noise ratio. A kept feature's prior may be this wide, even if it shows no effect.


@dataclass(frozen=True)
class _Prior:
    """Of one surface. `factor` (m_s, rank) is its root, and `scores` are those of the first columns, which F has."""

    factor: np.ndarray
    scores: np.ndarray


def uncertainty(fit: Fit, surfaces: dict[int, Surface], inclusion: np.ndarray, noise: np.ndarray) -> Uncertainty:
    """Of these `surfaces`, which are without concurrent terms. `noise` goes into the result as it is."""
    data, posterior = fit.data, fit.posterior
    if not surfaces or data.is_constant:
        return Uncertainty.of_noise(noise, [len(surface) for surface in surfaces.values()])
    priors = {j: _prior(fit, j, surface) for j, surface in surfaces.items()}
    columns = [one.scores for one in priors.values()] + _doubtful_scores(fit, inclusion, list(surfaces))
    between = posterior.most_dependent
    F = np.hstack(columns + [posterior.F[:, own] for own in fit.background_columns])
    model, curves = _solved(fit, between.whiten(F), _constraints(fit, priors, F.shape[1]), between)

    spectrum, first = model.spectrum, 0
    mean = model.kept * model.rotated / np.sqrt(spectrum.values)[:, None]
    factors, vectors, shifts, blind = [], [], list[Matrix](), []
    for j, prior in priors.items():
        factor, own = prior.factor, spectrum.vectors[first : (first := first + prior.scores.shape[1])]
        if (weak := fit.weak_root(j)) is not None:
            white = between.whiten(data.feature(j).integrals(weak))
            factor, own = (
                np.hstack([weak, factor]),
                np.vstack([white.T @ spectrum.rows / np.sqrt(spectrum.values), own]),
            )
        blind.append(_has_no_level(data.feature(j)))
        shifts.append(Surface(factor[:, : len(own)] @ (own @ mean), curves) - surfaces[j])
        factors.append(factor * np.sqrt(_excess(fit, model, own) * _excess_of_groups(fit, j)))
        vectors.append(own)
    curves = np.sqrt(model.gains * (1 + 4 / posterior.freedom))[:, None] * curves  # As Student's t widens a band.
    return Uncertainty(factors, vectors, model.kept, curves, noise, shifts=shifts, is_blind=blind)


def _prior(fit: Fit, j: int, surface: Surface) -> _Prior:
    data, posterior, feature = fit.data, fit.posterior, fit.data.feature(j)
    if not feature.size:
        return _Prior(np.zeros((feature.grid.size, 0)), posterior.F[:, :0])
    candidate, grid = data.candidate(j), feature.grid
    basis, scale = candidate.dictionary.basis, np.where(candidate.scale > 0, candidate.scale, feature.size)
    projector = data.response.projector * reciprocal(data.response.scale)[:, None]
    scaled = surface.left @ (surface.right @ projector) * scale[:, None]
    size, whole = np.sum(grid.weights @ scaled**2) / posterior.scale, _rough_root(grid, scaled)
    rough, flat = basis.T * grid.weights @ whole, np.sum((grid.weights @ scaled) ** 2)
    varying = size - (1 - constants.CALM) * flat / posterior.scale * (grid.size > 1)
    strength = np.sum(posterior.noise.whiten(candidate.scores @ rough) ** 2) * posterior.gains.max()
    sizes = SHARES * max(constants.ROUGHEST * varying, UNSHRUNK / strength)

    measured, roots = posterior.measure(candidate.directions), candidate.root_of(rough)
    added = sizes[_largest(log_bayes_factors(measured, roots, np.outer(posterior.gains, sizes))[0])]
    prior = added * rough @ rough.T + _own_prior(fit, j)
    prior = prior if grid.size > 1 else constants.BLOW_UP * prior
    level = constants.VAGUE_LEVEL**2 * size / feature.size**2 * (grid.size > 1)
    constant = basis.T @ (grid.weights * scale)
    root = candidate.prior_root(prior + level * np.outer(constant, constant))
    finer = np.sqrt(added) * (whole - basis @ rough)  # What the basis cannot draw is taken as unseen.
    factor = np.hstack([basis @ root.factor, finer[:, np.abs(finer).max(axis=0) > 1e-6 * np.sqrt(added)]])
    return _Prior(factor / scale[:, None], candidate.scores @ root.leading(fit.gain))


def _own_prior(fit: Fit, j: int) -> np.ndarray | float:
    """The mean of the smooth kernels has much that is nearly white. Here the rough kernel has that job."""
    if (found := fit.terms.surfaces.get(j)) is None:
        return 0.0
    if not found.is_smooth:
        return found.kernel
    logs = found.lends[: len(SMOOTH)] - FINER * np.array(SMOOTH)[:, None]
    return fit.data.candidate(j).mixture(found.size * KERNEL[logs.max(axis=1).argmax()])


def _doubtful_scores(fit: Fit, inclusion: np.ndarray, selected: list[int]) -> list[np.ndarray]:
    others = [j for j in np.argsort(-inclusion, kind="stable")[: len(selected) + MOST_DOUBTFUL] if j not in selected]
    sizes, found = [one.size for one in fit.terms.surfaces.values()], []
    for j in (j for j in others if inclusion[j] >= DOUBTFUL and sizes):
        candidate = fit.data.candidate(int(j))
        prior = candidate.mixture(inclusion[j] * np.median(sizes) * KERNEL[MIDDLE])
        found.append(candidate.scores @ candidate.prior_root(prior).leading(fit.gain))
    return found


def _constraints(fit: Fit, priors: dict[int, _Prior], n_columns: int) -> np.ndarray:
    """(count, columns of F): for each categorical with all its levels in, the mean of their effects, which is zero."""
    found = np.zeros((len(fit.whole_categoricals), n_columns))
    starts = dict(zip(priors, np.cumsum([0, *(one.scores.shape[1] for one in priors.values())]), strict=False))
    for row, levels in zip(found, fit.whole_categoricals, strict=True):
        for j, share in levels.items():
            row[starts[j]] = share * priors[j].factor[0, 0]
    return found


def _spectrum(white: np.ndarray, constraints: np.ndarray, Y: np.ndarray, n_rows: float) -> Spectrum:
    """Each constraint counts as one more row, which has a response of zero and far more weight than all others."""
    rows = np.vstack([white, np.sqrt(BINDING * len(Y)) * constraints])
    found = Spectrum.of(rows, Y, n_rows)
    return replace(found, rows=found.rows[: len(Y)])


def _solved(fit: Fit, white: np.ndarray, constraints: np.ndarray, between: Noise) -> tuple[Separable, np.ndarray]:
    """The model with these whitened columns, and the (K, m_t) curves of its rotated columns."""
    posterior, response, grid = fit.posterior, fit.data.response, fit.data.response.grid
    if grid.points is None or grid.size == 1:
        old = posterior.fits[0]
        model = replace(old, spectrum=_spectrum(white, constraints, old.spectrum.Y, between.n_rows))
        return model, posterior.unrotate @ response.basis.T * response.scale

    root = np.sqrt(grid.weights)[:, None]
    basis = np.linalg.qr(root * _cosines(grid))[0]
    residuals = between.whiten(fit.residual_curves()) @ (root * basis)
    fitted = between.whiten(posterior.T - posterior.residuals) @ (response.basis.T @ (root * basis))
    spectrum = _spectrum(white, constraints, fitted + residuals, between.n_rows)
    # Σ leans to its diagonal as far as it has many entries for its rows.
    freedom = max(between.n_rows - np.average(posterior.kept.sum(axis=0), weights=posterior.column_variances), 1)
    noise, lean = residuals.T @ residuals / freedom, len(basis.T) / (freedom + len(basis.T))
    noise = (1 - lean) * noise + np.diag(lean * noise.diagonal() + constants.NOISE_FLOOR / len(noise))

    rough = _rough_root(grid, basis @ fitted.T / root)
    width = WIDTHS_T[posterior.kernel_likelihoods.argmax()]
    parts = (basis.T @ (root * one) for one in (smooth_factor(grid, width), rough))
    smooth, rough = (part @ part.T * posterior.scale / np.sum(part**2) for part in parts)
    # The share is chosen on the diagonals alone, since the cosines nearly diagonalise all three.
    gains = (np.outer(1 - SHARES, smooth.diagonal()) + np.outer(SHARES, rough.diagonal())) / noise.diagonal()
    ratios, squares = 1 + gains[:, None] * spectrum.values[:, None], spectrum.response**2 / noise.diagonal()
    share = SHARES[_largest(-np.sum(np.log(ratios) + squares / ratios, axis=(1, 2)) / 2)]
    # Λ is for all features, and smooth ones can outvote a step. A scalar's band is too narrow to absorb that.
    if any(fit.data.feature(j).grid.size == 1 for j in fit.terms.surfaces):
        share = max(share, constants.ROUGH_SHARE)
    model = Separable.of(spectrum, (1 - share) * smooth + share * rough, noise)
    return model, model.unrotate @ (basis / root).T * response.scale


def _cosines(grid: Grid) -> np.ndarray:
    """On an uneven grid, fine cosines of the points themselves would be all but dependent."""
    return _cosines_at(((grid.unit + np.linspace(0, 1, grid.size)) / 2).tobytes())


@lru_cache(maxsize=4)
def _cosines_at(points: bytes) -> np.ndarray:
    places = np.frombuffer(points)
    return np.cos(np.pi * np.outer(places, np.arange(min(len(places), MOST_COSINES))))


def _rough_root(grid: Grid, estimate: np.ndarray) -> np.ndarray:
    """(m, cosines), with a mean variance of 1 and a spectrum that falls as a step's does.

    A smooth estimate shows a step as a slope. So the variance is greatest where the (m, columns) `estimate` is steep.
    """
    root = _cosines(grid)
    root = root / np.sqrt(1 + np.arange(root.shape[1]) ** 2)
    if grid.size > 1:
        steep = np.sum(np.gradient(estimate, grid.unit, axis=0) ** 2, axis=1)
        root *= np.sqrt(constants.CALM + (1 - constants.CALM) * steep / (grid.weights @ steep + 1e-300))[:, None]
    return np.asarray(root / np.sqrt(grid.weights @ np.sum(root**2, axis=1)))


def _has_no_level(feature: Feature) -> bool:
    """Whether its curves' means vary far less than those of white noise would."""
    weights = feature.grid.weights
    return bool(np.var(feature.times(weights[:, None])) < weights**2 @ feature.sd**2 / 5)


def _largest(log_evidences: np.ndarray) -> int:
    return int(np.flatnonzero(log_evidences >= log_evidences.max() - constants.DOUBT_OF_SMOOTHNESS)[-1])


def _excess(fit: Fit, model: Separable, vectors: np.ndarray) -> float:
    """A band widens as a sandwich's would: if the rows that say most about the feature are noisier than the rest, or if
    their errors go together within subjects or in time, beyond what N says."""
    spectrum = model.spectrum
    influences = spectrum.rows * (model.kept[:, -1] / np.sqrt(spectrum.values)) @ vectors.T
    sizes = np.vecdot(influences, influences)
    by_row = max(float(fit.posterior.row_errors @ sizes / (sizes.sum() + 1e-300)), 1.0)
    timeline, subjects = fit.posterior.noise.dependence.timeline, fit.data.sample.subjects
    if timeline is None and subjects is None:
        return by_row
    shares = np.sum(model.unrotate**2, axis=1) * model.kept.max(axis=0, initial=0) + 1e-300
    columns = np.argsort(-shares)[:LEADING_COLUMNS]
    residuals, effects = model.residuals[:, columns], [np.ones(len(columns))]
    if timeline is not None:
        effects.append(timeline.design_effects(residuals, influences))
    if subjects is not None:
        totals, count = totals_of(subjects), subjects.max() + 1
        by_subject = np.array([np.sum((totals @ (influences * own[:, None])) ** 2) for own in residuals.T])
        effects.append(by_subject / (sizes @ residuals**2 + 1e-300) * count / (count - 1))
    return by_row * float(np.average(np.max(effects, axis=0), weights=shares[columns]))


def _excess_of_groups(fit: Fit, j: int) -> float:
    """Likewise for a feature that is constant within groups whose rows share their noise."""
    if (grouping := fit.data.groupings.get(j)) is None or not fit.data.feature(j).size:
        return 1.0
    posterior, means = fit.posterior, fit.posterior.group_means(grouping)
    added = grouping.added_variances(means, fit.data.candidate(j).directions[:, 0], np.ones(1), np.zeros(1))
    return float(1 + np.average(added, weights=posterior.column_variances) * (1 + 4 / grouping.freedom))
