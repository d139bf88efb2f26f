"""Principal components of one matrix."""

import numpy as np

NEGLIGIBLE = 1e-12  # Eigenvalues below this share of the first are rounding error.


def eigenpairs(data: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Decreasing eigenvalues (k,) and eigenvectors (m, k) of dataᵀdata, for data (n, m).

    k is min(n, m, count). Past the rank of the data, values and vectors are zero.
    """
    wide = data.shape[1] > data.shape[0]
    values, vectors = np.linalg.eigh(data @ data.T if wide else data.T @ data)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    real = values > NEGLIGIBLE * values[:1]
    if wide:
        vectors = data.T @ vectors
        vectors *= real / np.sqrt(np.where(real, values, 1))
        return values * real, vectors
    return values * real, vectors * real
