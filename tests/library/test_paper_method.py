"""FAStEN against section 4 and Algorithm E.1, written out with plain numpy."""

import numpy as np
import pytest
from scipy.linalg import block_diag, circulant
from sklearn.model_selection import GroupKFold

from fasten import FAStEN, solve_path
from fasten.bench.plugins.designs import paper_data
from fasten.curves.features import Features
from fasten.curves.scores import compute_scores
from fasten.paths.folds import make_folds

WEIGHTS = np.trapezoid(np.eye(100), np.linspace(0, 1, 100))


def standardised(curves):
    return (curves - curves.mean(axis=0)) / curves.std(axis=0)


def fpcs(curves, count):
    return np.linalg.svd(standardised(curves) * np.sqrt(WEIGHTS))[2][:count].T / np.sqrt(WEIGHTS)[:, None]


@pytest.mark.parametrize("basis", ["supervised", "unsupervised"])
@pytest.mark.parametrize("adaptive", ["none", "soft", "full"])
def test_surfaces_are_those_of_the_papers_steps(data, adaptive, basis):
    K, L = 2, 4
    model = FAStEN((K, L), adaptive=adaptive, basis=basis).fit(data.X, data.Y)
    bases = np.array([fpcs(data.Y if basis == "supervised" else data.X[:, j], L) for j in range(30)])
    X = np.einsum("njm,jml->njl", standardised(data.X) * WEIGHTS, bases)
    Y = standardised(data.Y) * WEIGHTS @ fpcs(data.Y, K)

    first = model.path_[model.path_["stage"] == "first"]
    path = solve_path(X.reshape(150, -1), Y, L, first["c_lambda"][: first["criterion"].argmin() + 1])
    selected = path.support(-1)
    blocks, XJ = path.coef(-1).reshape(30, L, K)[selected], X[:, selected].reshape(150, -1)
    norms = np.linalg.norm(np.linalg.lstsq(XJ, Y)[0].reshape(len(selected), -1), axis=1)
    if adaptive == "soft":
        weights = np.std(np.r_[norms, np.zeros(30 - len(norms))]) / norms
        c = path.c_lambdas[-1] * path.lambda_max / solve_path(XJ, Y, L, [1], weights=weights).lambda_max
        blocks = solve_path(XJ, Y, L, [c], weights=weights).coef(0).reshape(-1, L, K)
    elif adaptive == "full":
        c = model.path_.loc[model.path_["chosen"], "c_lambda"]
        blocks = solve_path(XJ, Y, L, c, weights=1 / norms).coef(0).reshape(-1, L, K)

    expected = bases[selected] @ blocks @ fpcs(data.Y, K).T * data.Y.std(axis=0) / data.X.std(axis=0)[selected, :, None]
    assert model.selected_.tolist() == selected.tolist()
    np.testing.assert_allclose(model.coef_, expected, atol=1e-5)


def test_k_search_stops_when_the_criterion_stops_falling():
    data = paper_data(n=300, p=5, p0=2, snr=1000, regime="difficult", model="scalar-on-function")
    model = FAStEN().fit(data.X, data.Y)
    best = model.path_[model.path_["stage"] == "adaptive"].groupby("L")["criterion"].min()
    assert best.index[0] == 3 < model.n_components_[1] == best.index[-2]
    assert np.all(np.diff(best)[:-1] < 0)
    assert np.diff(best)[-1] >= 0
    assert np.allclose(model.coef_, FAStEN(model.n_components_).fit(data.X, data.Y).coef_, atol=1e-5)


def test_k_is_capped_by_the_rank(data):
    assert FAStEN().fit(data.X, data.Y[:, [20, 80]] @ np.random.default_rng(0).normal(size=(2, 9))).n_components_ == (
        2,
        2,
    )


def test_cv_is_seeded_and_takes_a_splitter(data):
    first, again, other = (FAStEN(criterion="cv", random_state=seed).fit(data.X, data.Y) for seed in (1, 1, 2))
    assert first.path_.equals(again.path_)
    assert not first.path_.equals(other.path_)
    grouped = FAStEN(criterion="cv", cv=GroupKFold(3)).fit(data.X, data.Y, groups=np.arange(150) // 5)
    assert set(data.support) <= set(grouped.selected_)


def test_folds_keep_groups_together():
    groups = np.arange(60) // 4
    for train, test in make_folds(5, 60, groups, 0):
        assert not set(groups[train]) & set(groups[test])


def test_coef_at_the_chosen_step_is_coef(data):
    model = FAStEN().fit(data.X, data.Y)
    last = model.path_[(model.path_["stage"] == "adaptive") & (model.path_["K"] == model.n_components_[0])]
    np.testing.assert_allclose(model.coef_at(last["chosen"].argmax()), model.coef_)
    assert not model.coef_at(0).any()


@pytest.mark.parametrize("kind", ["rolled", "spikes", "blocks"])
def test_own_components_keep_repeated_eigenvalues_of_a_flat_spectrum(kind):
    rng = np.random.default_rng(5)
    make = {
        "rolled": lambda: circulant(rng.normal(size=100)),
        "spikes": lambda: np.eye(100)[np.r_[:100, rng.integers(100, size=50)]],
        "blocks": lambda: block_diag(*[rng.normal(size=(30, 20))] * 5),
    }[kind]
    X = np.stack([make() for _ in range(30)], axis=1)
    found = compute_scores(Features(X), 4, None).values
    for j in range(30):
        singular = np.linalg.svd(standardised(X[:, j]) * np.sqrt(WEIGHTS), compute_uv=False)
        np.testing.assert_allclose(np.linalg.norm(found[:, j], axis=1), singular[:4], rtol=1e-6)


def curves_of(kind, data):
    """(n, 5, 100)."""
    rng, smooth, t = np.random.default_rng(0), data.X[:, :5], np.arange(100) / 99
    # A whole turn of phases, at each of three frequencies: every eigenvalue comes twice.
    phases = 2 * np.pi * np.arange(150)[:, None] / 150
    waves = sum(np.cos(k * (2 * np.pi * t + phases)) / k for k in (1, 2, 3))
    return {
        "smooth": smooth,
        "rough": rng.normal(size=smooth.shape),
        "wide": smooth[:61],
        "three rows": smooth[:3],
        "rank two": rng.normal(size=(150, 5, 2)) @ np.array([1 + t, t * t]),
        "repeated eigenvalues": np.stack([waves] * 5, axis=1),
        "far from zero": 1e6 + smooth,
        "single precision": smooth.astype(np.float32),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    ["smooth", "rough", "wide", "three rows", "rank two", "repeated eigenvalues", "far from zero", "single precision"],
)
def test_own_components_equal_the_svd(data, kind):
    X = curves_of(kind, data)
    scores = compute_scores(Features(X), 4, None)
    for j in range(5):
        Z = standardised(X[:, j].astype(float))
        left, singular, _ = np.linalg.svd(Z * np.sqrt(WEIGHTS), full_matrices=False)
        expected, found = left[:, :4] * singular[:4], scores.values[:, j].T
        np.testing.assert_allclose(found @ found.T, expected @ expected.T, atol=1e-5)
        np.testing.assert_allclose(found, Z * WEIGHTS @ scores.basis(j), atol=1e-7)
