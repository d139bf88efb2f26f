"""Matrix products in which one factor has only a few rows.

BLAS repacks both factors before it multiplies them, which costs more than such a product itself.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from fasten.runtime.jit import cached
from fasten.runtime.vectors import Loop, vectorised

Vectors = Callable[[Any], Iterable[Any]]


def tile_sums(loop: Loop, length: Any, four: Vectors, three: Vectors) -> list[list[Any]]:
    """The 4 × 3 inner products of two sets of rows, each given as a function from an index to its values there.

    Twelve sums, three values and one more fill the sixteen registers of AVX2.
    """
    sums = [[loop.sum() for _ in range(3)] for _ in range(4)]
    for t in loop.lanes(length):
        held = list(three(t))
        for own, value in zip(sums, four(t), strict=True):
            for total, other in zip(own, held, strict=True):
                total += value * other
    return [[total.value for total in own] for own in sums]


def write_products(
    loop: Loop, tall: np.ndarray, row_of: Callable[[Any], Any], thin: np.ndarray, out: np.ndarray, count: Any
) -> None:
    """out[i, k] = tall[row_of(i)] · thin[k], for i below `count`."""

    def write_tile(start: Any, others: list[Any]) -> None:
        these = loop.tile(start, 4, count)
        rows, later = list(map(row_of, these)), list(map(row_of, loop.tile(start + 4, 4, count)))

        def four(t: Any) -> Iterator[Any]:
            for row, coming in zip(rows, later, strict=True):
                loop.prefetch(loop.address(tall, coming, t))  # Otherwise memory rests while a tile's rows are reused.
                yield tall[row, t]

        sums = tile_sums(loop, tall.shape[1], four, lambda t: (thin[k, t] for k in others))
        for i, own in zip(these, sums, strict=True):
            for k, total in zip(others, own, strict=True):
                out[i, k] = total

    for start in loop.range(0, count, 4):
        for other in loop.range(0, thin.shape[0], 3):
            write_tile(start, loop.tile(other, 3, thin.shape[0]))


@vectorised
def _row_products(loop: Loop, tall: np.ndarray, thin: np.ndarray, out: np.ndarray) -> None:
    write_products(loop, tall, lambda i: i, thin, out, tall.shape[0])


@cached
def row_products(tall: np.ndarray, thin: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out = tall · thinᵀ, for C-ordered factors."""
    _row_products(tall, thin, out)
    return out
