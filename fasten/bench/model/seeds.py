"""Random streams keyed by names, so that no draw depends on the order in which work is done."""

import hashlib

import numpy as np


def seed_sequence(seed: int, *names: object) -> np.random.SeedSequence:
    hashed = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    return np.random.SeedSequence([seed, int.from_bytes(hashed[:16], "little")])


def small_seed(seed: int, *names: object) -> int:
    """A seed that fits R's signed integers."""
    return int(seed_sequence(seed, *names).generate_state(1)[0] >> 1)


class Streams(np.random.Generator):
    """The `rng` of a design: a numpy generator that can also start independent ones."""

    def __init__(self, seed: int, scenario: str, replicate: int, fixed_truth: bool = False) -> None:
        super().__init__(np.random.PCG64(seed_sequence(seed, scenario, replicate, "design")))
        self._key = seed, scenario, replicate
        self._truth_key = seed, scenario, 1 if fixed_truth else replicate

    def named(self, name: str) -> np.random.Generator:
        """A generator whose draws do not depend on how much the others have drawn."""
        return np.random.default_rng(seed_sequence(*self._key, name))

    def truth(self, name: str = "truth") -> np.random.Generator:
        """A named generator for the support and the surfaces. Under `fixed_truth`, all replicates get the same."""
        return np.random.default_rng(seed_sequence(*self._truth_key, name))
