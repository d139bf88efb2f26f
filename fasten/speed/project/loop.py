"""The loop that a statistician would write: loop.py METHOD COUNT. It prints the median CPU seconds of a fit."""

import runpy
import sys
import time

import numpy as np

simulate = runpy.run_path("simulations/plain.py")["simulate"]
fit = runpy.run_path(f"competitors/{sys.argv[1]}.py")["fit"]
seconds, errors = [], []
for seed in range(int(sys.argv[2])):
    data = simulate(np.random.default_rng(seed))
    started = time.process_time()
    answer = fit(data, seed)
    seconds.append(time.process_time() - started)
    if answer.predict:
        errors.append(np.mean((answer.predict(data.X_test) - data.Y_test) ** 2))
print(np.median(seconds))
