"""How the variance of the response divides among the parts of the model, in the response's own units."""

import numpy as np

from fasten.plus.laplace import Mode
from fasten.plus.model import Fit


def variance_shares(fit: Fit) -> dict[str, float]:
    """Of the expected variance of each part under the posterior."""
    posterior, response = fit.posterior, fit.data.response
    if isinstance(posterior, Mode):
        return _predictor_shares(fit, posterior)
    residuals, weak = fit.residual_curves() * response.scale, _background_curves(fit, fit.background_columns)
    shares = {"selected": variance_of(fit, response.values * response.scale - residuals - weak)}
    shares["background"] = variance_of(fit, weak)
    sizes = column_curves(fit) ** 2 @ response.grid.weights
    unseen = float(np.average(posterior.fit_variances @ sizes, weights=posterior.noise.counts))
    shares["background" if fit.background_columns else "selected"] += unseen

    parts = {"subjects": 0.0, "serial": 0.0, "rest": 0.0}
    for noise, size in zip(posterior.column_noises, sizes, strict=True):
        for name, variance in noise.variances().items():
            parts[name] += variance * size
    left, usual = (variance_of(fit, residuals, is_robust) + unseen for is_robust in (False, True))
    if not left + shares["selected"]:
        return shares | parts | {"rest": 1.0}
    shares |= {name: min(left, usual) * size / sum(parts.values()) for name, size in parts.items()}
    shares["rest"] += max(left - usual, 0)  # What outlying rows add is their own.
    return {name: float(size / sum(shares.values())) for name, size in shares.items()}


def _predictor_shares(fit: Fit, mode: Mode) -> dict[str, float]:
    """On the scale of the linear predictor, where the likelihood says how large a row's own noise is."""
    weak = _background_curves(fit, fit.background_columns)
    parts = {
        "selected": variance_of(fit, fit.values - fit.residual_curves() - weak),
        "background": variance_of(fit, weak),
    }
    unseen = np.average(mode.fit_variances @ mode.column_variances, weights=mode.likelihood.weights)
    parts["background" if fit.background_columns else "selected"] += unseen
    parts |= mode.latent_variances() | {"rest": mode.likelihood.noise_variance(mode.eta)}
    return {name: float(size / sum(parts.values())) for name, size in parts.items()}


def part_weights(fit: Fit, ridge: float) -> dict[str, float]:
    """The shares of the selected features, and of the background's flat and smooth parts, in the fitted values.

    `ridge` is the weight of any ridge regression beside them, which counts as flat.
    """
    response, sizes = fit.data.response, fit.terms.background
    flat = 0 * fit.posterior.T if sizes is None else fit.data.background.flat_term(sizes, fit.posterior)
    flat = flat @ column_curves(fit)
    smooth = _background_curves(fit, fit.background_columns) - flat
    sparse = (fit.values - fit.residual_curves()) * response.scale - flat - smooth
    parts = {"sparse": sparse, "ridge": flat, "smooth ridge": smooth, "concurrent ridge": 0 * flat}
    variances = {name: variance_of(fit, curves) for name, curves in parts.items()}
    total = sum(variances.values()) or 1
    return {name: (1 - ridge) * variance / total + ridge * (name == "ridge") for name, variance in variances.items()}


def left_out_r2(fit: Fit) -> tuple[float, float]:
    """Without the background and with it, each row being left out of the background's estimate in turn."""
    response, mode = fit.data.response, fit.posterior
    residuals = fit.residual_curves() * response.scale
    sparse = residuals + _background_curves(fit, fit.background_columns)
    whole = residuals + left_out_changes(fit)
    if isinstance(mode, Mode):
        return _explained(mode, mode.T - sparse @ response.projector), _explained(
            mode, mode.T - whole @ response.projector
        )
    total, *errors = (
        variance_of(fit, one, is_robust=True) for one in (response.values * response.scale, sparse, whole)
    )
    return 1 - errors[0] / total, 1 - errors[1] / total


def _explained(mode: Mode, eta: np.ndarray) -> float:
    """The share of the deviance, with the best intercept."""
    likelihood = mode.likelihood
    factor, shift = likelihood.averaged(eta, mode.eta)
    return likelihood.explained(factor * eta + shift)


def left_out_changes(fit: Fit) -> np.ndarray:
    """(n, m_t), what each row's residual would gain if the row were left out of the fit."""
    posterior = fit.posterior
    own = (posterior.residuals - posterior.noise.mean(posterior.residuals)) @ posterior.rotation
    return np.asarray(own * (1 / (1 - posterior.leverages) - 1) @ column_curves(fit))


def mean_fit_variance(fit: Fit) -> np.ndarray:
    """(m_t,) the posterior variance of the fitted values, as a mean over the rows."""
    return np.asarray(fit.posterior.fit_variances.mean(axis=0) @ column_curves(fit) ** 2)


def column_curves(fit: Fit) -> np.ndarray:
    """(K, m_t), from the t_k to the response."""
    return np.asarray(fit.posterior.unrotate @ fit.data.response.basis.T * fit.data.response.scale)


def _background_curves(fit: Fit, columns: list[slice]) -> np.ndarray:
    posterior = fit.posterior
    scores = sum((posterior.F[:, own] @ posterior.mean[own] for own in columns), start=0 * posterior.T)
    return np.asarray(scores @ column_curves(fit))


def variance_of(fit: Fit, curves: np.ndarray, is_robust: bool = False) -> float:
    """In the population that the rows stand for. If it `is_robust`, outlying rows count as little as in the fit."""
    weights = fit.posterior.noise.counts if is_robust else fit.data.sample.importance
    weights = weights / weights.sum()
    return float(weights @ (curves - weights @ curves) ** 2 @ fit.data.response.grid.weights)
