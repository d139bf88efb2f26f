"""Time things in turns, so that a slow moment of the machine hits all of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Timed = Callable[[], float]


@dataclass(frozen=True)
class Result:
    """A line of the table. `must` and `aim` bound `value` from below if `higher` is better, and else from above."""

    work: str
    value: float
    unit: str
    must: float
    aim: float | None
    detail: str
    higher: bool = False

    def reaches(self, target: float | None) -> bool:
        return target is not None and (self.value >= target if self.higher else self.value <= target)

    def as_row(self) -> str:
        verdict = "aim met" if self.reaches(self.aim) else "met" if self.reaches(self.must) else "**missed**"
        must, aim = (
            "" if x is None else f"{'≥' if self.higher else '≤'} {x:g}{self.unit}" for x in (self.must, self.aim)
        )
        value = "not measured" if np.isnan(self.value) else f"**{self.value:.3g}{self.unit}**"
        return f"| {self.work} | {value} | {must} | {aim} | {'' if np.isnan(self.value) else verdict} | {self.detail} |"


def stopwatch(work: Callable[[], object]) -> Timed:
    def timed() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return timed


def in_turns(rounds: int, *timed: Timed) -> np.ndarray:
    """The median seconds of each, after a round of warm-up."""
    return np.median([[one() for one in timed] for _ in range(rounds + 1)][1:], axis=0)
