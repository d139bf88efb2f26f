"""Time things in turns, so that a slow moment of the machine hits all of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Timed = Callable[[], float]


HEADER = "| Work | Ours | Beside | Its cost | Ratio | Note |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Result:
    """A line of the table: our cost in `unit` beside that of a peer or a yardstick.

    The ratio is ours over theirs, unless we are to be `faster`.
    """

    work: str
    ours: float
    peer: str = ""
    theirs: float = np.nan
    unit: str = "s"
    faster: bool = False
    note: str = ""

    def as_row(self) -> str:
        ratio = f"{self.theirs / self.ours:.3g}× as fast" if self.faster else f"{self.ours / self.theirs:.3g}×"
        cells = [self.work, self._cost(self.ours), self.peer, self._cost(self.theirs)]
        return "| " + " | ".join([*cells, "" if np.isnan(self.theirs) else f"**{ratio}**", self.note]) + " |"

    def _cost(self, value: float) -> str:
        if np.isnan(value):
            return ""
        if self.unit == "s" and value < 1:
            return f"{1000 * value:.3g} ms"
        return f"{value:,.0f} {self.unit}" if value >= 100 else f"{value:.3g} {self.unit}"


def stopwatch(work: Callable[[], object]) -> Timed:
    def timed() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return timed


def in_turns(rounds: int, *timed: Timed) -> np.ndarray:
    """The median seconds of each, after a round of warm-up."""
    return np.median([[one() for one in timed] for _ in range(rounds + 1)][1:], axis=0)
