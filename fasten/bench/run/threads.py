"""The limit on a fit's threads."""

import os

from threadpoolctl import threadpool_limits

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def set_threads(count: int) -> None:
    """Limit the libraries that are loaded already, and those that a method will load.

    threadpoolctl cannot reach Apple's Accelerate, which reads its variable once. So the rules set these for each job.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))
    threadpool_limits(count)
