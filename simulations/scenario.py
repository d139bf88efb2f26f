"""The parameters of a simulated data set."""

import math
from dataclasses import MISSING, dataclass, fields
from typing import Any

MODELS = ("function-on-function", "scalar-on-function", "function-on-scalar")
N_POINTS = 100


@dataclass(frozen=True)
class Scenario:
    """One cell of a study. The defaults are the paper's setting.

    Attributes
    ----------
    n, p, p0 : training rows, features, and active features.
    snr : variance of the signal over that of the noise.
    regime : the surface family.
    model : one of `MODELS`.
    correlation : features j and k have correlation `correlation ** |j - k|`.
    measurement_noise : sd of white noise added to the observed features, whose own sd is 1.
    smoothness : Matérn ν of the features.
    noise_df : degrees of freedom of Student-t errors; Gaussian if None.
    strength_ratio : scale of the strongest surface over that of the weakest.
    """

    n: int
    p: int
    p0: int
    snr: float
    regime: str
    model: str = MODELS[0]
    correlation: float = 0.0
    measurement_noise: float = 0.0
    smoothness: float = 3.5
    noise_df: float | None = None
    strength_ratio: float = 1.0

    def __post_init__(self) -> None:
        rules = {
            f"n = {self.n} is below 6": self.n >= 6,
            f"p = {self.p} is below 1": self.p >= 1,
            f"p0 = {self.p0} is negative": self.p0 >= 0,
            f"p0 = {self.p0} exceeds p = {self.p}": self.p0 <= self.p,
            f"snr = {self.snr} is not a positive number": 0 < self.snr < math.inf,
            f"model = {self.model!r} is not one of {MODELS}": self.model in MODELS,
            f"correlation = {self.correlation} is outside [0, 1)": 0 <= self.correlation < 1,
            "measurement_noise is negative or not finite": 0 <= self.measurement_noise < math.inf,
            f"smoothness = {self.smoothness} is outside (0, 20]": 0 < self.smoothness <= 20,
            f"noise_df = {self.noise_df} is not a number above 2": self.noise_df is None
            or 2 < self.noise_df < math.inf,
            "strength_ratio is below 1 or not finite": 1 <= self.strength_ratio < math.inf,
        }
        if broken := [message for message, holds in rules.items() if not holds]:
            raise ValueError(f"Impossible scenario: {'; '.join(broken)}.")

    def parameters(self) -> dict[str, Any]:
        """What identifies the scenario. Options at their default are left out, so new ones change no data."""
        chosen = {
            f.name: getattr(self, f.name)
            for f in fields(self)
            if f.default is MISSING or getattr(self, f.name) != f.default
        }
        return {k: v if isinstance(v, str) else int(v) if v == int(v) else float(v) for k, v in chosen.items()}

    @property
    def name(self) -> str:
        return ",".join(f"{key}={value}" for key, value in self.parameters().items())

    @property
    def n_test(self) -> int:
        return self.n // 3

    @property
    def megabytes(self) -> float:
        """Size of the training features."""
        return self.n * self.p * (1 if self.model == "function-on-scalar" else N_POINTS) * 8 / 1e6
