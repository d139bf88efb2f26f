"""The model of FAStENPlus against dense, brute-force computations on tiny problems."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvalsh, null_space
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_normal

from fasten import Features
from fasten.curves.feature import Feature
from fasten.curves.variable import Variable
from fasten.plus import crowds, span
from fasten.plus.background import Background
from fasten.plus.bayes_factors import log_bayes_factors
from fasten.plus.concurrent import Regression, Slope
from fasten.plus.data import Data
from fasten.plus.evidence import prior_log_odds
from fasten.plus.model import Fit, Terms
from fasten.plus.noise import RATIO_SPREAD, SLIGHT, Dependence, Noise
from fasten.plus.pencils import congruent, in_lanes, pencils
from fasten.plus.posterior import Block, Posterior
from fasten.plus.refinement import _log_densities
from fasten.plus.sample import Sample
from fasten.plus.separable import Separable, Spectrum

N, K = 14, 3
CONTRASTS = null_space(np.ones((1, N))).T  # The likelihood of these is that with the intercept integrated out.


def noise_and_its_matrix(rng):
    """Three series with uneven times and weights, in no order, and a season."""
    subjects, times, weights = rng.integers(3, size=N), rng.uniform(0, 9, N), rng.uniform(0.3, 2, N)
    plain = replace(Dependence.of(N, subjects, times), timeline=None, subjects=None)  # Without design effects.
    angles = 1.3 * times[plain.order, None]
    dependence = plain._with(
        "serial", np.ones((N, 2)) * (np.arange(N) > 0)[:, None], np.c_[np.cos(angles), np.sin(angles)]
    )
    ratios = rng.uniform(0.2, 3, len(dependence.names))
    same, apart = subjects[:, None] == subjects, np.abs(times[:, None] - times)
    first = 1.5 * np.median(np.concatenate([np.diff(np.sort(times[subjects == g])) for g in range(3)]))
    serial = [same * np.exp(-apart / (first * 5**r)) for r in range(len(ratios) - 2)]
    matrix = np.diag(1 / weights) + np.tensordot(ratios, [same, *serial, np.cos(1.3 * apart)], 1)
    return Noise(dependence, weights, ratios), matrix / np.linalg.det(matrix) ** (1 / N)


def problem(rng, n_columns, T=None):
    """A posterior of two blocks, and the dense covariances of vec(T): its noise, and Λ."""
    F, T = rng.normal(size=(N, n_columns)), rng.normal(size=(N, K)) if T is None else T
    directions = rng.normal(size=(T.shape[1],) * 2)
    blocks, fits, noise, prior = [], [], 0, 0
    for own in (slice(0, 1), slice(1, None)):
        (between, matrix), back = noise_and_its_matrix(rng), np.linalg.inv(directions)[own]
        a, b = rng.normal(size=(2, len(back), 6))
        blocks.append(Block(directions[:, own], between))
        fits.append(
            Separable.of(
                Spectrum.of(between.whiten(F), between.whiten(T @ directions[:, own]), N - 1), a @ a.T, b @ b.T
            )
        )
        noise, prior = noise + np.kron(matrix, back.T @ b @ b.T @ back), prior + back.T @ a @ a.T @ back
    return Posterior(F, T, blocks, fits, np.zeros(1)), noise, prior


def contrasted(values, covariance):
    both = np.kron(CONTRASTS, np.eye(len(covariance) // N))
    return both @ values.ravel(), both @ covariance @ both.T, both


def log_density(values, covariance):
    y, own, _ = contrasted(values, covariance)
    return multivariate_normal(cov=own).logpdf(y)


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_whitens_as_the_dense_matrix_does(seed):
    rng = np.random.default_rng(seed)
    noise, matrix = noise_and_its_matrix(rng)
    W, inverse = noise.whiten(np.eye(N)), np.linalg.inv(matrix)
    np.testing.assert_allclose(
        W.T @ W, CONTRASTS.T @ np.linalg.solve(CONTRASTS @ matrix @ CONTRASTS.T, CONTRASTS), atol=1e-10
    )
    np.testing.assert_allclose(noise.whiten_transposed(np.eye(N)), W.T, atol=1e-10)
    np.testing.assert_allclose(noise.mean(np.eye(N)), inverse.sum(axis=0) / inverse.sum())


def test_likelihoods_differ_as_dense_densities_do():
    rng = np.random.default_rng(0)
    T, differences = rng.normal(size=(N, K)), []
    for n_columns in (0, 4, 20):
        posterior, noise, prior = problem(rng, n_columns, T)
        differences.append(
            posterior.log_likelihood - log_density(T, noise + np.kron(posterior.F @ posterior.F.T, prior))
        )
    np.testing.assert_allclose(differences, differences[0], atol=1e-7)


@pytest.mark.parametrize("n_columns", [4, 20])
def test_the_posterior_of_the_coefficients(n_columns):
    posterior, noise, prior = problem(np.random.default_rng(1), n_columns)
    y, covariance, both = contrasted(posterior.T, noise + np.kron(posterior.F @ posterior.F.T, prior))
    cross = np.kron(posterior.F.T, prior) @ both.T
    np.testing.assert_allclose(
        (posterior.mean @ posterior.unrotate).ravel(), cross @ np.linalg.solve(covariance, y), atol=1e-8
    )
    expected = np.kron(np.eye(n_columns), prior) - cross @ np.linalg.solve(covariance, cross.T)
    found = (1 - posterior.vectors**2 @ posterior.kept) * posterior.gains @ posterior.unrotate**2
    np.testing.assert_allclose(found.ravel(), expected.diagonal(), atol=1e-8)


@pytest.mark.parametrize("without", [None, slice(1, 3)])
def test_bayes_factors_equal_integrals_over_the_noise(without):
    rng = np.random.default_rng(2)
    posterior, noise, prior = problem(rng, 5, 20 * rng.normal(size=(N, K)))
    Z, roots, gains = rng.normal(size=(N, 4)), np.tril(rng.normal(size=(2, 4, 4))), rng.uniform(0.1, 3, (K, 2))
    F = posterior.F if without is None else np.delete(posterior.F, without, axis=1)
    rotate = np.kron(np.eye(N), posterior.rotation.T)
    rotated = (rotate @ (noise + np.kron(F @ F.T, prior)) @ rotate.T).reshape(N, K, N, K)

    def evidence(k, added):
        y, covariance, _ = contrasted(posterior.T @ posterior.rotation[:, k], rotated[:, k, :, k] + added)
        scales = np.exp(np.arange(-9, 18, 0.1))  # Jeffreys's prior is even in the logarithm.
        logs = [multivariate_normal(cov=scale * covariance).logpdf(y) for scale in scales]
        return np.logaddexp.reduce(logs)

    expected = [
        [sum(evidence(k, g * Z @ root @ root.T @ Z.T) - evidence(k, 0) for k, g in enumerate(own)) for own in gains.T]
        for root in roots
    ]
    np.testing.assert_allclose(log_bayes_factors(posterior.measure(Z, without), roots, gains), expected, atol=1e-6)


def test_a_concurrent_term_has_the_same_likelihood():
    rng = np.random.default_rng(3)
    X, Y = rng.normal(size=(N, 1, 6)), rng.normal(size=(N, 6))
    data = Data(Sample(Features(X), Variable.response(Y, None, N), np.ones(N)), False, 0)
    (posterior, noise, prior), term = problem(rng, 3, data.T), replace(data.term(0), lag=1)
    response, variances = data.response, rng.uniform(0.5, 2, term.polynomials.shape[1])
    regression = Regression([Slope(term, variances, 0)], response, posterior)
    root = np.sqrt(response.grid.weights)
    outside = root[:, None] * null_space(response.basis.T * root)
    covariance, white = noise + np.kron(posterior.F @ posterior.F.T, prior), posterior.noise.whiten(np.eye(N))
    y, within, both = contrasted(data.T, covariance)
    y_outside = white @ response.values @ outside
    variance = np.linalg.norm(y_outside, 2) ** 2 / N
    columns = [
        np.r_[both @ (term.values * p @ response.projector).ravel(), (white @ (term.values * p) @ outside).ravel()]
        for p in term.polynomials.T
    ]
    y, C = np.r_[y, y_outside.ravel()], block_diag(within, variance * np.eye(y_outside.size))
    factor = multivariate_normal(cov=C + np.transpose(columns) * variances @ columns).logpdf(y) - multivariate_normal(
        cov=C
    ).logpdf(y)
    rest = data.T - term.scores(regression.coefficients()[0])
    assert log_density(rest, covariance) - log_density(data.T, covariance) - regression.complexity() == pytest.approx(
        factor, abs=1e-4
    )


def test_the_sampler_agrees_with_a_sum_over_all_models(monkeypatch):
    monkeypatch.setattr(crowds, "SWEEPS", 1500)
    rng, n = np.random.default_rng(4), 40
    X = rng.normal(size=(n, 1)) + 0.4 * rng.normal(size=(n, 4))
    y = X[:, 0] + X[:, 1] + 0.8 * rng.normal(size=n)
    data = Data(Sample(Features(X), Variable.response(y, None, n), np.ones(n)), False, 0)
    crowd = crowds.Crowd(Fit.without_terms(data).moved(Terms(data.guesses([0], 0.5))), [0], [0, 1, 2, 3])
    Z, t = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
    logs, members = [], []
    for size in range(3):  # The sampler has one slot and a spare one.
        for these in map(list, itertools.combinations(range(4), size)):
            for gains in itertools.product(crowd._gains[0], repeat=size):
                C = np.eye(n) + Z[:, these] * gains @ Z[:, these].T
                prior = sum(prior_log_odds(4, q) for q in range(size)) - size * np.log(3)
                logs.append(prior - (np.linalg.slogdet(C)[1] + (n - 1) * np.log(t @ np.linalg.solve(C, t))) / 2)
                members.append(np.isin(range(4), these))
    np.testing.assert_allclose(crowd._posteriors(rng).sum(axis=0), softmax(logs) @ members, atol=0.04)


@pytest.mark.parametrize("n_features", [2, 9])
def test_the_background_and_its_score_test_equal_dense_ones(n_features):
    """With fewer scores than rows, and with more."""
    rng = np.random.default_rng(n_features)
    cosines = rng.normal(size=(3, n_features, N)).astype(np.float32)
    cosines -= cosines.mean(axis=2, keepdims=True)
    background, sizes, dense = Background(cosines, 0), rng.uniform(0.5, 2, 4), []
    for part in background.parts:
        G = np.linalg.matrix_power(np.einsum("lm,lja,mjb->ab", part.kernel, cosines, cosines), part.power)
        dense.append(G / G.diagonal().mean())
    F = background.scores(sizes)
    assert F.shape[1] == min(3 * n_features, N - 1)
    assert pytest.approx(np.tensordot(sizes, dense, 1), abs=1e-4) == F @ F.T

    posterior = problem(rng, 2)[0]
    traces = background.flat.span.traces([part.matrix for part in background.parts], posterior)
    for k, white in enumerate(posterior.whitened_by_column(np.eye(N), np.arange(K))):
        for G, own in zip(dense, traces, strict=True):
            product = G @ white.T @ white
            assert own[:, k] == pytest.approx([np.trace(product), np.trace(product @ product)], rel=1e-4)

    whites = posterior.whitened_by_column(np.eye(N), np.arange(K))
    precision = np.einsum("k,kia,kib->ab", posterior.gains, whites, whites)
    for part, G in zip(background.parts, dense, strict=True):
        found = np.vdot(part.matrix, background.flat.span.precision(posterior))
        assert found == pytest.approx(np.vdot(G, precision), rel=1e-4)


@pytest.mark.parametrize("truth", [[1, 0, 0, 0], [0, 0, 1, 0], [0.3, 0, 0, 0.7]])
def test_a_few_steps_find_the_likeliest_sizes_of_the_background(truth):
    rng, n = np.random.default_rng(0), 150
    cosines = rng.normal(size=(8, 60, n)).astype(np.float32)
    background = Background(cosines - cosines.mean(axis=2, keepdims=True), 0)
    F = background.scores(np.array(truth, float))
    T = F @ rng.normal(size=(F.shape[1], K)) + 0.5 * rng.normal(size=(n, K))
    blocks = [Block(np.eye(K), Noise.even(Dependence.of(n, None, None), np.ones(n)))]

    def posterior(sizes):
        return Posterior.learned(background.scores(sizes), T, blocks, np.eye(K)[None])

    sizes = background.start()
    for _ in range(4):
        sizes = background.next_sizes(sizes, posterior(sizes))
    others = [np.array(truth, float), *rng.dirichlet(np.full(4, 0.3), 15)]
    assert posterior(sizes).log_likelihood > max(posterior(one).log_likelihood for one in others) - 0.3


def test_among_many_rows_the_background_keeps_its_leading_directions(monkeypatch):
    monkeypatch.setattr(span, "LARGEST_RANK", 12)
    rng = np.random.default_rng(0)
    cosines = (rng.normal(size=(3, 20, 4)) @ rng.normal(size=(4, 90)) + rng.normal(size=(3, 20, 90)) / 10).astype("f")
    flat, dense = Background(cosines, 0).flat, np.einsum("lja,ljb->ab", cosines, cosines)
    assert flat.gram.shape == (12, 12)
    assert np.linalg.norm(flat.span.in_rows(flat.span.in_rows(flat.gram).T) - dense) < 0.01 * np.linalg.norm(dense)


def test_densities_by_recurrence_equal_dense_ones():
    rng, scales = np.random.default_rng(0), np.array([0.01, 1, 50])
    grams = [(root := rng.normal(size=(size, 4))) @ root.T for size in (1, 3, 9)]
    vectors = [rng.normal(size=len(gram)) for gram in grams]
    whole, z = block_diag(*grams), np.concatenate(vectors)
    dense = [multivariate_normal(cov=np.eye(13) + scale * whole).logpdf(z) for scale in scales]
    assert _log_densities(grams, vectors, scales) == pytest.approx(np.array(dense) + 13 / 2 * np.log(2 * np.pi))


@pytest.mark.parametrize("rank", [1, 2, 3, 4, 5, 9, 32])
def test_pencils_equal_lapacks_at_every_edge_of_a_tile(rank):
    """One matrix is singular and one vector zero. Of the largest gain, the determinants exceed double precision."""
    rng, gains = np.random.default_rng(rank), np.outer([1, 2, 3], [1e-9, 0.7, 1e6])
    Z, m, roots = rng.normal(size=(3, rank, 40)), rng.normal(size=(3, rank)), np.tril(rng.normal(size=(5, rank, rank)))
    Z[0, 0], m[1], roots = 0, 0, roots / 10 + np.eye(rank)
    H = Z @ Z.swapaxes(1, 2)
    volumes, forms = pencils(congruent(H, m, in_lanes(roots)), gains)
    for c, root in enumerate(roots):
        systems = np.eye(rank) + gains[:, :, None, None] * (root.T @ H @ root)[:, None]
        own = (m @ root)[:, None, :, None]
        np.testing.assert_allclose(volumes[c], np.linalg.slogdet(systems)[1].sum(axis=0), atol=1e-6)
        np.testing.assert_allclose(forms[c], np.sum(own * np.linalg.solve(systems, own), axis=(2, 3)), rtol=1e-6)


@pytest.mark.parametrize(("walk", "level"), [(0, 0), (0.3, 0), (0, 2), (3, 30)])
def test_a_general_optimiser_cannot_improve_on_the_scored_noise_terms(walk, level):
    rng, n = np.random.default_rng(0), 120
    subjects, times = np.arange(n) // 30, np.arange(n) % 30.0
    values = rng.normal(size=(n, 4)) + walk * rng.normal(size=(n, 4)).cumsum(axis=0)
    values += level * rng.normal(size=(4, 4))[subjects]
    start = Noise.even(Dependence.of(n, subjects, times), np.ones(n))

    def misfit(logs):
        noise = replace(start, ratios=np.exp(logs))
        deviance = (n - 1) * np.log(np.sum(noise.whiten(values) ** 2)) - np.log(noise.mean_variance)
        return (3 * deviance + np.sum((logs / RATIO_SPREAD) ** 2 + np.log1p(noise.ratios / SLIGHT))) / 2

    found = np.log(start.fitted(values[:, :3], values[:, 3:]).ratios)
    assert misfit(found) < minimize(misfit, found, method="Nelder-Mead").fun + 0.05


def test_the_background_keeps_a_direction_that_is_faint_in_every_row():
    rng, n = np.random.default_rng(0), 200
    cosines = (rng.normal(size=(1, 300, 1)) * rng.choice([-1, 1], n)).astype(np.float32)
    F = Background(cosines, 0).scores(np.array([0.02, 0]), faintest=0.1)
    assert np.sum(F**2, axis=0) == pytest.approx([0.02 * n], rel=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_a_feature_in_blocks_equals_one_in_memory(dtype, monkeypatch):
    monkeypatch.setattr("fasten.curves.feature.BLOCK_VALUES", 20)
    rng = np.random.default_rng(0)
    X = (1e6 + 100 * rng.normal(size=(N + 3, 2, 6))).astype(dtype)
    X[:, 1, 2] = 7
    features, before = Features(X)[rng.permutation(N)], X.copy()
    feature, whole = Feature(features, 1), Variable.feature(features, 1)
    right, weights = rng.normal(size=(6, 3)), rng.normal(size=(N, 2))
    assert feature.mean == pytest.approx(whole.mean, rel=1e-12)
    assert feature.sd == pytest.approx(whole.sd, rel=1e-12)
    assert feature.times(right) == pytest.approx(whole.centred @ right, rel=1e-10)
    wide = rng.normal(size=(6, 2 * N))
    assert feature.integrals(wide) == pytest.approx(whole.centred * whole.grid.weights @ wide, rel=1e-9)
    assert feature.summed(weights) == pytest.approx(weights.T @ whole.centred, rel=1e-10)
    assert np.array_equal(X, before)


@pytest.mark.parametrize("is_stationary", [True, False])
def test_the_noise_is_shrunk_only_to_a_covariance_that_it_is_near(is_stationary):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 12)
    kernels = np.array([np.exp(-np.abs(t[:, None] - t) / length) for length in (1e-9, 0.1, 0.3, 1, 3)])
    true = kernels[2] + 0.2 * kernels[0]
    if not is_stationary:  # Its curves nearly sum to zero.
        true = (np.eye(12) - 0.999 / 12) @ true @ (np.eye(12) - 0.999 / 12)
    Y = rng.normal(size=(60, 12)) @ np.linalg.cholesky(true).T
    fit = Separable.of(Spectrum.of(rng.normal(size=(60, 1)), Y, 60), 1e-3 * true, Y.T @ Y / 60)
    before, after = (np.sum(np.log(eigvalsh(one.noise, true)) ** 2) for one in (fit, fit.with_noise_near(kernels)))
    assert after < (0.2 if is_stationary else 1.1) * before
