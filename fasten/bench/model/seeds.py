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
    """The `rng` of a design: a numpy generator that can also start independent ones.

    Parameters
    ----------
    seed : int
        The study's seed.
    scenario : str
        The scenario's name, without the parameters in `share_draws`.
    replicate : int
        Counted from 1.
    fixed_truth : bool, default False
        Whether `truth` gives all replicates the draws of the first.

    Examples
    --------
    >>> from fasten.bench import Streams
    >>> Streams(0, "walks", replicate=1).normal() == Streams(0, "walks", replicate=1).normal()
    True
    """

    def __init__(self, seed: int, scenario: str, replicate: int, fixed_truth: bool = False) -> None:
        super().__init__(np.random.PCG64(seed_sequence(seed, scenario, replicate, "design")))
        self._key = seed, scenario, replicate
        self._truth_key = seed, scenario, 1 if fixed_truth else replicate

    def named(self, name: str) -> np.random.Generator:
        """A generator whose draws do not depend on how much the others have drawn.

        Parameters
        ----------
        name : str
            What it is for, such as "noise".

        Returns
        -------
        numpy.random.Generator
            A new one. The same name starts the same draws again.

        Examples
        --------
        >>> from fasten.bench import Streams
        >>> rng = Streams(0, "walks", replicate=1)
        >>> first = rng.named("noise").normal()
        >>> features = rng.normal(size=100)
        >>> rng.named("noise").normal() == first
        True
        """
        return np.random.default_rng(seed_sequence(*self._key, name))

    def truth(self, name: str = "truth") -> np.random.Generator:
        """A named generator for the support and the surfaces.

        Parameters
        ----------
        name : str, default "truth"
            What it is for, such as "support".

        Returns
        -------
        numpy.random.Generator
            A new one. Under `fixed_truth`, all replicates get the same.

        Examples
        --------
        >>> from fasten.bench import Streams
        >>> first, second = (Streams(0, "walks", replicate, fixed_truth=True) for replicate in (1, 2))
        >>> first.truth().normal() == second.truth().normal(), first.normal() == second.normal()
        (True, False)
        """
        return np.random.default_rng(seed_sequence(*self._truth_key, name))
