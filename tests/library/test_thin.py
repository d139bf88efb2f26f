import itertools

import numpy as np

from fasten.runtime.thin import row_products


def test_row_products_match_blas_at_every_edge_of_a_tile():
    rng = np.random.default_rng(0)
    for rows, thin_rows, length in itertools.product(range(10), range(8), (0, 1, 5, 37)):
        tall, thin = rng.normal(size=(rows, length)), rng.normal(size=(thin_rows, length))
        out = np.full((rows + 2, thin_rows), np.nan)
        row_products(tall, thin, out[1:-1])
        np.testing.assert_allclose(out[1:-1], tall @ thin.T, atol=1e-13)
        assert np.isnan(out[[0, -1]]).all()
