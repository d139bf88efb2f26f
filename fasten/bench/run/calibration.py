"""A fixed workload, timed around a fit, as the unit in which that fit's time is compared with another run's.

It mixes what fits are made of: interpreted Python, small array operations, matrix products and a pass
over memory. Baselines store times in this unit, so changing the workload needs a new baseline format.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits


def calibration_seconds() -> float:
    square = np.cos(np.arange(96.0 * 96)).reshape(96, 96)
    gram, long = square @ square.T + np.eye(96), np.ones(1_000_000)
    with threadpool_limits(1):
        times = []
        for _ in range(4):
            started = time.process_time()
            sum(index * index % 7 for index in range(20_000))
            for row in gram:
                np.linalg.norm(np.maximum(row, 0) * row + gram[:8].sum(axis=0))
            for _ in range(12):
                np.linalg.cholesky(gram) @ square
            np.linalg.eigvalsh(gram)
            long.sum(), long @ long
            times.append(time.process_time() - started)
    return sum(times[1:])  # The first round pays for page faults.
