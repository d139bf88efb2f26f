"""Principal components of one matrix, or of a stack of them."""

import numpy as np

NEGLIGIBLE = 1e-12  # Eigenvalues below this share of the first are rounding error.
OVERSAMPLING = 7
SWEEPS = 3
ACCURACY = 1e-8


def eigenpairs(data: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Decreasing eigenvalues (…, k) and eigenvectors (…, m, k) of dataᵀdata, for data (…, n, m).

    k is min(n, m, count). Past the rank of the data, values and vectors are zero.
    """
    transposed = data.swapaxes(-1, -2)
    wide = data.shape[-1] > data.shape[-2]
    gram = data @ transposed if wide else transposed @ data
    if count is not None and gram.ndim == 3 and gram.shape[-1] > 3 * (count + OVERSAMPLING):
        values, vectors = _by_subspace_iteration(gram, count)
    else:
        values, vectors = _by_lapack(gram, count)
    real = values > NEGLIGIBLE * values[..., :1]
    if wide:
        vectors = transposed @ vectors
        vectors *= (real / np.sqrt(np.where(real, values, 1)))[..., None, :]
        return values * real, vectors
    return values * real, vectors * real[..., None, :]


def _by_lapack(gram: np.ndarray, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(gram)
    return values[..., ::-1][..., :count], vectors[..., ::-1][..., :count]


def _by_subspace_iteration(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Smooth curves converge in a few sweeps. The matrices that do not go to LAPACK."""
    size = gram.shape[-1]
    image = gram @ np.cos(np.pi * np.outer((np.arange(size) + 0.5) / size, np.arange(count + OVERSAMPLING)))
    for _ in range(SWEEPS):
        basis = np.linalg.qr(image)[0]
        image = gram @ basis
    values, rotation = _by_lapack(basis.swapaxes(1, 2) @ image, count)
    vectors = basis @ rotation
    errors = np.linalg.norm(image @ rotation - vectors * values[:, None], axis=1)
    # What the leading values leave of the trace bounds any eigenvalue that the start could have missed.
    missed = np.trace(gram, axis1=1, axis2=2) - np.einsum("jmk,jmk->j", basis, image) > values[:, -1]
    slow = missed | np.any(errors > ACCURACY * np.sqrt(np.abs(values * values[:, :1])), axis=1)
    if slow.any():
        values[slow], vectors[slow] = _by_lapack(gram[slow], count)
    return values, vectors
