"""Spare a command the garbage collector's walks over its imports."""

import atexit
import gc

# New objects between two runs of the cyclic garbage collector. At Python's 700, it walks all that Snakemake, pandas
# and matplotlib have imported again and again, and finds next to nothing.
COLLECT_EVERY = 100_000


def collect_seldom() -> None:
    """For a process that runs no fit. Call it before the imports."""
    gc.set_threshold(COLLECT_EVERY)
    atexit.register(gc.freeze)  # The collections at exit then have nothing to walk.
